"""Flaws that no stylus has shaped: glitches of a converter or an edit, at any sample rate.

They also stand for what a steep filter leaves of a click, which is a ring at the band's edge.
"""

import numpy as np
import soxr
from jaxtyping import Float

from vinyljax.degradation.levels import from_db, log_uniform
from vinyljax.degradation.naming import name_flaws
from vinyljax.degradation.playback import EXTENT_FLOOR
from vinyljax.degradation.truth import TRUE_EVENT_DTYPE, Damaged
from vinyljax.regimes import SAMPLE_RATE, kind_by_length

Audio = Float[np.ndarray, "samples channels"]

_RINGING = 128  # samples at the file's rate, to either side


def steady_tones(samples: int, rng: np.random.Generator) -> Float[np.ndarray, "samples 2"]:
    """A test record, an organ or a synthesiser: a few sines, at an RMS of 1."""
    count = int(rng.choice([1, 1, 2, 3, 6]))
    angles = np.arange(samples)[:, None] * log_uniform(rng, 0.008, 0.5, count)
    tones = np.sin(angles + rng.uniform(0, 7, count)) @ rng.uniform(0.3, 1, (count, 2))
    return (tones / np.sqrt(np.mean(tones**2))).astype(np.float32)


def _glitch(rate: int, rng: np.random.Generator) -> Float[np.ndarray, " length"]:
    style = rng.choice(
        ["spike", "pulse", "ring", "edge ring", "noise"], p=[0.25, 0.15, 0.3, 0.15, 0.15]
    )
    longest = {"spike": 1.5, "pulse": 12, "noise": 0.008 * rate}.get(style, 60)
    n = np.arange(int(log_uniform(rng, 1 if longest < 20 else 4, longest)))
    if style == "noise":
        return 0.5 * rng.standard_normal(len(n))
    turn = {"ring": rng.uniform(0.3, np.pi), "edge ring": np.pi}.get(style, 0)
    return np.cos(turn * n) * np.exp(-n / len(n) * rng.choice([0, rng.uniform(2, 6)]))


def _row(wave: Float[np.ndarray, " length"], origin: int) -> np.ndarray:
    centre = int(np.abs(wave).argmax())
    start, last = np.flatnonzero(np.abs(wave) > EXTENT_FLOOR * abs(wave[centre]))[[0, -1]]
    row = np.zeros(1, TRUE_EVENT_DTYPE)
    row["start"], row["end"], row["centre"] = origin + start, origin + last + 1, origin + centre
    row["kind"] = kind_by_length(last - start)
    row["peak"] = wave[centre]
    return row


def apply_glitches(music: Audio, rate: int, count: int, rng: np.random.Generator) -> list[Damaged]:
    """Store `music` at `rate`, add `count` glitches there, and bring it back to 44.1 kHz.

    The music has an RMS near 1. Now and then it is cut to silence for a while, which is no flaw.
    """
    samples, channels = music.shape
    stored = soxr.resample(music, SAMPLE_RATE, rate)
    if rng.random() < 0.1:
        first = rng.integers(len(stored))
        stored[first : first + int(log_uniform(rng, 0.04, 0.5) * rate)] = 0
    clean = np.pad(soxr.resample(stored, rate, SAMPLE_RATE), ((0, 8), (0, 0)))[:samples]
    corrupted, rows = clean.copy(), [[np.zeros(0, TRUE_EVENT_DTYPE)] for _ in range(channels)]
    for _ in range(count):
        wave = soxr.resample(np.pad(_glitch(rate, rng), _RINGING), rate, SAMPLE_RATE)
        wave *= from_db(rng.uniform(-6, 22)) * rng.choice([-1, 1])
        origin = int(rng.integers(samples - len(wave)))
        for channel in range(channels) if rng.random() < 0.5 else [rng.integers(channels)]:
            corrupted[origin : origin + len(wave), channel] += wave
            rows[channel].append(_row(wave, origin))
    return [
        name_flaws(sound.copy(), worn.copy(), np.concatenate(own))
        for sound, worn, own in zip(clean.T, corrupted.T, rows, strict=True)
    ]
