"""A damage map as the lines of each editor's marker file.

Every field is a number or one of our own words, so nothing needs quoting.
"""

import heapq
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from vinyljax.damage import ALL_CHANNELS, DamageMap, segment_columns
from vinyljax.io.maps.damage_file import CSV_VERSION
from vinyljax.io.maps.event_table import OPTIONAL_COLUMNS, chunks, float_texts
from vinyljax.io.markers.label_words import KEEP, SPARE
from vinyljax.io.timecodes import format_time
from vinyljax.regimes import KIND_NAMES
from vinyljax.spans import event_spans, overlapped

__all__ = ["audacity_lines", "audition_lines", "csv_lines", "reaper_lines"]

_NUMBER_COLUMNS = ("confidence", *OPTIONAL_COLUMNS)


class _Marker(NamedTuple):
    start: float
    end: float
    name: str
    channel: int = ALL_CHANNELS
    numbers: tuple[str, ...] = ("",) * len(_NUMBER_COLUMNS)


def audacity_lines(damage: DamageMap) -> Iterator[str]:
    for marker in _markers(damage):
        text = f"{_title(marker, damage)} {_details(marker)}".strip()
        yield f"{marker.start:.6f}\t{marker.end:.6f}\t{text}"


def csv_lines(damage: DamageMap) -> Iterator[str]:
    yield ",".join(("start", "end", "label", "channel", *_NUMBER_COLUMNS, "version"))
    for start, end, name, channel, numbers in _markers(damage):
        which = "" if channel == ALL_CHANNELS else channel
        yield f"{start:.6f},{end:.6f},{name},{which},{','.join(numbers)},{CSV_VERSION}"


def reaper_lines(damage: DamageMap) -> Iterator[str]:
    yield "#,Name,Start,End,Length"
    for number, marker in enumerate(_markers(damage), 1):
        yield ",".join((f"R{number}", _title(marker, damage), *_clock_times(marker)))


def audition_lines(damage: DamageMap) -> Iterator[str]:
    yield "Name\tStart\tDuration\tTime Format\tType\tDescription"
    for marker in _markers(damage):
        start, _, length = _clock_times(marker)
        yield f"{_title(marker, damage)}\t{start}\t{length}\tdecimal\tCue\t{_details(marker)}"


def _markers(damage: DamageMap) -> Iterator[_Marker]:
    marks = [_Marker(*span, KEEP) for span in damage.keep]
    marks += [_Marker(*span, SPARE) for span in damage.spare]
    return heapq.merge(
        sorted(marks), _segments(damage), _events(damage), key=lambda marker: marker.start
    )


def _segments(damage: DamageMap) -> Iterator[_Marker]:
    """Unmarked time reads back as clean, so clean is marked only where it overrules an event,
    or where there would otherwise be an empty file, which looks like a failed export.
    """
    table, rate = damage.events.table, damage.source.sample_rate
    times, regimes = segment_columns(damage.segments)
    spans, all_clean = np.rint(times * rate), not regimes.any()
    for segment, has_events in zip(
        damage.segments, overlapped(spans, event_spans(table)), strict=True
    ):
        if segment.end > segment.start and (segment.regime != "clean" or has_events or all_clean):
            numbers = (f"{segment.confidence:.6g}", *[""] * len(OPTIONAL_COLUMNS))
            yield _Marker(segment.start, segment.end, segment.regime, numbers=numbers)


def _events(damage: DamageMap) -> Iterator[_Marker]:
    rate = damage.source.sample_rate
    for rows in chunks(damage.events):
        yield from map(
            _Marker,
            (rows["start"] / rate).tolist(),
            (rows["end"] / rate).tolist(),
            [KIND_NAMES[kind] for kind in rows["kind"].tolist()],
            rows["channel"].tolist(),
            zip(*(float_texts(rows[name]) for name in _NUMBER_COLUMNS), strict=True),
        )


def _title(marker: _Marker, damage: DamageMap) -> str:
    if marker.channel == ALL_CHANNELS:
        return marker.name
    if damage.source.channels == 2:
        return f"{marker.name} {('left', 'right')[marker.channel]}"
    return f"{marker.name} channel={marker.channel}"


def _details(marker: _Marker) -> str:
    stated = zip(_NUMBER_COLUMNS, marker.numbers, strict=True)
    return " ".join(f"{name}={number}" for name, number in stated if number)


def _clock_times(marker: _Marker) -> tuple[str, str, str]:
    """Start, end and length in whole milliseconds, widened so that the range holds the event."""
    start = math.floor(round(marker.start * 1000, 6))
    end = max(math.ceil(round(marker.end * 1000, 6)), start + 1)
    return (
        format_time(start / 1000, 3),
        format_time(end / 1000, 3),
        format_time((end - start) / 1000, 3),
    )
