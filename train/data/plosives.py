"""The puff of air that a singer's "p" blows at a microphone. But for its syllable it is a thump."""

import numpy as np
from jaxtyping import Float
from scipy import signal

from vinyljax.degradation.levels import log_uniform
from vinyljax.degradation.playback import dull_pop
from vinyljax.regimes import SAMPLE_RATE

__all__ = ["with_a_plosive"]

Stereo = Float[np.ndarray, "samples 2"]

_HOP, _HOPS = 128, 8


def with_a_plosive(music: Stereo, rng: np.random.Generator) -> Stereo:
    """At the steepest rise of the music, and in its place between the walls."""
    powers = (music[: len(music) // _HOP * _HOP] ** 2).reshape(-1, 2 * _HOP).mean(axis=1)
    sums = np.convolve(powers, np.ones(_HOPS), "valid") + 1e-3 * powers.max() + 1e-12
    rises = sums[_HOPS:] / sums[:-_HOPS]
    if rises.max() < 8:
        return music
    onset = (int(rises.argmax()) + _HOPS) * _HOP
    length = int(log_uniform(rng, 0.006, 0.03) * SAMPLE_RATE)
    puff = np.zeros(len(music) + length)
    start = max(onset - int(rng.uniform(0.1, 1.1) * length), 0)
    puff[start : start + length] = signal.resample(dull_pop(rng), length)
    coupling = signal.butter(rng.integers(1, 3), rng.uniform(8, 50), "high", fs=SAMPLE_RATE)
    peaks = np.abs(music[onset:][:4000]).max(axis=0) * rng.uniform(0.15, 1) * rng.choice([-1, 1])
    return music + np.outer(signal.lfilter(*coupling, puff)[: len(music)], peaks).astype("f4")
