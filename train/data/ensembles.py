"""Smooth, tonal music. A click is plainest in it, and so is the start of a note."""

import numpy as np
from jaxtyping import Float
from scipy import signal

from train.data.variation import vary
from vinyljax.degradation.digital import steady_tones
from vinyljax.degradation.instruments import PITCHED, add_room, pluck
from vinyljax.degradation.levels import from_db, log_uniform, rms
from vinyljax.regimes import SAMPLE_RATE

__all__ = ["draw_ensemble"]

Stereo = Float[np.ndarray, "samples 2"]

_EARLY = 8192  # samples before the clip, in which a note may start
_WALLS = np.array([0, np.pi / 2])


def _notes(samples: int, rng: np.random.Generator) -> Stereo:
    """A few players whose notes overlap, heard from across a room."""
    mix = np.zeros((_EARLY + samples, 2))
    for player in range(rng.integers(2, 5)):
        instrument = PITCHED[rng.integers(len(PITCHED))] if player else pluck
        gains = from_db(rng.uniform(-10, 0)) * np.cos(rng.uniform(0.1, 1.47) - _WALLS)
        beat, pitch = int(log_uniform(rng, 0.2, 0.8) * SAMPLE_RATE), log_uniform(rng, 70, 700)
        for start in range(rng.integers(min(beat, _EARLY)), len(mix), beat):
            note = instrument(pitch * 2 ** (rng.integers(-5, 6) / 12), int(1.6 * beat), rng)
            mix[start : start + len(note)] += note[: len(mix) - start, None] * gains
    dull = signal.butter(rng.integers(1, 5), log_uniform(rng, 900, 6000), fs=SAMPLE_RATE)
    mix = signal.lfilter(*dull, mix, axis=0) + log_uniform(rng, 0.002, 0.2) * mix
    wet = log_uniform(rng, 0.05, 1)
    return np.stack([add_room(wall, rng, wet)[_EARLY:] for wall in mix.T], axis=1)


def draw_ensemble(samples: int, rng: np.random.Generator) -> Stereo:
    """At an RMS near 1, and often over a tape's white hiss."""
    if rng.random() < 0.3:
        music = steady_tones(samples, rng)
        music[:, 1] = steady_tones(samples, rng)[:, 1] if rng.random() < 0.4 else music[:, 1]
    else:
        music = vary(_notes(samples, rng), rng)
    hiss = rng.integers(2) * from_db(rng.uniform(-65, -22)) * rms(music)
    return (music + hiss * rng.standard_normal(music.shape)).astype(np.float32)
