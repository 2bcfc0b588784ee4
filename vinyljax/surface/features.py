"""What the two parts of the surface network read. No input depends on the level or on a sign."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from vinyljax.runtime.layers import shifted, smoothed
from vinyljax.surface.cells import BAND_HZ, BAND_WIDTH_HZ, Spectra, to_bands, to_cells, turned

# A product with this sums the powers of the bands that are heard as hiss.
ABOVE_RUMBLE = np.asarray(BAND_WIDTH_HZ * (BAND_HZ > 200) / BAND_WIDTH_HZ.sum(), np.float32)
_BLOCK_STEPS, _REACH_STEPS = 8, 72  # of `nearby_mean`: the second is 6.7 s
_FAINTEST = 1e-9  # against the power of the sound nearby, which is taken as 1
_BINS_APART = 3  # under a Hann window, steady noise is unrelated between such bins


class StepFeatures(NamedTuple):
    """Levels are natural logarithms of powers."""

    inputs: Float[Array, "inputs bands steps"]
    floor: Float[Array, "2 bands steps"]  # the usual level between the partials nearby
    guesses: Float[Array, "guesses 2 bands steps"]  # at the noise's level, against the floor
    sounding: Float[Array, " steps"]  # 0 in digital silence


class FrameFeatures(NamedTuple):
    inputs: Float[Array, "inputs frames cells"]
    # The factors by which each channel is best predicted from the other: a complex one that holds
    # along a partial, in its two parts, and a real one that holds across a click.
    slopes: Float[Array, "3 2 frames cells"]
    # Against the noise: the power of each channel, and of what each prediction leaves of it.
    excesses: Float[Array, "3 2 frames cells"]


def cell_powers(spectra: Spectra) -> Float[Array, "2 frames cells"]:
    return to_cells(spectra[0] ** 2 + spectra[1] ** 2)


def wall_powers(spectra: Spectra) -> Float[Array, "2 bands frames"]:
    """The lateral and the vertical power: of half the channels' sum and half their difference."""
    halves = jnp.asarray([[0.5, 0.5], [0.5, -0.5]], np.float32)
    return to_bands(cell_powers(turned(halves, spectra))).swapaxes(1, 2)


def _cross(spectra: Spectra) -> Float[Array, "parts=2 frames cells"]:
    """The first channel times the conjugate of the second."""
    (a, c), (b, d) = spectra
    return to_cells(jnp.stack([a * c + b * d, b * c - a * d]))


def nearby_mean(
    values: Float[Array, "*batch steps"], sounding: Float[Array, " steps"]
) -> Float[Array, "*batch steps"]:
    """A sliding mean over the seconds around each step, which leaves out digital silence."""
    steps = np.arange(len(sounding))
    blocks = np.arange(0, len(steps), _BLOCK_STEPS)
    distances = jnp.abs(jnp.asarray(blocks)[:, None] + (_BLOCK_STEPS - 1) / 2 - jnp.asarray(steps))
    weights = jnp.maximum(1 - distances / _REACH_STEPS, 0)

    def summed(x: Array) -> Array:
        whole = jnp.pad(x, [(0, 0)] * (x.ndim - 1) + [(0, -len(steps) % _BLOCK_STEPS)])
        return whole.reshape(*x.shape[:-1], -1, _BLOCK_STEPS).sum(axis=-1) @ weights

    return summed(values * sounding) / (summed(sounding) + 1e-6)


