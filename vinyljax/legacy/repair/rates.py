"""The weigher works at 44.1 kHz. This takes a window there, and brings its damage back."""

import numpy as np
import soxr
from jaxtyping import Bool, Float

from vinyljax.pipeline.click_repair import ultrasonic_damage
from vinyljax.regimes import SAMPLE_RATE

__all__ = ["at_file_rate", "at_weigher_rate"]

Sound = Float[np.ndarray, "channels samples"]


def _resampled(sound: Sound, old: int, new: int, samples: int) -> Sound:
    moved = sound if old == new else np.stack([soxr.resample(row, old, new) for row in sound])
    return np.pad(moved[:, :samples], ((0, 0), (0, max(0, samples - moved.shape[1]))))


def at_weigher_rate(sound: Sound, rate: int, samples: int) -> Sound:
    return _resampled(sound, rate, SAMPLE_RATE, samples)


def at_file_rate(
    damage: Sound,
    heard: Sound,
    sound: Sound,
    inside: Bool[np.ndarray, "channels samples"],
    rate: int,
) -> Sound:
    """`damage` was found in `heard`, which is `sound` at the weigher's rate."""
    samples = sound.shape[1]
    damage = _resampled(damage, SAMPLE_RATE, rate, samples)
    if rate > SAMPLE_RATE:
        top = sound - _resampled(heard, SAMPLE_RATE, rate, samples)
        damage += ultrasonic_damage(top, inside, rate)
    return damage * inside
