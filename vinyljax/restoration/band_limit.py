"""Keep a repair under its file's band limit.

A correction stops dead at the ends of its event, and those edges spread over every frequency. In a
lossy file or an acoustic 78, whose top band is empty, they would be new sound.
"""

import numpy as np
from jaxtyping import Bool, Float, Int
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, linalg

__all__ = ["within_band"]

Waveform = Float[np.ndarray, " samples"]

_FRAME, _MOST_FRAMES = 512, 128
_WINDOW = np.kaiser(_FRAME, 11).astype(np.float32)
# Damage is part of the sound, so a correction with this many times the sound's power is not damage.
_EXCESS = 1.5
_TAPS, _ROWS = 65, 1024
# The filter starts to bite this far under the limit, as a share of the Nyquist frequency.
_HEADROOM = 0.01
_MOST_PENALTY = 1e5
# A short event has no room to fade. The penalty eases until it costs this share of the correction.
_MOST_LOST, _EASING = 0.02, 50


def _excess(correction: Waveform, sound: Waveform) -> Float[np.ndarray, " bins"]:
    """The correction's power over the sound's, in the frames where the correction is largest."""
    frames = [sliding_window_view(x, _FRAME)[:: _FRAME // 4] for x in (correction, sound)]
    middles = np.abs(correction[3 * _FRAME // 8 :][: len(frames[0]) * _FRAME // 4])
    chosen = np.argsort(-middles.reshape(len(frames[0]), -1).max(axis=1))[:_MOST_FRAMES]
    own, whole = ((np.abs(fft.rfft(x[chosen] * _WINDOW)) ** 2).sum(axis=0) for x in frames)
    smooth = np.ones(5)
    return np.convolve(own, smooth, "same") / (np.convolve(whole, smooth, "same") + 1e-30)


def _penalty_lags(limit: float) -> Float[np.ndarray, " taps"]:
    """The autocorrelation of a high-pass filter, whose cut-off is a share of Nyquist."""
    n = np.arange(_TAPS) - _TAPS // 2
    low_pass = np.sinc(limit * n) * np.kaiser(_TAPS, 6.5)
    high_pass = (n == 0) - low_pass / low_pass.sum()
    return np.correlate(high_pass, high_pass, "full")[_TAPS - 1 :]


def _penalised(
    wanted: Waveform, at: Int[np.ndarray, " samples"], lags: Float[np.ndarray, " taps"]
) -> Waveform:
    """The values at these places nearest to `wanted`, under a penalty with these `lags`."""
    later = sliding_window_view(np.pad(at, (0, _TAPS - 1), constant_values=2**30), _TAPS)
    matrix, lags = np.empty((len(at), min(_TAPS, len(at)))), np.append(lags, 0)
    # Piece by piece and in place: on a crackling 78, this is the largest array of a repair.
    for first in range(0, len(at), _ROWS):
        rows = slice(first, first + _ROWS)
        lags.take(later[rows, : len(at)] - at[rows, None], out=matrix[rows], mode="clip")
    matrix[:, 0] += 1
    return linalg.solveh_banded(matrix.T, wanted, True, lower=True, check_finite=False)


def within_band(
    correction: Waveform, sound: Waveform, inside: Bool[np.ndarray, " samples"]
) -> Waveform:
    """The nearest correction that is 0 outside the events and adds little above the band."""
    excess = _excess(correction, sound)
    # The limit is where the bins in excess begin to outnumber the others, counted from the top.
    votes = np.cumsum(np.where(excess[::-1] > _EXCESS, 1, -1))
    if votes.max() <= 0:
        return correction
    limit = len(excess) - 1 - int(votes.argmax())
    weight = min(100 * float(excess[limit:].max()), _MOST_PENALTY)
    cut_off = np.clip(limit / (len(excess) - 1) + 0.05 - _HEADROOM, 0.05, 0.97)
    at = np.flatnonzero(inside).astype(np.int32)
    lags, wanted, limited = _penalty_lags(cut_off), correction[at], correction.copy()
    event, waiting = np.cumsum(np.diff(at, prepend=at[0]) > 1), np.ones(len(at), bool)
    while weight > 1 and waiting.any():
        solved = _penalised(wanted, at, weight * lags)
        lost, whole = (np.bincount(event, x**2) for x in (solved - wanted, wanted))
        taken = waiting & (lost <= _MOST_LOST * whole)[event]
        limited[at[taken]], waiting, weight = solved[taken], waiting & ~taken, weight / _EASING
    return limited
