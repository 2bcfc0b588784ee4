"""Two things that a listener hears and a mean gain hides: a loud pop left in, and uneven hiss."""

import numpy as np
from jaxtyping import Float
from scipy import ndimage, signal

from eval.support.transfer_sets import Transfer, above_rumble
from vinyljax.degradation.levels import rms
from vinyljax.regimes import SAMPLE_RATE

__all__ = ["hiss_dips", "pop_falls"]

Audio = Float[np.ndarray, "samples channels"]

_TOPS, _BEFORE, _AFTER = (round(seconds * SAMPLE_RATE) for seconds in (0.01, 0.001, 0.003))
_HISS_EDGES_HZ, _DIP_SECONDS = np.arange(5000, 13001, 2000), 0.006


def pop_falls(piece: Transfer, repaired: Audio) -> list[float]:
    """In dB, for each peak of the groove that reaches the music's RMS and tops all within 10 ms."""
    groove, error = (above_rumble(x - piece.clean) for x in (piece.damaged, repaired))
    size = np.abs(groove).max(axis=1)
    is_pop = (size >= rms(piece.clean)) & (size == ndimage.maximum_filter1d(size, 2 * _TOPS + 1))
    near = (slice(max(at - _BEFORE, 0), at + _AFTER) for at in np.flatnonzero(is_pop))
    return [float(10 * np.log10(np.sum(groove[x] ** 2) / np.sum(error[x] ** 2))) for x in near]


def hiss_dips(audio: Audio, rate: int) -> float:
    """How far the quietest twentieth of 6 ms frames lies under its half second's median, in dB.

    It is the mean over four bands from 5 to 13 kHz. White noise has about 2.5.
    """
    size = round(_DIP_SECONDS * rate)
    hertz, _, power = signal.spectrogram(audio.T, rate, "hann", size, size // 2)
    bands = np.add.reduceat(power, np.searchsorted(hertz, _HISS_EDGES_HZ), axis=1)[:, :-1]
    levels = 10 * np.log10(bands + 1e-30)
    usual = ndimage.median_filter(levels, (1, 1, round(1 / _DIP_SECONDS)))
    return float(np.percentile(usual - levels, 95, axis=-1).mean())
