"""Hum and hiss for `eval.noise`, music to put them under, and the stages that take them out."""

from collections.abc import Callable, Sequence

import numpy as np
from jaxtyping import Float
from scipy import fft

from eval.support.transfer_sets import Transfer
from vinyljax.damage import EVENT_DTYPE, DamageMap, Events, Source
from vinyljax.degradation.levels import from_db, rms
from vinyljax.noise.plan import plan_cleanup
from vinyljax.noise.settings import Cleanup
from vinyljax.noise.stream import clean_blocks
from vinyljax.regimes import SAMPLE_RATE

__all__ = ["LEAD", "LEAD_SECONDS", "cleaned", "drifting_hum", "pink_hiss", "under", "white_hiss"]

Stereo = Float[np.ndarray, "samples 2"]
Noise = Callable[[int, np.random.Generator], Stereo]

LEAD_SECONDS = 2
LEAD = LEAD_SECONDS * SAMPLE_RATE
_NOISE_DB = -25.0
_HARMONICS, _DRIFT_HZ, _DRIFT_SECONDS = 7, 0.03, (8, 20)
_PINK_FROM_HZ = 200


def drifting_hum(samples: int, rng: np.random.Generator) -> Stereo:
    """At 50 or 60 Hz. The nth harmonic has an nth of the amplitude; the right channel has less."""
    turns = np.arange(samples) / SAMPLE_RATE / rng.uniform(*_DRIFT_SECONDS) + rng.random()
    hz = rng.choice([50, 60]) + _DRIFT_HZ * np.sin(2 * np.pi * turns)
    phase = 2 * np.pi * np.cumsum(hz) / SAMPLE_RATE
    lines = [np.sin(n * phase + 2 * np.pi * rng.random()) / n for n in range(1, _HARMONICS + 1)]
    return np.outer(np.sum(lines, axis=0), [1, 0.8])


def white_hiss(samples: int, rng: np.random.Generator) -> Stereo:
    return rng.standard_normal((samples, 2))


def pink_hiss(samples: int, rng: np.random.Generator) -> Stereo:
    """Harder than white, since more of it lies under the music. It is level in the bass."""
    size = fft.next_fast_len(samples, real=True)
    slope = np.maximum(fft.rfftfreq(size, 1 / SAMPLE_RATE), _PINK_FROM_HZ)[:, None] ** -0.5
    return fft.irfft(fft.rfft(white_hiss(size, rng), axis=0) * slope, size, axis=0)[:samples]


def under(pieces: Sequence[Transfer], noise: Noise, seed: int) -> list[Transfer]:
    """Each piece's music after a lead-in, with `noise` 25 dB under it all along."""
    result = []
    for number, piece in enumerate(pieces):
        clean = np.pad(piece.clean, ((LEAD, 0), (0, 0)))
        added = noise(len(clean), np.random.default_rng([seed, number]))
        added *= rms(piece.clean) * from_db(_NOISE_DB) / rms(added)
        result.append(Transfer(piece.name, clean, clean + added))
    return result


def cleaned(audio: Stereo, cleanup: Cleanup, damage: DamageMap | None = None) -> Stereo:
    """The noise stages alone. Give the map if the clicks of `audio` are repaired already."""
    source = Source(None, SAMPLE_RATE, audio.shape[1], len(audio))
    damage = damage or DamageMap(source, (), Events(np.zeros(0, EVENT_DTYPE), SAMPLE_RATE))
    plan = plan_cleanup(cleanup, damage, lambda: [audio])
    pairs = clean_blocks([(audio, np.zeros_like(audio))], plan)
    return np.concatenate([original - correction for original, correction in pairs])
