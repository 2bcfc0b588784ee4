"""The `record` model on one excerpt, and on one window of a stream, where its events are listed."""

from typing import TYPE_CHECKING

import numpy as np
from jaxtyping import Array, Float, Int

from vinyljax.models.detector import Analysis, Detector, core_frames
from vinyljax.record.estimate import estimate_excerpt
from vinyljax.record.events import list_events
from vinyljax.record.frame_table import Columns
from vinyljax.record.window import CORE, MARGIN, estimate_window, found_in
from vinyljax.regimes import FRAME, Regime, frame_at
from vinyljax.runtime.windows import Window
from vinyljax.spans import event_spans, overlapped, reduce_spans, span_mask, spans_of

if TYPE_CHECKING:
    from vinyljax.record.model import RecordModel

__all__ = ["RECORD"]

_SHORT_RUN = 6  # frames: so short a run needs an event of its own, even if it is dense
_DENSE_REACH = (-43, 43)  # frames: crackle may go half a second with no event


def _frame_table(
    model: "RecordModel", excerpt: Float[Array, "samples channels"], sensitivity: str
) -> Columns:
    return estimate_excerpt(model.sizes, model.weights, excerpt).frames


def _analyse(model: "RecordModel", window: Window, sensitivity: str) -> Analysis:
    estimate = estimate_window(model.sizes, model.weights, window.data)
    events = list_events(
        np.asarray(window.data.T, np.float32), estimate, model.thresholds[sensitivity]
    )
    # An event on a border is seen from both windows, and joined later.
    events = events[(events["end"] > window.core.start) & (events["start"] < window.core.stop)]
    for side in ("start", "end"):
        events[side] += window.start - window.core.start
    frames = {name: np.asarray(x)[core_frames(window)] for name, x in estimate.frames.items()}
    return Analysis(frames, events, found_in(estimate))


def _agreeing(
    model: "RecordModel", regimes: Int[np.ndarray, " frames"], events: np.ndarray
) -> Int[np.ndarray, " frames"]:
    """Make the map agree with itself: damage has an event, and no long event ends as clean."""
    frames = frame_at(event_spans(events) - np.array([0, 1]), len(regimes)) + np.array([0, 1])
    runs = spans_of(regimes != Regime.CLEAN)
    crackles = reduce_spans(np.maximum, regimes, runs) >= Regime.DENSE
    near = runs + np.outer(crackles & (np.diff(runs)[:, 0] > _SHORT_RUN), _DENSE_REACH)
    regimes = np.where(span_mask(runs[overlapped(near, frames)], len(regimes)), regimes, 0)
    long = span_mask(frames[events["end"] - events["start"] > FRAME], len(regimes))
    return np.where(long & (regimes == Regime.CLEAN), Regime.BURST, regimes)


RECORD = Detector(CORE, MARGIN, _analyse, _frame_table, _agreeing)
