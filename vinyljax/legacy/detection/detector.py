"""The `record` model on one excerpt, and on one window of a stream, where its events are listed."""

from typing import TYPE_CHECKING

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from vinyljax.damage import EVENT_DTYPE
from vinyljax.legacy.detection.analysis import Judged, Seen, judge, look_and_judge, look_at
from vinyljax.legacy.detection.frame_columns import Columns
from vinyljax.legacy.detection.thump_rule import thumps_after, with_thumps
from vinyljax.legacy.detection.whitening import BLOCK
from vinyljax.models.detector import Analysis, Detector, core_frames
from vinyljax.regimes import HOP, frame_count
from vinyljax.runtime.windows import Window
from vinyljax.spans import event_spans, overlapped

if TYPE_CHECKING:
    from vinyljax.legacy.model import ChainModel

__all__ = ["CHAIN"]

CORE = 186 * BLOCK
# The locator needs less context than the rule for thumps, so it skips part of the margin.
MARGIN, _CONTEXT = 22 * BLOCK, 3 * BLOCK
_SKIPPED = MARGIN - _CONTEXT
LOCATED_SAMPLES = CORE + 2 * _CONTEXT
# Samples added before and after an impulse, a long flaw and a swing. Missing part of a flaw costs
# the repair far more than covering a few sound samples.
_ROOM = ((12, 3), (32, 32), (48, 1024))


def list_events(judged: Judged, threshold: float) -> np.ndarray:
    """The accepted candidates, as a table of `EVENT_DTYPE`. Those that touch are not yet joined."""
    tables = []
    lanes = zip(judged.lanes, judged.confidences, _ROOM, strict=True)
    for lane, confidence, (lead, tail) in lanes:
        accepted = np.nonzero(np.asarray(lane.filled) & (np.asarray(confidence) >= threshold))
        events = np.zeros(len(accepted[0]), EVENT_DTYPE)
        for column in ("start", "end", "kind", "size", "tone"):
            events[column] = np.asarray(getattr(lane, column))[accepted]
        events["channel"], events["confidence"] = accepted[0], np.asarray(confidence)[accepted]
        events["start"] -= lead
        events["end"] += tail
        tables.append(events)
    impulses, long, _ = tables
    for channel in np.unique(long["channel"]):
        # An impulse in a long flaw must lend it neither its size nor its kind when they are joined.
        under = overlapped(event_spans(impulses), event_spans(long[long["channel"] == channel]))
        for column in ("confidence", "kind"):
            impulses[column][under & (impulses["channel"] == channel)] = 0
    return np.concatenate(tables)


def look_at_excerpt(
    locator: dict, excerpt: Float[Array, "samples channels"], count: int | None = None
) -> Seen:
    """`look_at` for an excerpt of any length, with frames and samples counted from its start."""
    samples = len(excerpt)
    sound = jnp.pad(excerpt.T, ((0, 0), (_CONTEXT, _CONTEXT + -samples % BLOCK)))
    frames, lanes, shapes = look_at(locator, sound, jnp.array([0, samples]) + _CONTEXT, count)
    own = {name: x[:, _CONTEXT // HOP :][:, : frame_count(samples)] for name, x in frames.items()}
    impulses, long, swings = (
        lane._replace(start=lane.start - _CONTEXT, end=lane.end - _CONTEXT) for lane in lanes
    )
    return Seen(own, (impulses, long, swings), shapes)


def _frame_table(
    model: "ChainModel", excerpt: Float[Array, "samples channels"], sensitivity: str
) -> Columns:
    threshold = jnp.asarray(model.thresholds[sensitivity])
    seen = look_at_excerpt(model.locator, excerpt)
    return judge(model.verifier, model.standout, threshold, seen).frames


def _analyse(model: "ChainModel", window: Window, sensitivity: str) -> Analysis:
    threshold = model.thresholds[sensitivity]
    networks = model.locator, model.verifier, model.standout
    valid = np.array([window.valid.start, window.valid.stop], np.int32) - _SKIPPED
    seen = window.data[_SKIPPED:-_SKIPPED].T.copy(), valid.clip(0, LOCATED_SAMPLES)
    judged = jax.device_get(look_and_judge(*networks, np.float32(threshold), *seen))
    own, skipped = core_frames(window), _SKIPPED // HOP
    frames = {
        name: x[own.start - skipped : own.stop - skipped] for name, x in judged.frames.items()
    }

    events = list_events(judged, threshold)
    for side in ("start", "end"):
        events[side] += _SKIPPED
    # An event on a border is seen from both windows, and joined later.
    events = events[(events["end"] > window.core.start) & (events["start"] < window.core.stop)]
    if model.thumps_by_rule:
        events = np.concatenate([events, thumps_after(events, window)])
    for side in ("start", "end"):
        events[side] += window.start - window.core.start
    return Analysis(frames, events)


def _revise(model: "ChainModel", regimes: np.ndarray, events: np.ndarray) -> np.ndarray:
    return with_thumps(regimes, events) if model.thumps_by_rule else regimes


CHAIN = Detector(CORE, MARGIN, _analyse, _frame_table, _revise)
