"""Build the damage map that a set of labels means.

A label that states a confidence came from the detector, and is exact. Any other is by hand.
"""

import math
from array import array
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from vinyljax.damage import ALL_CHANNELS, DamageMap, Events, Segment, Source
from vinyljax.errors import InputError
from vinyljax.io.maps.event_table import COLUMNS, OPTIONAL_COLUMNS, events_from_rows, is_among
from vinyljax.io.markers.label_search import Search
from vinyljax.io.markers.label_segments import paint_segments
from vinyljax.io.markers.label_words import KEEP, SPARE, Meaning, meaning_of
from vinyljax.io.markers.labels import Label
from vinyljax.regimes import KIND_NAMES, REGIME_NAMES, Kind
from vinyljax.spans import event_spans, overlapped

__all__ = ["damage_from_labels", "with_drawn"]

# A point has no length, so it stands for this many seconds before and after it.
_POINT_REACH = (0.001, 0.002)
_LONGEST_CLOSE_LABEL = 0.05


def damage_from_labels(
    labels: Iterable[Label],
    source: Source,
    locate: Callable[[], DamageMap] | None,
    warn: Callable[[str], None],
    base: DamageMap | None = None,
) -> DamageMap:
    """The labels alone, or on top of `base`.

    An error or a warning names the line, and leaves the file to the caller.
    """
    stated = _Rows()
    stretches: list[Segment] = []
    marks: dict[str, list[tuple[float, float]]] = {KEEP: [], SPARE: []}
    by_hand: list[tuple[Label, Meaning]] = []
    for label in labels:
        try:
            meaning = meaning_of(label.text)
            start, end = _span(label, meaning, source)
        except InputError as error:
            raise InputError(f"line {label.line}: {error}") from None
        confidence = meaning.details.get("confidence")
        if meaning.name in marks:
            marks[meaning.name].append((start, end))
            continue
        if meaning.name in REGIME_NAMES:
            stretches.append(
                Segment(start, end, meaning.name, meaning.details.get("confidence", 1))
            )
        elif confidence is not None:
            stated.add(label, meaning, source)
        if confidence is None:
            by_hand.append((label, meaning))

    if not (stated.lines or stretches or any(marks.values()) or by_hand):
        warn(f"it holds no labels, so {'it adds nothing' if base else 'all is taken as clean'}")
    search = Search(locate, source.sample_rate, warn, base)
    drawn = _drawn_events(by_hand, search, source)
    table = np.concatenate([stated.table(source), drawn])
    table = np.concatenate([table, _events_of_bare_regimes(by_hand, table, search, source)])
    segments = paint_segments(stretches, table, drawn, source, base.segments if base else ())
    if base:
        table = np.concatenate([base.events.table, table[~is_among(table, base.events.table)]])
    events = Events(table[np.argsort(table["start"], kind="stable")], source.sample_rate)
    base = base or DamageMap(source, segments, events)
    keep, spare = (tuple(sorted({*getattr(base, name), *marks[name]})) for name in (KEEP, SPARE))
    return replace(base, segments=segments, events=events, keep=keep, spare=spare)


def with_drawn(base: DamageMap, drawn: np.ndarray) -> DamageMap:
    """`base` with these events, as if close labels had added them."""
    if not len(drawn):
        return base
    table = np.concatenate([base.events.table, drawn[~is_among(drawn, base.events.table)]])
    return replace(
        base,
        events=Events(table[np.argsort(table["start"], kind="stable")], base.source.sample_rate),
        segments=paint_segments([], drawn, drawn, base.source, base.segments),
    )


class _Rows:
    """Event labels, packed as they come, since there may be a million."""

    def __init__(self) -> None:
        self.values, self.lines = array("d"), array("q")

    def add(self, label: Label, meaning: Meaning, source: Source) -> None:
        stated = meaning.details.get
        self.values.extend(_span(label, meaning, source))
        self.values.extend([stated("channel", ALL_CHANNELS), KIND_NAMES.index(meaning.name)])
        self.values.append(stated("confidence", 1))
        self.values.extend(stated(name, math.nan) for name in OPTIONAL_COLUMNS)
        self.lines.append(label.line)

    def table(self, source: Source) -> np.ndarray:
        rows = np.array(self.values).reshape(-1, len(COLUMNS))
        return events_from_rows(rows, source, lambda row: f"line {self.lines[row]}").table


def _drawn_events(
    by_hand: list[tuple[Label, Meaning]], search: Search, source: Source
) -> np.ndarray:
    """A close label is taken as it stands, and so is a rough one under which nothing is found."""
    as_drawn, tables = _Rows(), []
    for label, meaning in by_hand:
        if meaning.name not in KIND_NAMES:
            continue
        close = meaning.name == "thump" or 0 < label.end - label.start <= _LONGEST_CLOSE_LABEL
        channel = meaning.details.get("channel", ALL_CHANNELS)
        is_a_channel = channel in range(ALL_CHANNELS, source.channels)  # if not, `table` says so
        if close or not is_a_channel or not len(found := search.under(label, channel)):
            as_drawn.add(label, meaning, source)
        else:
            # The label vouches for the largest, whatever the detector's doubts.
            energy = np.nan_to_num(found["size"]) ** 2 * (found["end"] - found["start"])
            found["confidence"][energy.argmax()] = 1
            tables.append(found)
    return np.concatenate([as_drawn.table(source), *tables])


def _events_of_bare_regimes(
    by_hand: list[tuple[Label, Meaning]], labelled: np.ndarray, search: Search, source: Source
) -> np.ndarray:
    """A regime label is bare if no event in it is labelled; for dense and mixed, no crackle."""
    tables = [labelled[:0]]
    for label, meaning in by_hand:
        if meaning.name not in REGIME_NAMES[1:]:
            continue
        start, end = label.start * source.sample_rate, label.end * source.sample_rate
        inside = labelled[(labelled["end"] > start) & (labelled["start"] < end)]
        crackles = meaning.name in ("dense", "mixed")
        if not (Kind.CRACKLE in inside["kind"] if crackles else len(inside)):
            found = search.under(label, needed=not crackles)  # crackle is repaired throughout
            tables.append(found[~overlapped(event_spans(found), event_spans(inside))])
    return np.concatenate(tables)


def _span(label: Label, meaning: Meaning, source: Source) -> tuple[float, float]:
    if label.start >= source.seconds:
        raise InputError(
            f"it starts at {label.start:g} s, and the recording ends at {source.seconds:.3f} s; "
            "are these labels for another one?"
        )
    start, end = label.start, label.end
    if start == end:
        if meaning.name in REGIME_NAMES:
            raise InputError(f'"{meaning.name}" needs a stretch of time, and this is a point')
        start, end = start - _POINT_REACH[0], end + _POINT_REACH[1]
    return max(start, 0.0), min(end, source.seconds)
