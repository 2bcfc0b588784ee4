"""The locator's inputs that compare a channel with its partner, band by band.

A flaw is mostly on one wall of the groove, and music on both. What the partner does not predict
of a channel is therefore where a flaw shows best. Nothing here depends on level or polarity.
"""

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from vinyljax.legacy.detection.whitening import compress
from vinyljax.legacy.dsp.filter_bank import BANDS, STEP, from_bands
from vinyljax.legacy.dsp.unshared import Power, Walls, by_step, compare_walls, own_power

__all__ = ["WALL_INPUTS", "wall_inputs"]

WALL_INPUTS = 5 * BANDS + STEP + 2


def _level(power: Power) -> Float[Array, "bands steps"]:
    return 0.4 * jnp.log(0.3 + power.steps * by_step(jnp.exp(-power.log_usual))).clip(None, 14)


def wall_inputs(walls: Walls, side: ArrayLike) -> Float[Array, "steps wall_inputs"]:
    """For the wall on this `side`. With no partner, all but the first `BANDS` are 0."""
    own = own_power(walls, side)
    if len(walls.sound) == 1:
        return jnp.pad(_level(own).T, ((0, 0), (0, WALL_INPUTS - BANDS)))
    other, unshared, (real, imaginary), in_phase, informative = compare_walls(walls, side)
    whitening = by_step(jnp.exp(-0.5 * unshared.log_usual))
    whitened = from_bands(jax.lax.complex(real * whitening, imaginary * whitening))
    stereo = [
        _level(other),
        _level(unshared),
        by_step(0.2 * (unshared.log_usual - own.log_usual).clip(-12, 2)),
        2 * in_phase / (own.steps + other.steps + by_step(jnp.exp(own.log_usual))),
        compress(0.5 * whitened).reshape(-1, STEP).T,
        jnp.stack([0.2 * walls.narrowest, 1.0])[:, None] * jnp.ones(own.steps.shape[1]),
    ]
    return jnp.concatenate([_level(own), *(informative * x for x in stereo)]).T
