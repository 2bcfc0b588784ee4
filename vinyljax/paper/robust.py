"""Median and MAD without sorting, which XLA does slowly on a CPU."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

__all__ = ["median", "robust_scale"]

MAD_TO_SIGMA = 1.4826
STRIDE = 8  # every eighth sample of 15 s gives the scale to about half a per cent


def _flip_negatives(bits: Int[Array, "*shape"]) -> Int[Array, "*shape"]:
    """Map float32 bits to integers in the same order as the floats, and back."""
    return jnp.where(bits < 0, bits ^ 0x7FFFFFFF, bits)


@jax.custom_jvp
def median(values: Float[Array, " n"], counted: Bool[Array, " n"]) -> Float[Array, ""]:
    """The exact lower median of the counted values, by bisection on their bits; 0 if none."""
    limits = jnp.iinfo(jnp.int32)
    keys = _flip_negatives(jax.lax.bitcast_convert_type(values.astype(jnp.float32), jnp.int32))
    keys = jnp.where(counted, keys, limits.max)
    rank = (counted.sum() - 1) // 2

    def try_bit(step: Array, low: Array) -> Array:
        trial = low + (jnp.int32(1) << (31 - step).astype(jnp.int32))  # wraps at the sign bit
        return jnp.where((keys < trial).sum(dtype=jnp.int32) <= rank, trial, low)

    key = jax.lax.fori_loop(jnp.int32(0), jnp.int32(32), try_bit, jnp.int32(limits.min))
    return jnp.where(rank >= 0, jax.lax.bitcast_convert_type(_flip_negatives(key), jnp.float32), 0)


@median.defjvp
def _median_jvp(primals: tuple[Array, Array], tangents: tuple[Array, Array]) -> tuple[Array, Array]:
    """Bits have no slope, but the median moves with the values that equal it."""
    values, counted = primals
    middle = median(values, counted)
    chosen = counted & (values == middle)
    return middle, jnp.where(chosen, tangents[0], 0).sum() / jnp.maximum(chosen.sum(), 1)


def robust_scale(
    signal: Float[Array, " n"], counted: Bool[Array, " n"], floor: float
) -> tuple[Float[Array, ""], Float[Array, ""]]:
    """The median, and the MAD as a standard deviation of at least `floor`."""
    signal, counted = signal[::STRIDE], counted[::STRIDE]
    centre = median(signal, counted)
    return centre, jnp.maximum(MAD_TO_SIGMA * median(jnp.abs(signal - centre), counted), floor)
