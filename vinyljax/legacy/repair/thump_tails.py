"""Take only bass out of a thump's tail.

The tail is long, so a clap or a note can fall in it, and the weigher may take that for damage too.
"""

import numpy as np
from jaxtyping import Float
from scipy import fft

from vinyljax.regimes import SAMPLE_RATE, Kind
from vinyljax.spans import event_spans, span_mask

__all__ = ["bass_in_tails"]

# In samples: the crack that opens a thump is left to the weigher, and then fades out.
_CRACK, _FADE = 500, 200
_HIGHEST_HZ, _ROOM = 350.0, 1024


def _bass(wave: Float[np.ndarray, " samples"]) -> Float[np.ndarray, " samples"]:
    padded = np.pad(wave, _ROOM, "reflect", reflect_type="odd")
    length = fft.next_fast_len(len(padded), real=True)
    gains = 1 / (1 + (fft.rfftfreq(length, 1 / SAMPLE_RATE) / _HIGHEST_HZ) ** 6)
    return fft.irfft(fft.rfft(padded, length) * gains, length)[_ROOM:][: len(wave)]


def bass_in_tails(
    correction: Float[np.ndarray, " samples"], events: np.ndarray
) -> Float[np.ndarray, " samples"]:
    """For one channel's `events`. Other events that lie in a tail keep their whole correction."""
    spans, thumps = event_spans(events).clip(0, len(correction)), events["kind"] == Kind.THUMP
    if not thumps.any():
        return correction
    cracks = spans[thumps, :1] + np.array([0, _CRACK])
    free, kept = ~span_mask(np.vstack([spans[~thumps], cracks]), len(correction)), correction.copy()
    for start, end in spans[thumps]:
        at = start + np.flatnonzero(free[start:end])
        if len(at) > 1:
            bass = _bass(np.interp(np.arange(at[0], at[-1] + 1), at, correction[at]))[at - at[0]]
            kept[at] += (bass - kept[at]) * np.minimum((at - at[0]) / _FADE, 1)
    return kept