def describe_steps(spectra: Spectra, groove: Float[Array, "2 bands"]) -> StepFeatures:
    """What the listener reads.

    Args:
        spectra: Of frames that do not overlap, turned, and at a power not far from 1.
        groove: The powers of the empty groove on the same scale; zeros if none was heard.
    """

    def by_band(values: Array) -> Array:
        return to_bands(values).swapaxes(-1, -2)

    powers = cell_powers(spectra)
    bands = by_band(powers)
    loudness = jnp.asarray(ABOVE_RUMBLE) @ bands.sum(axis=0)
    sounding = jnp.float32(loudness > 1e-11)
    unit = nearby_mean(loudness, sounding) + 1e-12
    least = _FAINTEST * unit
    logs = jnp.log(powers + least[:, None])
    level, typical = jnp.log(bands + least), by_band(logs)
    # Noise shows between the partials, which weigh little in a mean of reciprocals.
    valleys = jax.lax.rsqrt(smoothed(powers, (1, 1, 1), -1) + least[:, None])
    valley = -2 * jnp.log(by_band(valleys))
    floor = nearby_mean(valley, sounding)
    lulls = jnp.exp(smoothed(floor - valley, (1, 2, 1), -1).clip(max=12))
    lull = -jnp.log(nearby_mean(lulls, sounding) + 1e-6)

    # A partial keeps its place from step to step, and the peaks of noise do not.
    ripple = (logs[0] - smoothed(logs[0], (1, 1, 1, 1, 1), -1, 2)).clip(-3, 3)
    held = by_band(ripple * (shifted(ripple, 1, 0) + shifted(ripple, -1, 0)))
    shared = by_band(_cross(spectra)[0]) / jnp.exp(level.mean(axis=0))
    # Neighbouring bins turn by one angle if the frame's sound comes all at once.
    (real, imag), (next_real, next_imag) = spectra[:, 0], shifted(spectra[:, 0], _BINS_APART)
    turns = jnp.stack([real * next_real + imag * next_imag, imag * next_real - real * next_imag])
    sudden = jnp.sum((by_band(to_cells(turns)) / jnp.exp(level[0])) ** 2, axis=0)

    is_heard = jnp.float32(groove.max() > 0)
    alone = is_heard * (jnp.log(groove[..., None] + least) - floor)
    against_floor = [level - floor, typical - floor, valley - floor, lull, alone]
    inputs = [
        *(0.5 * jnp.concatenate(against_floor).clip(-12, 12)),
        *(level - typical).clip(max=5) - 0.6,
        0.25 * (floor[0] - jnp.log(unit)) + 0.5,
        0.25 * (floor[1] - floor[0]) + 0.3,
        0.7 * held,
        3 * shared**2 - 0.3,
        6 * sudden.clip(max=0.7) - 0.5,
        jnp.full_like(held, is_heard),
        jnp.ones_like(held),
    ]
    guesses = jnp.stack([valley - floor, lull, alone]).clip(-12, 12)
    return StepFeatures(jnp.stack(inputs) * sounding, floor, guesses, sounding)


def describe_frames(spectra: Spectra, noise: Float[Array, "2 frames cells"]) -> FrameFeatures:
    """What the filter reads: each cell and its neighbours, against the `noise` power there."""
    both = jnp.concatenate([cell_powers(spectra), _cross(spectra)])
    lasting = smoothed(both, (2, 3, 4, 3, 2), -2)
    local = smoothed(lasting, (1, 2, 1), -1)
    held = smoothed(lasting, (2, 3, 2), -2, 4)
    partial = smoothed(held, (1, 3, 1), -1)
    wide = smoothed(smoothed(both[:3], (1, 1, 1), -1), (2, 3, 4, 3, 2), -1, 3)

    def level(ratios: Array) -> Array:
        return 0.5 * jnp.log(ratios + 0.1).clip(max=9) - 0.3

    def slopes(products: Array) -> Array:
        own = products[:2] + 0.01 * noise
        return products[2:, None] / (own[::-1] + 0.004 * own)

    def left_by(slope: Array) -> Array:
        explained = 2 * both[2 : 2 + len(slope), None] - slope * both[1::-1]
        return jnp.maximum(both[:2] - jnp.sum(slope * explained, axis=0), 0)

    along, across = slopes(partial), slopes(wide)
    excesses = jnp.stack([both[:2], left_by(along), left_by(across)]) / noise
    likeness = [jnp.sum(x[:, 0] * x[:, 1], axis=0) for x in (along, across)]
    around = (level(x[:2] / noise) for x in (local, held, wide))
    inputs = [*level(excesses), *around, 3 * jnp.stack(likeness) - 0.5]
    conjugated = along * np.asarray([[1, 1], [1, -1]], np.float32)[..., None, None]
    return FrameFeatures(jnp.concatenate(inputs), jnp.concatenate([conjugated, across]), excesses)
