"""Finger snaps and claps as short as a pop. Only the room's answer tells them from damage."""

import numpy as np
from jaxtyping import Float
from scipy import signal

from vinyljax.degradation.instruments import add_room
from vinyljax.degradation.levels import from_db, log_uniform, rms
from vinyljax.regimes import SAMPLE_RATE

__all__ = ["draw_snaps"]

_LENGTH = 1200


def _snap(rng: np.random.Generator) -> Float[np.ndarray, " length"]:
    since = np.arange(_LENGTH) - 200.0
    rise, fall = log_uniform(rng, 1, 30), log_uniform(rng, 6, 90)
    burst = rng.standard_normal(_LENGTH) * np.exp(np.where(since < 0, since / rise, -since / fall))
    ring = signal.iirpeak(log_uniform(rng, 500, 6000), log_uniform(rng, 0.5, 5), fs=SAMPLE_RATE)
    snap = signal.lfilter(*ring, burst) + log_uniform(rng, 0.02, 0.6) * burst
    return snap / np.abs(snap).max()


def draw_snaps(samples: int, rng: np.random.Generator) -> Float[np.ndarray, "samples 2"]:
    """At an RMS of 1."""
    dry, beat = np.zeros(samples + _LENGTH, np.float32), int(rng.uniform(0.2, 0.7) * SAMPLE_RATE)
    for start in range(int(rng.integers(min(beat, samples // 2))), samples, beat):
        dry[start : start + _LENGTH] += _snap(rng) * from_db(rng.uniform(-18, 0))
    wet, gains = log_uniform(rng, 0.3, 2), from_db(rng.normal(0, rng.choice([0, 3]), 2))
    room = np.stack([add_room(dry * gain, rng, wet)[:samples] for gain in gains], axis=1)
    return (room / rms(room)).astype(np.float32)
