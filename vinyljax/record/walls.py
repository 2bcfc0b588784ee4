"""The locator's inputs that compare a channel with its partner, band by band.

A flaw is mostly on one wall of the groove, and music on both. What the partner does not predict
of a channel is therefore where a flaw shows best. Nothing here depends on level or polarity.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool, Float

from vinyljax.dsp.bands import BANDS, POOL, STEP, from_bands, mean_between, sounding_pools, to_bands
from vinyljax.dsp.partner import correlations, partner_gain
from vinyljax.dsp.short_axis import short_sum
from vinyljax.record.whitening import compress

__all__ = ["WALL_INPUTS", "Walls", "split_walls", "wall_inputs"]

WALL_INPUTS = 5 * BANDS + STEP + 2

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


def _by_step(pools: Pools) -> Steps:
    return jnp.repeat(pools, POOL, axis=-1)


def _level(power: Steps, log_usual: Pools) -> Steps:
    return 0.4 * jnp.log(0.3 + power * _by_step(jnp.exp(-log_usual))).clip(None, 14)


def _is_noisy_copy(own: Steps, unshared: Steps, log_usual: Pools) -> Bool[Array, ""]:
    """As from a mono cartridge. Such a partner shares every flaw, and would vouch for them all."""
    alike = unshared[_MIDDLE].sum() < _ALIKE * own[_MIDDLE].sum()
    rises = unshared[_UPPER] / (_by_step(jnp.exp(log_usual[_UPPER])) + _LEAK * own[_UPPER])
    return alike & ((sum(rises) / len(rises) > _TICK).mean() < _FEWEST_TICKS)


def wall_inputs(walls: Walls, side: ArrayLike) -> Float[Array, "steps wall_inputs"]:
    """For the wall on this `side`. With no partner, all but the first `BANDS` are 0."""
    sounding = sounding_pools(walls.sound[side])

    def usual(*pools: Pools) -> Array:
        return mean_between(jnp.stack(pools), sounding, *_AROUND)

    own = walls.real[side], walls.imaginary[side]
    own_power = own[0] ** 2 + own[1] ** 2
    own_pools = _pooled(own_power) + _FLOOR
    if len(walls.sound) == 1:
        level = _level(own_power, usual(jnp.log(own_pools))[0])
        return jnp.pad(level.T, ((0, 0), (0, WALL_INPUTS - BANDS)))

    partner = 1 - jnp.asarray(side)
    to_own = walls.gain * walls.rms[partner] / walls.rms[side]
    other = to_own * walls.real[partner], to_own * walls.imaginary[partner]
    other_power = other[0] ** 2 + other[1] ** 2
    other_pools = _pooled(other_power) + _FLOOR
    cross = own[0] * other[0] + own[1] * other[1], own[1] * other[0] - own[0] * other[1]
    cross_pools = [*map(_pooled, cross)]
    own_usual, other_usual, *fit, norm = usual(
        jnp.log(own_pools),
        jnp.log(other_pools),
        # Each pool counts alike, so that a loud flaw does not set the gain between the walls.
        *(part / (own_pools + other_pools) for part in (*cross_pools, other_pools)),
    )
    along, across = (_by_step(part / (norm + 1e-4)) for part in fit)
    unshared = (
        own[0] - along * other[0] + across * other[1],
        own[1] - along * other[1] - across * other[0],
    )
    unshared_power = unshared[0] ** 2 + unshared[1] ** 2
    (unshared_usual,) = usual(jnp.log(_pooled(unshared_power) + _FLOOR + 1e-5 * own_pools))
    whitening = _by_step(jnp.exp(-0.5 * unshared_usual))
    whitened = from_bands(jax.lax.complex(unshared[0] * whitening, unshared[1] * whitening))

    # Noise lowers a band's gain, which lets shared clicks through. One gain for all bands does not.
    balance = cross_pools[0].sum() / other_pools.sum()
    apart = (own[0] - balance * other[0]) ** 2 + (own[1] - balance * other[1]) ** 2
    copied = _is_noisy_copy(own_power, jnp.minimum(unshared_power, apart), unshared_usual)
    stereo = [
        _level(other_power, other_usual),
        _level(unshared_power, unshared_usual),
        _by_step(0.2 * (unshared_usual - own_usual).clip(-12, 2)),
        2 * cross[0] / (own_power + other_power + _by_step(jnp.exp(own_usual))),
        compress(0.5 * whitened).reshape(-1, STEP).T,
        jnp.stack([0.2 * walls.narrowest, 1.0])[:, None] * jnp.ones(own_power.shape[1]),
    ]
    informative = (walls.gain != 0) & ~copied
    return jnp.concatenate([_level(own_power, own_usual), *(informative * x for x in stereo)]).T
