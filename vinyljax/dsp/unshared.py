"""What a channel's partner does not predict of it, band by band, and whether that says anything."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Complex, Float

from vinyljax.dsp.bands import POOL, mean_between, pooled, power, sounding_pools, to_bands
from vinyljax.dsp.partner import in_phase

__all__ = ["Compared", "by_step", "compare_walls", "has_partner"]

# In pools: 90 ms to either side.
_AROUND = (-32, 33)
_FLOOR = 1e-9  # of the channel's power
_FADE = 256
# Walls this alike from 350 to 4,100 Hz are one signal, if they differ by steady noise alone.
_MIDDLE, _ALIKE = slice(4, 9), 0.01
# A tick lifts the upper bands of the difference this far, and a groove has some in every window.
_UPPER, _TICK, _FEWEST_TICKS = slice(6, 20), 6.0, 5e-4
_LEAK = 0.003  # of a loud sound, what is left in the difference though the walls share it


class Compared(NamedTuple):
    """The bands and usual powers are of the channel, its partner and the unshared part."""

    pair: Float[Array, "2 samples"]  # in phase, and the channel at an RMS of 1
    bands: tuple[Complex[Array, "bands steps"], ...]
    log_usual: tuple[Float[Array, "bands pools"], ...]
    informative: Bool[Array, ""]


def by_step(pools: Array) -> Array:
    return jnp.repeat(pools, POOL, axis=-1)


def _is_noisy_copy(
    own: Float[Array, "bands steps"], unshared: Float[Array, "bands steps"], log_usual: Array
) -> Bool[Array, ""]:
    """As from a mono cartridge. Such a partner shares every flaw, and would vouch for them all."""
    alike = unshared[_MIDDLE].sum() < _ALIKE * own[_MIDDLE].sum()
    usual = by_step(jnp.exp(log_usual[_UPPER]))
    rise = (unshared[_UPPER] / (usual + _LEAK * own[_UPPER])).mean(axis=0)
    return alike & ((rise > _TICK).mean() < _FEWEST_TICKS)


def compare_walls(pair: Float[Array, "2 samples"]) -> Compared:
    """`pair` is a channel and its partner. The bands wrap round, so both ends are faded."""
    pair = in_phase(pair / (jnp.sqrt(jnp.mean(pair[0] ** 2)) + 1e-20))
    n = jnp.arange(pair.shape[1])
    own, other = map(to_bands, pair * jnp.minimum(jnp.minimum(n, n[::-1]) / _FADE, 1))
    sounding = sounding_pools(pair[0])

    def usual(*pools: Array) -> Array:
        return mean_between(jnp.stack(pools), sounding, *_AROUND)

    own_pools, other_pools = pooled(power(own)) + _FLOOR, pooled(power(other)) + _FLOOR
    # Each pool counts alike, so that a loud flaw does not set the gain between the walls.
    weight, cross_pools = 1 / (own_pools + other_pools), pooled(own * other.conj())
    # By itself, so that the compiler can drop all the rest for a channel that has no partner.
    (own_usual,) = usual(jnp.log(own_pools))
    other_usual, real, imaginary, norm = usual(
        jnp.log(other_pools),
        *(weight * part for part in (cross_pools.real, cross_pools.imag, other_pools)),
    )
    unshared = own - by_step((real + 1j * imaginary) / (norm + 1e-4)) * other
    (unshared_usual,) = usual(jnp.log(pooled(power(unshared)) + _FLOOR + 1e-5 * own_pools))
    # Noise lowers a band's gain, which lets shared clicks through. One gain for all bands does not.
    balance = (own * other.conj()).real.sum() / (power(other).sum() + _FLOOR)
    apart = jnp.minimum(power(unshared), power(own - balance * other))
    informative = pair[1].any() & ~_is_noisy_copy(power(own), apart, unshared_usual)
    usuals = own_usual, other_usual, unshared_usual
    return Compared(pair, (own, other, unshared), usuals, informative)


def has_partner(pair: Float[Array, "2 samples"]) -> Bool[Array, ""]:
    """False if the second channel is dead, or a copy of the first with or without some noise."""
    return compare_walls(pair).informative
