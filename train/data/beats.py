"""Drum tracks in which each hit opens with a click, as producers layer them.

Such a click is a flaw in all but its company: a drum starts with it, in the same stereo place.
"""

import numpy as np
from jaxtyping import Float

from vinyljax.degradation.instruments import PERCUSSION, bass_drum, machine_drum
from vinyljax.degradation.levels import from_db, log_uniform, rms
from vinyljax.degradation.playback import draw_chain, draw_shapes
from vinyljax.regimes import SAMPLE_RATE

__all__ = ["draw_beat"]

_DRUMS = (*PERCUSSION, bass_drum, *[machine_drum] * 5)
_LEAD = 200  # samples of a hit before its drum starts


def _hit(rng: np.random.Generator) -> Float[np.ndarray, " length"]:
    length = int(log_uniform(rng, 0.1, 0.45) * SAMPLE_RATE)
    hit = np.pad(_DRUMS[rng.integers(len(_DRUMS))](0.0, length, rng), (_LEAD, 0))
    clicks = draw_shapes(rng, draw_chain(rng)._replace(slowness=1.0), 1, 0.05, 2.5)
    first = _LEAD - clicks.start[0] - rng.integers(50)
    click = clicks.waves[0] * from_db(rng.uniform(-16, 2)) * rng.choice([-1, 1])
    hit[first : first + len(click)] += click
    return hit


def draw_beat(samples: int, rng: np.random.Generator) -> Float[np.ndarray, "samples 1"]:
    """One or two drums on a grid, in the middle of the image, at an RMS of 1."""
    track, beat = np.zeros(samples), int(rng.uniform(0.3, 0.8) * SAMPLE_RATE)
    for number in range(rng.integers(1, 3)):
        hit = _hit(rng) * from_db(rng.uniform(-12, 0) * number)
        for start in range(int(rng.integers(min(beat, samples // 2))), samples, beat):
            track[start : start + len(hit)] += hit[: samples - start]
    return (track / rms(track)).astype(np.float32)[:, None]
