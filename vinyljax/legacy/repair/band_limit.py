"""Keep a repair under its file's band limit.

A correction stops dead at the ends of its event, and those edges spread over every frequency. In a
lossy file or an acoustic 78, whose top band is empty, they would be new sound.
"""

import numpy as np
from jaxtyping import Bool, Float
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, linalg

from vinyljax.spans import Spans, spans_of

__all__ = ["within_band"]

Waveform = Float[np.ndarray, " samples"]

_FRAME, _MOST_FRAMES = 512, 128
_WINDOW = np.kaiser(_FRAME, 11).astype(np.float32)
# Damage is part of the sound, so a correction with this many times the sound's power is not damage.
_EXCESS = 1.5
_TAPS = 65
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


def _by_length(runs: Spans) -> list[Spans]:
    """Groups in which the longest run is under one and a half times the shortest."""
    group = (np.log(np.diff(runs)[:, 0]) / np.log(1.5)).astype(int)
    return [runs[group == number] for number in np.unique(group)]


def _penalised(
    wanted: Float[np.ndarray, "runs samples"],
    inside: Bool[np.ndarray, "runs samples"],
    factor: Float[np.ndarray, "taps longest"],
) -> Float[np.ndarray, "runs samples"]:
    """The nearest values under the penalty. A shorter run's Cholesky factor is the first part of
    a longer one's, so one `factor` serves them all."""
    factor = factor[:, : wanted.shape[1]]
    half_way, _ = linalg.lapack.dtbtrs(factor, wanted.T, uplo="L")
    return linalg.lapack.dtbtrs(factor, half_way * inside.T, uplo="L", trans="T")[0].T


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
    lags, limited, waiting = _penalty_lags(cut_off), correction.copy(), spans_of(inside)
    while weight > 1 and len(waiting):
        diagonals = np.tile(weight * lags + np.eye(_TAPS)[0], (np.diff(waiting).max(), 1))
        factor, refused = linalg.cholesky_banded(diagonals.T, True, lower=True), []
        for runs in _by_length(waiting):
            at = runs[:, :1] + np.arange(np.diff(runs).max())
            own = at < runs[:, 1:]
            wanted = correction.take(at, mode="clip") * own
            solved = _penalised(wanted, own, factor)
            taken = np.sum((solved - wanted) ** 2, 1) <= _MOST_LOST * np.sum(wanted**2, 1)
            own[~taken] = False
            limited[at[own]] = solved[own]
            refused.append(runs[~taken])
        waiting, weight = np.concatenate(refused), weight / _EASING
    return limited
