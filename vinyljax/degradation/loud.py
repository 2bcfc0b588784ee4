"""The loud and long flaws. Each function draws one waveform, with a peak of 1."""

import numpy as np
from jaxtyping import Float
from scipy import signal

from vinyljax.degradation.levels import log_uniform
from vinyljax.regimes import SAMPLE_RATE

__all__ = ["dull_pop", "overload", "scrape", "soft_thump", "thump"]

Wave = Float[np.ndarray, " length"]

# A decaying flaw is followed until it has fallen by this many nepers, which is 35 dB.
_DECAYED = 4.0


def _seconds(duration: float) -> Wave:
    return np.arange(round(duration * SAMPLE_RATE)) / SAMPLE_RATE


def _faded_out(wave: Wave) -> Wave:
    wave = wave * np.minimum(np.arange(len(wave))[::-1] / (0.2 * len(wave)), 1)
    return wave / np.abs(wave).max()


def dull_pop(rng: np.random.Generator) -> Wave:
    """A smooth bump, with or without its opposite: a blister, or a warp under the stylus."""
    time = _seconds(log_uniform(rng, 0.0007, 0.013))
    angle = np.pi * (time / time[-1]) ** log_uniform(rng, 0.7, 1.4)
    wave = np.abs(np.sin(angle)) ** rng.choice([1.5, 2, 2, 3, 4])
    if rng.random() < 0.35:
        wave *= np.cos(angle * rng.uniform(0.6, 2) + rng.uniform(-0.5, 0.5))
    return wave / np.abs(wave).max()


def thump(rng: np.random.Generator) -> Wave:
    """The tone arm swinging back: a decaying low tone whose pitch falls."""
    decay = log_uniform(rng, 0.015, 0.11)
    time = _seconds(_DECAYED * decay)
    glide = rng.uniform(0, 3.5) * np.exp(-time / log_uniform(rng, 0.008, 0.05))
    phase = 2 * np.pi * np.cumsum(rng.uniform(12, 70) * (1 + glide)) / SAMPLE_RATE
    return _faded_out(np.sin(phase + rng.choice([0, 0, 0.5, 1.5])) * np.exp(-time / decay))


def soft_thump(rng: np.random.Generator) -> Wave:
    """A low ring with no crack before it, as a disc that was dubbed from a worn one has."""
    decay = log_uniform(rng, 0.012, 0.07)
    time = _seconds(_DECAYED * decay)
    onset = np.minimum(time / log_uniform(rng, 0.0005, 0.006), 1)
    ring = np.sin(2 * np.pi * log_uniform(rng, 35, 110) * time)
    return _faded_out(onset * ring * np.exp(-time / decay))


def overload(rng: np.random.Generator) -> Wave:
    """A phono stage recovering: a jump that decays, perhaps through a coupling capacitor."""
    decay = log_uniform(rng, 0.002, 0.04)
    time = _seconds((_DECAYED + 1) * decay)
    wave = np.exp(-time / decay) * (1 - rng.choice([0, 0, rng.uniform(0, 0.6)]) * time / decay)
    wave *= 1 - np.exp(-(time + 1 / SAMPLE_RATE) / log_uniform(rng, 3e-6, 2e-4))
    return _faded_out(np.minimum(wave, rng.choice([1, 1, rng.uniform(0.5, 1)])))


def scrape(rng: np.random.Generator, longest: float) -> Wave:
    """Swishing noise of at most `longest` seconds: a scuff, or the stylus ploughing through."""
    time = _seconds(log_uniform(rng, min(0.08, longest), longest))
    band = [log_uniform(rng, 60, 1200), log_uniform(rng, 1800, 16000)]
    colour = signal.butter(rng.integers(1, 3), band, "band", fs=SAMPLE_RATE, output="sos")
    noise = signal.sosfilt(colour, rng.standard_normal(len(time)))
    turn = 2 * np.pi * (time * log_uniform(rng, 0.5, 14) + rng.random())
    edges = np.minimum(time, time[::-1]) / log_uniform(rng, 0.002, 0.1)
    wave = noise * (1 + rng.uniform(0, 0.9) * np.sin(turn)) * np.minimum(edges, 1)
    return wave / np.abs(wave).max()
