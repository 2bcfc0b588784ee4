"""The `record` model on one excerpt, and on one window of a stream, where its events are listed."""

from typing import TYPE_CHECKING

import numpy as np
from jaxtyping import Array, Float

from vinyljax.models.detector import Analysis, Detector, core_frames
from vinyljax.record.estimate import estimate_excerpt
from vinyljax.record.events import list_events
from vinyljax.record.frame_table import Columns
from vinyljax.record.window import CORE, MARGIN, estimate_window, found_in
from vinyljax.runtime.windows import Window

if TYPE_CHECKING:
    from vinyljax.record.model import RecordModel

__all__ = ["RECORD"]


def _frame_table(
    model: "RecordModel", excerpt: Float[Array, "samples channels"], sensitivity: str
) -> Columns:
    return estimate_excerpt(model.sizes, model.weights, excerpt).frames


def _analyse(model: "RecordModel", window: Window, sensitivity: str) -> Analysis:
    estimate = estimate_window(model.sizes, model.weights, window.data)
    events = list_events(estimate, model.thresholds[sensitivity])
    # An event on a border is seen from both windows, and joined later.
    events = events[(events["end"] > window.core.start) & (events["start"] < window.core.stop)]
    for side in ("start", "end"):
        events[side] += window.start - window.core.start
    frames = {name: np.asarray(x)[core_frames(window)] for name, x in estimate.frames.items()}
    return Analysis(frames, events, found_in(estimate))


RECORD = Detector(CORE, MARGIN, _analyse, _frame_table)
