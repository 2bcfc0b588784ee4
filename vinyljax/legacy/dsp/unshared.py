"""What a channel's partner does not predict of it, band by band, and whether that says anything."""

from functools import reduce
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool, Float

from vinyljax.legacy.dsp.filter_bank import POOL, mean_between, sounding_pools, to_bands
from vinyljax.legacy.dsp.partner import correlations, partner_gain
from vinyljax.legacy.dsp.short_axis import short_sum

__all__ = ["Power", "Walls", "by_step", "compare_walls", "has_partner", "own_power", "split_walls"]

_NARROW_BLOCKS = 4
# In pools: 90 ms to either side.
_AROUND = (-32, 33)
_FLOOR = 1e-9  # of the channel's power
_FADE = 256
# Walls this alike from 350 to 4,100 Hz are one signal, if they differ by steady noise alone.
_MIDDLE, _ALIKE = slice(4, 9), 0.01
# A tick lifts the upper bands of the difference this far, and a groove has some in every window.
_UPPER, _TICK, _FEWEST_TICKS = slice(6, 20), 6.0, 5e-4
_LEAK = 0.003  # of a loud sound, what is left in the difference though the walls share it

Steps = Float[Array, "bands steps"]
Pools = Float[Array, "bands pools"]


class Walls(NamedTuple):
    """One channel or a pair, with all that the two have in common worked out once."""

    sound: Float[Array, "walls samples"]
    # The bands of each wall at an RMS of 1. XLA vectorises real numbers better than complex ones.
    real: Float[Array, "walls bands steps"]
    imaginary: Float[Array, "walls bands steps"]
    rms: Float[Array, " walls"]
    gain: Float[Array, ""]  # the `partner_gain`
    narrowest: Float[Array, ""]  # how nearly mono the pair is where it is most so


class Power(NamedTuple):
    steps: Steps
    log_usual: Pools


class Compared(NamedTuple):
    other: Power
    unshared: Power
    unshared_bands: tuple[Steps, Steps]  # real and imaginary
    in_phase: Steps  # the real part of the walls' product
    informative: Bool[Array, ""]


def split_walls(sound: Float[Array, "walls samples"]) -> Walls:
    """The bands wrap round, so both ends are faded."""
    rms, n = jnp.sqrt(jnp.mean(sound**2, axis=1)) + 1e-20, jnp.arange(sound.shape[1])
    fade = jnp.minimum(jnp.minimum(n, n[::-1]) / _FADE, 1)

    def bands(wall: Array) -> tuple[Steps, Steps]:
        values = to_bands(wall * fade)
        return values.real, values.imag

    real, imaginary = jax.lax.map(bands, sound / rms[:, None])
    if len(sound) == 1:
        return Walls(sound, real, imaginary, rms, jnp.zeros(()), jnp.zeros(()))
    gain = partner_gain(sound)
    correlation = gain * correlations(sound)[0]
    spans = correlation[: len(correlation) // _NARROW_BLOCKS * _NARROW_BLOCKS]
    narrowest = jnp.log(1.001 - spans.reshape(-1, _NARROW_BLOCKS).mean(axis=1).max())
    return Walls(sound, real, imaginary, rms, gain, narrowest)


def _pooled(steps: Steps) -> Pools:
    return short_sum(steps.reshape(len(steps), -1, POOL)) / POOL


def by_step(pools: Pools) -> Steps:
    return jnp.repeat(pools, POOL, axis=-1)


def _is_noisy_copy(own: Steps, unshared: Steps, log_usual: Pools) -> Bool[Array, ""]:
    """As from a mono cartridge. Such a partner shares every flaw, and would vouch for them all."""
    alike = unshared[_MIDDLE].sum() < _ALIKE * own[_MIDDLE].sum()
    rises = unshared[_UPPER] / (by_step(jnp.exp(log_usual[_UPPER])) + _LEAK * own[_UPPER])
    return alike & ((reduce(jnp.add, rises) / len(rises) > _TICK).mean() < _FEWEST_TICKS)


def _usual(walls: Walls, side: ArrayLike, *pools: Pools) -> Float[Array, "n bands pools"]:
    return mean_between(jnp.stack(pools), sounding_pools(walls.sound[side]), *_AROUND)


def own_power(walls: Walls, side: ArrayLike) -> Power:
    steps = walls.real[side] ** 2 + walls.imaginary[side] ** 2
    return Power(steps, _usual(walls, side, jnp.log(_pooled(steps) + _FLOOR))[0])


def compare_walls(walls: Walls, side: ArrayLike) -> Compared:
    """The wall on this `side` of a pair, against the other."""
    own, power = (walls.real[side], walls.imaginary[side]), own_power(walls, side).steps
    own_pools = _pooled(power) + _FLOOR
    partner = 1 - jnp.asarray(side)
    to_own = walls.gain * walls.rms[partner] / walls.rms[side]
    other = to_own * walls.real[partner], to_own * walls.imaginary[partner]
    other_power = other[0] ** 2 + other[1] ** 2
    other_pools = _pooled(other_power) + _FLOOR
    cross = own[0] * other[0] + own[1] * other[1], own[1] * other[0] - own[0] * other[1]
    cross_pools = [*map(_pooled, cross)]
    other_usual, *fit, norm = _usual(
        walls,
        side,
        jnp.log(other_pools),
        # Each pool counts alike, so that a loud flaw does not set the gain between the walls.
        *(part / (own_pools + other_pools) for part in (*cross_pools, other_pools)),
    )
    along, across = (by_step(part / (norm + 1e-4)) for part in fit)
    unshared = (
        own[0] - along * other[0] + across * other[1],
        own[1] - along * other[1] - across * other[0],
    )
    unshared_power = unshared[0] ** 2 + unshared[1] ** 2
    unshared_pools = _pooled(unshared_power) + _FLOOR + 1e-5 * own_pools
    (unshared_usual,) = _usual(walls, side, jnp.log(unshared_pools))

    # Noise lowers a band's gain, which lets shared clicks through. One gain for all bands does not.
    balance = cross_pools[0].sum() / other_pools.sum()
    apart = (own[0] - balance * other[0]) ** 2 + (own[1] - balance * other[1]) ** 2
    copied = _is_noisy_copy(power, jnp.minimum(unshared_power, apart), unshared_usual)
    powers = Power(other_power, other_usual), Power(unshared_power, unshared_usual)
    return Compared(*powers, unshared, cross[0], (walls.gain != 0) & ~copied)


def has_partner(pair: Float[Array, "2 samples"]) -> Bool[Array, ""]:
    """False if the second channel is dead, or a copy of the first with or without some noise."""
    return compare_walls(split_walls(pair), 0).informative
