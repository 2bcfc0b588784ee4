"""Tables of named columns, from which each network picks its inputs, and their rows' neighbours.

A name may end in `.lag` or `.lead`, for the column one frame earlier or later, or in `.past16` or
`.next16`, for its mean over that many frames before or after. The end rows repeat outwards.
With `.before` or `.after` it is the log of its mean over 4.5 s, in the frames that have sound.
"""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Shaped

from vinyljax.errors import InputError

Table: TypeAlias = Mapping[str, Any]  # NumPy or JAX arrays of one shape, frames last

_OFFSETS = {"": 0, "lag": -1, "lead": 1}
_SIDES = {"before": -1, "after": 1}
_FAR_BLOCKS, _BLOCK_FRAMES = 24, 16
FAR_FRAMES = _FAR_BLOCKS * _BLOCK_FRAMES
_MEAN = re.compile(r"(past|next)([1-9][0-9]?)")


def with_lag_and_lead(names: Iterable[str]) -> tuple[str, ...]:
    """Each name, then its lag and its lead."""
    return tuple(name + suffix for name in names for suffix in ("", ".lag", ".lead"))


def pick(table: Table, names: Sequence[str]) -> Float[Array, "*rows features"]:
    """Stack the named columns on a new last axis."""

    def column(name: str) -> Array:
        base, _, suffix = name.partition(".")
        mean = _MEAN.fullmatch(suffix)
        if base not in table or not (mean or suffix in _OFFSETS | _SIDES):
            raise InputError(f"the model reads a feature that its front end lacks: {name!r}")
        values = jnp.asarray(table[base], jnp.float32)
        if suffix in _SIDES:
            live = jnp.broadcast_to(jnp.float32(table.get("live", 1.0)), values.shape)
            sums, counts = (_far_sums(x.T, _SIDES[suffix]).T for x in (values * live, live))
            return jnp.log((sums + 0.1) / (counts + _BLOCK_FRAMES))
        if mean:
            return one_sided_mean(values.T, int(mean[2]) * (1 if mean[1] == "next" else -1)).T
        return shifted(values.T, _OFFSETS[suffix]).T if suffix else values

    return jnp.stack([column(name) for name in names], axis=-1)


def _padded(rows: Shaped[Array, "n ..."], width: int) -> Shaped[Array, "padded ..."]:
    return jnp.pad(rows, [(width, width)] + [(0, 0)] * (rows.ndim - 1), mode="edge")


def shifted(rows: Shaped[Array, "n ..."], offset: int) -> Shaped[Array, "n ..."]:
    """Row `t` of the result is row `t + offset`."""
    first = abs(offset) + offset
    return _padded(rows, abs(offset))[first : first + len(rows)]


def neighbours(rows: Shaped[Array, "n ..."], radius: int) -> Shaped[Array, "n around ..."]:
    """Rows `t - radius` to `t + radius`, for each `t`."""
    around = jnp.arange(len(rows))[:, None] + jnp.arange(-radius, radius + 1)
    return rows[jnp.clip(around, 0, len(rows) - 1)]


def _far_sums(rows: Float[Array, "n ..."], side: int) -> Float[Array, "n ..."]:
    """The sum of the `FAR_FRAMES` rows on one side of each row, with zeros beyond the ends."""
    ones = (1,) * (rows.ndim - 1)
    sums = jnp.pad(rows, [(FAR_FRAMES, FAR_FRAMES)] + [(0, 0)] * len(ones))
    for size, stride in (_BLOCK_FRAMES, 1), (_FAR_BLOCKS, _BLOCK_FRAMES):
        sums = jax.lax.reduce_window(
            sums, 0.0, jax.lax.add, (size, *ones), None, "VALID", None, (stride, *ones)
        )
    return sums[FAR_FRAMES + 1 :] if side > 0 else sums[: len(rows)]


def one_sided_mean(rows: Float[Array, "n ..."], reach: int) -> Float[Array, "n ..."]:
    """The mean of the `reach` rows after each row, or if it is negative, of those before."""
    size, first = abs(reach), abs(reach) + 1 if reach > 0 else 0
    window = (size,) + (1,) * (rows.ndim - 1)
    sums = jax.lax.reduce_window(_padded(rows, size), 0.0, jax.lax.add, window, None, "VALID")
    return sums[first : first + len(rows)] / size
