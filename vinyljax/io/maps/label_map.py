"""Build the damage map that a set of labels means.

A label that states a confidence came from the detector, and is exact. Any other was made by hand.
Repair needs an event's own samples. A point is never placed that exactly, a long selection cannot
be rebuilt whole, and a regime names no samples at all. So such a rough label stands for the
events that the detector finds under it.
"""

import math
from array import array
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from vinyljax.damage import (
    ALL_CHANNELS,
    EVENT_DTYPE,
    OPTIONAL_COLUMNS,
    DamageMap,
    Events,
    Segment,
    Source,
    is_among,
    is_on,
    segment_columns,
)
from vinyljax.errors import InputError, Tell
from vinyljax.io.maps.damage_file import COLUMNS, events_from_rows
from vinyljax.io.maps.labels import KEEP, SPARE, Label, Meaning, meaning_of
from vinyljax.regimes import KIND_NAMES, REGIME_NAMES, Kind, Regime
from vinyljax.spans import event_spans, in_frames, overlapped, touching

Locate = Callable[[], DamageMap] | None  # runs the detector

_POINT_SEARCH_SECONDS = 0.02  # to each side
_POINT_SECONDS = (0.001, 0.002)  # before and after a point under which nothing is found
_LONGEST_CLOSE_LABEL = 0.05
_REGIME_OF_KIND = {Kind.CLICK: Regime.SPARSE, Kind.CRACKLE: Regime.DENSE}  # the rest are bursts
_UNLABELLED = -1


def damage_from_labels(
    labels: Iterable[Label],
    source: Source,
    locate: Locate,
    warn: Tell,
    base: DamageMap | None = None,
) -> DamageMap:
    """Make a map of the labels alone, or put them on top of `base`.

    An error or a warning names the line, and leaves the file to the caller.
    """
    exact = array("d")  # packed, since there may be a million
    stretches: list[Segment] = []
    marks: dict[str, list[tuple[float, float]]] = {KEEP: [], SPARE: []}
    by_hand: list[tuple[Label, Meaning]] = []
    for label in labels:
        try:
            name, details = meaning = meaning_of(label.text)
            span = _span(label, meaning, source)
        except InputError as error:
            raise InputError(f"line {label.line}: {error}") from None
        if name in REGIME_NAMES:
            stretches.append(Segment(*span, name, details.get("confidence", 1)))
        if name in marks:
            marks[name].append(span)
        elif "confidence" not in details:
            by_hand.append((label, meaning))
        elif name in KIND_NAMES:
            exact.extend(_row(label, meaning, source))
    if not (exact or stretches or any(marks.values()) or by_hand):
        warn(f"it holds no labels, so {'it adds nothing' if base else 'all is taken as clean'}")

    search = _Search(source, locate, warn, base)
    drawn = search.events_for([pair for pair in by_hand if pair[1].name in KIND_NAMES])
    table = np.concatenate([_table(exact, source), drawn])
    damaged = [pair for pair in by_hand if pair[1].name in REGIME_NAMES[1:]]
    table = np.concatenate([table, *(search.events_in_regime(*pair, table) for pair in damaged)])
    base = base or DamageMap(source, (), Events(table[:0], source.sample_rate))
    keep, spare = (tuple(sorted({*getattr(base, name), *marks[name]})) for name in (KEEP, SPARE))
    return _with_events(replace(base, keep=keep, spare=spare), stretches, table, drawn)


def with_drawn(base: DamageMap, drawn: np.ndarray) -> DamageMap:
    """Add these events to `base`, as close labels would."""
    return _with_events(base, [], drawn, drawn) if len(drawn) else base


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
        start, end = start - _POINT_SECONDS[0], end + _POINT_SECONDS[1]
    return max(start, 0.0), min(end, source.seconds)


def _row(label: Label, meaning: Meaning, source: Source) -> list[float]:
    """Give a label's line number, and then the `COLUMNS` of its event."""
    stated, kind = meaning.details.get, KIND_NAMES.index(meaning.name)
    row = [label.line, *_span(label, meaning, source), stated("channel", ALL_CHANNELS), kind]
    return [*row, stated("confidence", 1), *(stated(name, math.nan) for name in OPTIONAL_COLUMNS)]


def _table(values: Sequence[float], source: Source) -> np.ndarray:
    rows = np.array(values).reshape(-1, 1 + len(COLUMNS))
    return events_from_rows(rows[:, 1:], source, lambda row: f"line {rows[row, 0]:.0f}").table


