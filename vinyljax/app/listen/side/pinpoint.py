"""Choose the click that a rough selection means, among the events that the detector finds there."""

from typing import NamedTuple

import numpy as np

from vinyljax.app.listen.side.draft import Draft
from vinyljax.app.report.examples import harm
from vinyljax.damage import ALL_CHANNELS, is_on
from vinyljax.regimes import Kind
from vinyljax.spans import event_spans, overlapped

__all__ = ["CONTEXT_SECONDS", "Spot", "pinpoint", "unrepaired"]

CONTEXT_SECONDS = 2.0  # on each side of the selection, for the detector to tell clicks from notes
# At its keenest the detector lists doubtful events in any music, and a chosen one is taken as sure.
_LEAST_CONFIDENCE = 0.4  # chosen on eight clean test pieces


class Spot(NamedTuple):
    start: int
    stop: int
    channel: int


def unrepaired(found: np.ndarray, first: int, draft: Draft) -> np.ndarray:
    """Those of the events, found from frame `first` on, that lie under no repair in their channel.

    A thump's repair leaves the clicks on it, and a passage marked as music is not repaired.
    """
    spans, (keep, spare, added) = event_spans(found) + first, draft.changes
    listed = (_touching(x, first, spans.max(initial=0)) for x in (draft.saved.events.table, added))
    repairs = np.concatenate([events[events["kind"] != Kind.THUMP] for events in listed])
    covered = np.zeros(len(found), bool)
    for channel in range(draft.saved.source.channels):
        own = event_spans(repairs[is_on(repairs, channel)])
        covered |= is_on(found, channel) & overlapped(spans, own)
    marked = np.array([*keep, *spare]).reshape(-1, 2) * draft.saved.source.sample_rate
    return found[~covered | overlapped(spans, marked)]


def pinpoint(events: np.ndarray, start: int, stop: int) -> Spot | None:
    """The event in these frames likely to do most harm, with its twin in another channel."""
    clicks = events[(events["kind"] != Kind.THUMP) & (events["confidence"] >= _LEAST_CONFIDENCE)]
    selected = _touching(clicks, start, stop)
    if not len(selected):
        return None
    worst = selected[np.argmax(harm(selected) * selected["confidence"])]
    flaw = _touching(clicks, worst["start"], worst["end"])
    channel = worst["channel"] if (flaw["channel"] == worst["channel"]).all() else ALL_CHANNELS
    return Spot(int(flaw["start"].min()), int(flaw["end"].max()), int(channel))


def _touching(events: np.ndarray, start: int, stop: int) -> np.ndarray:
    return events[(events["end"] > start) & (events["start"] < stop)]
