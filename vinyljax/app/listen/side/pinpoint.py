"""Choose the click that a rough selection means, among the events that the detector finds there."""

from typing import NamedTuple

import numpy as np

from vinyljax.app.report.examples import harm
from vinyljax.damage import ALL_CHANNELS
from vinyljax.regimes import Kind

__all__ = ["CONTEXT_SECONDS", "Spot", "pinpoint"]

CONTEXT_SECONDS = 2.0  # on each side of the selection, for the detector to tell clicks from notes
# At its keenest the detector lists doubtful events in any music, and a chosen one is taken as sure.
_LEAST_CONFIDENCE = 0.4  # chosen on eight clean test pieces


class Spot(NamedTuple):
    start: int
    stop: int
    channel: int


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