@dataclass
class _Search:
    """Finds the events that labels by hand stand for. It detects only if needed, and once."""

    source: Source
    locate: Locate
    warn: Tell
    base: DamageMap | None

    def events_for(self, labels: list[tuple[Label, Meaning]]) -> np.ndarray:
        """Give the labels' events. A close label stands as drawn, as does one over no flaw."""
        as_drawn, tables = [], []
        for label, meaning in labels:
            is_close = (
                meaning.name == "thump" or 0 < label.end - label.start <= _LONGEST_CLOSE_LABEL
            )
            channel = meaning.details.get("channel", ALL_CHANNELS)
            # `_table` names a channel that the recording lacks.
            is_channel = channel in range(ALL_CHANNELS, self.source.channels)
            if is_close or not is_channel or not len(found := self._under(label, channel)):
                as_drawn += _row(label, meaning, self.source)
            else:
                # The label vouches for the largest, whatever the detector's doubts.
                energy = np.nan_to_num(found["size"]) ** 2 * (found["end"] - found["start"])
                found["confidence"][energy.argmax()] = 1
                tables.append(found)
        return np.concatenate([_table(as_drawn, self.source), *tables])

    def events_in_regime(self, label: Label, meaning: Meaning, labelled: np.ndarray) -> np.ndarray:
        """Search a regime's label unless an event in it, or for crackle a crackle, is labelled."""
        inside = self._within(labelled, label.start, label.end)
        crackles = meaning.name in ("dense", "mixed")
        if Kind.CRACKLE in inside["kind"] if crackles else len(inside):
            return labelled[:0]
        found = self._under(label, is_needed=not crackles)  # crackle is repaired throughout
        return found[~overlapped(event_spans(found), event_spans(inside))]

    def _under(
        self, label: Label, channel: float = ALL_CHANNELS, is_needed: bool = True
    ) -> np.ndarray:
        reach = _POINT_SEARCH_SECONDS if label.start == label.end else 0
        found = self._within(self._detected, label.start - reach, label.end + reach)
        if channel != ALL_CHANNELS:
            found = found[is_on(found, channel)]
            found["channel"] = channel
        if is_needed and not len(found) and not reach:
            self.warn(
                f"line {label.line}: no {'further ' if self.base else ''}flaw is located under "
                "this label, so it repairs nothing; label each flaw by itself, closely"
            )
        return found

    def _within(self, events: np.ndarray, start: float, end: float) -> np.ndarray:
        return touching(events, start * self.source.sample_rate, end * self.source.sample_rate)

    @cached_property
    def _detected(self) -> np.ndarray:
        """Labels that add to a map point at what it misses, so what it repairs is passed over."""
        table = self.locate().events.table if self.locate else np.zeros(0, EVENT_DTYPE)
        if not self.base:
            return table
        known, (times, regimes) = self.base.events.table, segment_columns(self.base.segments)
        damaged = in_frames(times[regimes != Regime.CLEAN], self.source.sample_rate)
        known = known[overlapped(event_spans(known), damaged)]
        missed = np.ones(len(table), bool)
        for channel in np.unique(table["channel"]):
            rows, there = table["channel"] == channel, known[is_on(known, channel)]
            missed[rows] = ~overlapped(event_spans(table[rows]), event_spans(there))
        return table[missed]


def _with_events(
    base: DamageMap, stretches: list[Segment], events: np.ndarray, drawn: np.ndarray
) -> DamageMap:
    """Add the events to `base`, and paint its segments anew under them and the `stretches`.

    Where stretches overlap, the shorter one wins. Where nothing is labelled, the old segments
    show, or else the time is clean. Repair skips clean time, so an event in unlabelled time gets
    a segment of its own, and one that is `drawn` gets it even under a label that says "clean".
    """
    rate, frames = base.source.sample_rate, base.source.frames
    # Cut the recording into pieces at every edge.
    stretches = sorted(stretches, key=lambda stretch: stretch.start - stretch.end)
    spans = in_frames([stretch[:2] for stretch in stretches], rate)
    old = in_frames([segment[:2] for segment in base.segments], rate)[:, 0]
    edges = np.r_[0, frames, spans.ravel(), events["start"], events["end"], old]
    cuts = np.unique(edges.clip(0, frames))
    pieces = np.column_stack([cuts[:-1], cuts[1:]])

    # Paint each piece: by the stretches, then by the events, then by the old segments.
    regime, confidence = np.full(len(pieces), _UNLABELLED), np.ones(len(pieces))
    for stretch, (first, last) in zip(stretches, np.searchsorted(cuts, spans), strict=True):
        regime[first:last] = REGIME_NAMES.index(stretch.regime)
        confidence[first:last] = stretch.confidence
    for table, is_free in ((events, regime == _UNLABELLED), (drawn, regime == Regime.CLEAN)):
        for kind in Kind:
            hit = is_free & overlapped(pieces, event_spans(table[table["kind"] == kind]))
            regime[hit], confidence[hit] = _REGIME_OF_KIND.get(kind, Regime.BURST), 1.0
    showing = np.where(regime == _UNLABELLED, np.searchsorted(old, cuts[:-1], "right") - 1, -1)
    regime[regime == _UNLABELLED] = Regime.CLEAN

    # Join equal neighbours.
    firsts = np.flatnonzero(np.diff([regime, confidence, showing], prepend=-2).any(axis=0))
    times = (np.append(cuts[firsts], frames) / rate).tolist()
    segments = tuple(
        base.segments[int(showing[at])]._replace(start=start, end=end)
        if showing[at] >= 0
        else Segment(start, end, REGIME_NAMES[regime[at]], float(confidence[at]))
        for at, (start, end) in zip(firsts, pairwise(times), strict=True)
    )
    table = np.concatenate([base.events.table, events[~is_among(events, base.events.table)]])
    table = table[np.argsort(table["start"], kind="stable")]
    return replace(base, segments=segments, events=Events(table, rate))
