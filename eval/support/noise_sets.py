"""Hum and hiss for `eval.noise`, music to put them under, and the stages that take them out."""

from collections.abc import Callable, Sequence

import numpy as np
from jaxtyping import Float

from eval.support.transfer_sets import LEAD, Transfer
from vinyljax.damage import EVENT_DTYPE, DamageMap, Events, Source
from vinyljax.degradation.levels import from_db, rms
from vinyljax.noise.settings import Cleanup
from vinyljax.passes import Passes
from vinyljax.regimes import SAMPLE_RATE

__all__ = ["DEEP_DB", "cleaned", "drifting_hum", "under", "without_clicks"]

Stereo = Float[np.ndarray, "samples 2"]
Noise = Callable[[int, np.random.Generator], Stereo]

DEEP_DB = 18  # the `--hiss` of the surface test
_NOISE_DB = -25.0
_HARMONICS, _DRIFT_HZ, _DRIFT_SECONDS = 7, 0.03, (8, 20)


def drifting_hum(samples: int, rng: np.random.Generator) -> Stereo:
    """At 50 or 60 Hz. The nth harmonic has an nth of the amplitude; the right channel has less."""
    turns = np.arange(samples) / SAMPLE_RATE / rng.uniform(*_DRIFT_SECONDS) + rng.random()
    hz = rng.choice([50, 60]) + _DRIFT_HZ * np.sin(2 * np.pi * turns)
    phase = 2 * np.pi * np.cumsum(hz) / SAMPLE_RATE
    lines = [np.sin(n * phase + 2 * np.pi * rng.random()) / n for n in range(1, _HARMONICS + 1)]
    return np.outer(np.sum(lines, axis=0), [1, 0.8])


def under(pieces: Sequence[Transfer], noise: Noise, seed: int) -> list[Transfer]:
    """Each piece's music after a lead-in, with `noise` 25 dB under it all along."""
    result = []
    for number, piece in enumerate(pieces):
        clean = np.pad(piece.clean, ((LEAD, 0), (0, 0)))
        added = noise(len(clean), np.random.default_rng([seed, number]))
        added *= rms(piece.clean) * from_db(_NOISE_DB) / rms(added)
        result.append(Transfer(piece.name, clean, clean + added))
    return result


def without_clicks(audio: Stereo, model: str, rate: int = SAMPLE_RATE) -> tuple[Stereo, DamageMap]:
    """The first half of a repair, and its map. `cleaned` is the second half."""
    passes = Passes(model, Source(None, rate, audio.shape[1], len(audio)), will_repair=True)
    damage = passes.detect([audio], "normal")
    return np.concatenate([before - x for before, x in passes.clicks([audio], damage)]), damage


def cleaned(
    audio: Stereo, cleanup: Cleanup, damage: DamageMap | None = None, model: str = "record"
) -> Stereo:
    """The noise stages alone. Give the map if the clicks of `audio` are repaired already."""
    source = Source(None, SAMPLE_RATE, audio.shape[1], len(audio))
    damage = damage or DamageMap(source, (), Events(np.zeros(0, EVENT_DTYPE), SAMPLE_RATE))
    passes = Passes(model, damage.source, lambda: [audio])
    passes.cleanup = cleanup
    pairs = passes.cleaned(iter([(audio, np.zeros_like(audio))]), damage)
    return np.concatenate([original - correction for original, correction in pairs])
