"""Labels that say only roughly where the damage is, and the detected events that they stand for.

Repair needs an event's own samples. A point is never placed that exactly, a long selection cannot
be interpolated whole, and a regime names no samples at all.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from vinyljax.damage import ALL_CHANNELS, EVENT_DTYPE, DamageMap, is_on
from vinyljax.io.markers.labels import Label
from vinyljax.spans import event_spans, overlapped

__all__ = ["Search"]

_POINT_REACH_SECONDS = 0.02


class Search:
    """Runs `locate` at most once, and only if a label needs it.

    Labels that add to a `base` point at what it misses, so what it repairs already is passed over.
    """

    def __init__(
        self,
        locate: Callable[[], DamageMap] | None,
        sample_rate: int,
        warn: Callable[[str], None],
        base: DamageMap | None = None,
    ) -> None:
        self._locate, self._rate, self._warn, self._base = locate, sample_rate, warn, base

    @cached_property
    def _detected(self) -> np.ndarray:
        table = self._locate().events.table if self._locate else np.zeros(0, EVENT_DTYPE)
        return _missed_by(self._base, table) if self._base else table

    def under(self, label: Label, channel: float = ALL_CHANNELS, needed: bool = True) -> np.ndarray:
        """The events in the label. If they are `needed`, a stretch with none gets a warning."""
        reach = _POINT_REACH_SECONDS if label.start == label.end else 0
        start, end = (label.start - reach) * self._rate, (label.end + reach) * self._rate
        table = self._detected
        found = table[(table["end"] > start) & (table["start"] < end)]
        if channel != ALL_CHANNELS:
            found = found[is_on(found, channel)]
            found["channel"] = channel
        if needed and not len(found) and not reach:
            self._warn(
                f"line {label.line}: no {'further ' if self._base else ''}flaw is located under "
                "this label, so it repairs nothing; label each flaw by itself, closely"
            )
        return found


def _missed_by(base: DamageMap, table: np.ndarray) -> np.ndarray:
    damaged = np.array([s[:2] for s in base.segments if s.regime != "clean"]).reshape(-1, 2)
    known = base.events.table
    known = known[overlapped(event_spans(known), np.rint(damaged * base.source.sample_rate))]
    missed = np.ones(len(table), bool)
    for channel in np.unique(table["channel"]):
        rows = table["channel"] == channel
        there = known[is_on(known, channel)]
        missed[rows] = ~overlapped(event_spans(table[rows]), event_spans(there))
    return table[missed]
