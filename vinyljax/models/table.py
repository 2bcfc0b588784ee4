"""Tables of named columns, from which each network picks its inputs.

A name may end in `.lag` or `.lead`, for the column one frame earlier or later, or in
`.past16` or `.next16`, for its mean over that many frames before or after.
"""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import jax.numpy as jnp
from jaxtyping import Array, Float

from vinyljax.errors import InputError
from vinyljax.models.context import one_sided_mean, shifted

__all__ = ["Table", "pick", "with_lag_and_lead"]

Table: TypeAlias = Mapping[str, Any]  # NumPy or JAX arrays of one shape, frames last

_OFFSETS = {"": 0, "lag": -1, "lead": 1}
_MEAN = re.compile(r"(past|next)([1-9][0-9]?)")


def with_lag_and_lead(names: Iterable[str]) -> tuple[str, ...]:
    """Each name, then its lag and its lead."""
    return tuple(name + suffix for name in names for suffix in ("", ".lag", ".lead"))


def pick(table: Table, names: Sequence[str]) -> Float[Array, "*rows features"]:
    """Stack the named columns on a new last axis."""

    def column(name: str) -> Array:
        base, _, suffix = name.partition(".")
        mean = _MEAN.fullmatch(suffix)
        if base not in table or not (mean or suffix in _OFFSETS):
            raise InputError(f"the model reads a feature that its front end lacks: {name!r}")
        values = jnp.asarray(table[base], jnp.float32)
        if mean:
            return one_sided_mean(values.T, int(mean[2]) * (1 if mean[1] == "next" else -1)).T
        return shifted(values.T, _OFFSETS[suffix]).T if suffix else values

    return jnp.stack([column(name) for name in names], axis=-1)
