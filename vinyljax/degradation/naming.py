"""Name the flaws of a worn channel by what one hears: the physical definition of the regimes.

A flaw is audible if its peak is `AUDIBLE_DB` above the RMS of the clean sound in the 23 ms around
it, either as they are or once both are whitened by the clean sound's predictor.
"""

from collections.abc import Callable

import numpy as np
from jaxtyping import Bool, Float
from scipy import linalg, ndimage, signal

from vinyljax.degradation.levels import from_db
from vinyljax.degradation.truth import Damaged
from vinyljax.regimes import DENSE_RATE, FRAME, SAMPLE_RATE, Form, Kind
from vinyljax.spans import event_spans, reduce_spans

Waveform = Float[np.ndarray, " samples"]

AUDIBLE_DB = 14.0
_ORDER = 12
# Inside crackle, a flaw is an impulse of its own if it is this far above the others near it.
_STANDS_OUT_DB, _STANDS_OUT_SPREADS = 10.0, 2.5
_BIN = SAMPLE_RATE // 10
_RATE_BINS = 11
_SAME_IMPULSE = 24  # samples


def _whitening_filter(clean: Waveform) -> Float[np.ndarray, " taps"]:
    sound = clean.astype(float)
    lags = np.array([np.einsum("i,i", sound[k:], sound[: -k or None]) for k in range(_ORDER + 1)])
    lags[0] += 1e-6 * lags[0] + 1e-20
    return np.append(1, -linalg.solve_toeplitz(lags[:-1], lags[1:])).astype(np.float32)


def _audible(damage: Waveform, clean: Waveform, events: np.ndarray) -> Bool[np.ndarray, " n"]:
    def rises(damage: Waveform, clean: Waveform) -> Bool[np.ndarray, " n"]:
        peaks = reduce_spans(np.maximum, np.abs(damage), event_spans(events))
        power = ndimage.uniform_filter1d(clean**2, FRAME)[events["start"]]
        return peaks**2 > from_db(2 * AUDIBLE_DB) * power

    taps = _whitening_filter(clean)
    whitened = (signal.convolve(x, taps, method="direct")[: len(x)] for x in (damage, clean))
    return rises(damage, clean) | rises(*whitened)


def _dense_region(times: np.ndarray, samples: int) -> Bool[np.ndarray, " samples"]:
    """Find where impulses come at `DENSE_RATE` for about a second, and not in a short flurry."""
    apart = times[np.diff(times, prepend=-np.inf) > _SAME_IMPULSE]
    rates = np.bincount(apart // _BIN, minlength=-(-samples // _BIN)) * SAMPLE_RATE / _BIN
    smooth = ndimage.uniform_filter1d(np.minimum(rates, 3 * DENSE_RATE), _RATE_BINS)
    return np.repeat(smooth >= DENSE_RATE, _BIN)[:samples]


def _stand_out(events: np.ndarray, counted: Bool[np.ndarray, " n"]) -> Bool[np.ndarray, " n"]:
    """Tell which flaws have far more energy than the `counted` ones within a second of them."""
    energy = events["peak"].astype(float) ** 2 * (events["end"] - events["start"])
    level = 10 * np.log10(energy + 1e-24)
    first, last = np.searchsorted(
        events["start"], events["start"] + [[-SAMPLE_RATE], [SAMPLE_RATE]]
    )
    running = np.cumsum(np.pad(counted * level ** np.arange(3)[:, None], ((0, 0), (1, 0))), axis=1)
    count, total, squares = running[:, last] - running[:, first]
    mean = total / count.clip(1)
    spread = np.sqrt(np.maximum(squares / count.clip(1) - mean**2, 0))
    return level > mean + np.maximum(_STANDS_OUT_DB, _STANDS_OUT_SPREADS * spread)


def name_flaws(
    clean: Waveform,
    corrupted: Waveform,
    flaws: np.ndarray,
    noticed: Callable[[np.ndarray], Bool[np.ndarray, " n"]] | None = None,
) -> Damaged:
    """Mark the flaws that are too faint to hear, and call those that blend together crackle.

    `flaws` has the dtype `TRUE_EVENT_DTYPE`. `noticed` says which count, in place of the ear.
    """
    events = flaws[flaws["start"] < flaws["end"]]
    events = events[np.argsort(events["start"], kind="stable")]
    if not len(events):
        return Damaged(clean, corrupted, events, np.zeros(len(clean), bool))
    audible = noticed(events) if noticed else _audible(corrupted - clean, clean, events)
    impulse = events["form"] == Form.IMPULSE
    events["faint"] = impulse & ~audible
    dense_region = _dense_region(events["start"][impulse & audible], len(clean))
    blends_in = dense_region[events["start"]] & ~_stand_out(events, impulse & audible)
    events["kind"][blends_in & impulse] = Kind.CRACKLE
    events["centre"][events["kind"] == Kind.SCRATCH] = -1
    return Damaged(clean, corrupted, events, dense_region)
