"""Looking at a row's neighbours along the first axis. The end rows repeat outwards."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Shaped

__all__ = ["neighbours", "one_sided_mean", "shifted", "surrounding_mean"]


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


def one_sided_mean(rows: Float[Array, "n ..."], reach: int) -> Float[Array, "n ..."]:
    """The mean of the `reach` rows after each row, or if it is negative, of those before."""
    size, first = abs(reach), abs(reach) + 1 if reach > 0 else 0
    window = (size,) + (1,) * (rows.ndim - 1)
    sums = jax.lax.reduce_window(_padded(rows, size), 0.0, jax.lax.add, window, None, "VALID")
    return sums[first : first + len(rows)] / size


def surrounding_mean(
    values: Float[Array, " n"], counted: Bool[Array, " n"], radius: int
) -> Float[Array, " n"]:
    """The mean of the counted values within `radius`; a row's own value where there are none."""
    total = neighbours(jnp.where(counted, values, 0), radius).sum(1)
    count = neighbours(counted, radius).sum(1)
    return jnp.where(count > 0, total / jnp.maximum(count, 1), values)
