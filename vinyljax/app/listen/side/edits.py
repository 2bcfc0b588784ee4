"""What a listener's edits make of a damage map. Making an edit twice is the same as once."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from vinyljax.app.report.overview import Strip
from vinyljax.damage import ALL_CHANNELS, EVENT_DTYPE, DamageMap, Events, Segment
from vinyljax.io.maps.event_table import OPTIONAL_COLUMNS, is_among
from vinyljax.io.markers.label_map import with_drawn
from vinyljax.regimes import LONGEST_CLICK, LONGEST_POP, Kind

__all__ = ["Changes", "Edit", "changes_of", "cropped", "edited"]

Span = tuple[float, float]


class Edit(NamedTuple):
    """Mark a span as music, take the mark away, or repair the span in a channel or in all."""

    action: Literal["mark", "unmark", "repair"]
    start: float
    end: float
    channel: int = ALL_CHANNELS


class Changes(NamedTuple):
    """All that is marked as music after the edits, and the events that they add."""

    keep: tuple[Span, ...]
    added: np.ndarray  # of EVENT_DTYPE


def changes_of(edits: Iterable[Edit], saved: DamageMap) -> Changes:
    keep: tuple[Span, ...] = ()
    for span in saved.keep:
        keep = _marked(keep, *span)
    repairs: dict[Edit, None] = {}
    for edit in edits:
        # A repair in a marked passage is the listener's last word on that spot.
        keep = (_marked if edit.action == "mark" else _unmarked)(keep, edit.start, edit.end)
        if edit.action == "repair":
            repairs[edit] = None
    # Edits are in whole frames and a stored span need not be, so unmarking it can leave a sliver.
    rate = saved.source.sample_rate
    keep = tuple((start, end) for start, end in keep if round(start * rate) < round(end * rate))
    added = _events(list(repairs), rate)
    return Changes(keep, added[~is_among(added, saved.events.table)] if len(added) else added)


def edited(saved: DamageMap, changes: Changes) -> DamageMap:
    return with_drawn(replace(saved, keep=changes.keep), changes.added)


def cropped(saved: DamageMap, strip: Strip, changes: Changes, start: int, stop: int) -> DamageMap:
    """The edited map of the frames from `start` to `stop`, as if they were a whole recording."""
    source = saved.source._replace(frames=stop - start)
    offset = start / source.sample_rate

    def moved(time: float) -> float:
        return min(max(time - offset, 0.0), source.seconds)

    def within(table: np.ndarray) -> np.ndarray:
        table = table[(table["start"] >= start) & (table["end"] <= stop)]
        table["start"] -= start
        table["end"] -= start
        return table

    first, last = np.searchsorted(strip.borders[1:-1], [offset, offset + source.seconds], "right")
    segments = [
        Segment(moved(segment.start), moved(segment.end), *segment[2:])
        for segment in saved.segments[first : last + 1]
    ]
    keep = ((moved(start), moved(end)) for start, end in changes.keep)
    excerpt = replace(
        saved,
        source=source,
        segments=tuple(segment for segment in segments if segment.start < segment.end),
        events=Events(within(saved.events.table), source.sample_rate),
    )
    kept = tuple(span for span in keep if span[0] < span[1])
    return edited(excerpt, Changes(kept, within(changes.added)))


def _marked(keep: tuple[Span, ...], start: float, end: float) -> tuple[Span, ...]:
    apart = [span for span in keep if span[1] < start or end < span[0]]
    joined = [start, end, *(time for span in set(keep).difference(apart) for time in span)]
    return tuple(sorted([*apart, (min(joined), max(joined))]))


def _unmarked(keep: tuple[Span, ...], start: float, end: float) -> tuple[Span, ...]:
    parts = (part for a, b in keep for part in ((a, min(b, start)), (max(a, end), b)))
    return tuple(part for part in parts if part[0] < part[1])


def _events(repairs: list[Edit], rate: int) -> np.ndarray:
    table = np.zeros(len(repairs), EVENT_DTYPE)
    times = np.array([(edit.start, edit.end) for edit in repairs]).reshape(-1, 2)
    table["start"], table["end"] = np.rint(times.T * rate)
    table["channel"], table["confidence"] = [edit.channel for edit in repairs], 1
    kinds = np.array([Kind.CLICK, Kind.POP, Kind.SCRATCH])
    table["kind"] = kinds[np.searchsorted([LONGEST_CLICK, LONGEST_POP], times[:, 1] - times[:, 0])]
    for name in OPTIONAL_COLUMNS:
        table[name] = np.nan
    return table
