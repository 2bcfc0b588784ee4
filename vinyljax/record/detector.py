"""The `record` model on one window of a stream, where its events are listed, and on one excerpt."""

from typing import TYPE_CHECKING

import numpy as np
from jaxtyping import Array, Float, Int

from vinyljax.models.detector import Analysis, Detector, core_frames
from vinyljax.record.estimate import Estimate
from vinyljax.record.events import list_events
from vinyljax.record.frame_table import Columns
from vinyljax.record.rules import EventRules
from vinyljax.record.window import CORE, MARGIN, estimate_window, estimate_windows, found_in
from vinyljax.regimes import FRAME, Regime, frame_at, frame_count
from vinyljax.runtime.windows import Window
from vinyljax.spans import event_spans, overlapped, reduce_spans, span_mask, spans_of

if TYPE_CHECKING:
    from vinyljax.record.model import RecordModel

__all__ = ["RECORD", "agreeing", "core_events"]


def core_events(
    window: Window, estimate: Estimate, threshold: float, rules: EventRules
) -> np.ndarray:
    """The events that touch a window's core, in samples from the stream's start."""
    events = list_events(np.asarray(window.data.T, np.float32), estimate, threshold, rules)
    # An event on a border is seen from both windows, and joined later.
    events = events[(events["end"] > window.core.start) & (events["start"] < window.core.stop)]
    for side in ("start", "end"):
        events[side] += window.start - window.core.start
    return events


def agreeing(
    rules: EventRules, regimes: Int[np.ndarray, " frames"], events: np.ndarray
) -> Int[np.ndarray, " frames"]:
    """Make the map agree with itself: damage has an event, and no long event ends as clean."""
    frames = frame_at(event_spans(events) - np.array([0, 1]), len(regimes)) + np.array([0, 1])
    runs = spans_of(regimes != Regime.CLEAN)
    crackles = reduce_spans(np.maximum, regimes, runs) >= Regime.DENSE
    reach = rules.dense_reach * (crackles & (np.diff(runs)[:, 0] > rules.short_run))
    witnessed = runs[overlapped(runs + np.outer(reach, (-1, 1)), frames)]
    regimes = np.where(span_mask(witnessed, len(regimes)), regimes, 0)
    long = span_mask(frames[events["end"] - events["start"] > FRAME], len(regimes))
    return np.where(long & (regimes == Regime.CLEAN), Regime.BURST, regimes)


def _frame_table(
    model: "RecordModel", excerpt: Float[Array, "samples channels"], sensitivity: str
) -> Columns:
    table, _ = estimate_windows(model.sizes, model.weights, excerpt)
    return {name: column[: frame_count(len(excerpt))] for name, column in table.items()}


def _analyse(model: "RecordModel", window: Window, sensitivity: str) -> Analysis:
    estimate = estimate_window(model.sizes, model.weights, window.data)
    events = core_events(window, estimate, model.thresholds[sensitivity], model.rules)
    frames = {name: np.asarray(x)[core_frames(window)] for name, x in estimate.frames.items()}
    return Analysis(frames, events, found_in(estimate))


def _revise(
    model: "RecordModel", regimes: Int[np.ndarray, " frames"], events: np.ndarray
) -> Int[np.ndarray, " frames"]:
    return agreeing(model.rules, regimes, events)


RECORD = Detector(CORE, MARGIN, _analyse, _frame_table, _revise)
