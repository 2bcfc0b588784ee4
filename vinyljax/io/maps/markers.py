"""Take a damage map to an audio editor or a spreadsheet, and read back what was saved there.

Every field that is written is a number or one of our own words, so nothing needs quoting.
"""

import heapq
import math
import re
import warnings
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import compress
from pathlib import Path, PureWindowsPath
from typing import NamedTuple

from vinyljax.atomic import write_text
from vinyljax.damage import ALL_CHANNELS, OPTIONAL_COLUMNS, DamageMap, Source, segment_columns
from vinyljax.errors import InputError, Tell, naming
from vinyljax.io.maps.damage_file import damage_text, event_rows, parse_damage
from vinyljax.io.maps.label_map import Locate, damage_from_labels
from vinyljax.io.maps.labels import CSV_VERSION, KEEP, SPARE, parse_labels
from vinyljax.io.timecodes import format_time
from vinyljax.limits import MAX_DAMAGE_BYTES, MAX_LABEL_BYTES, check_size
from vinyljax.spans import event_spans, in_frames, overlapped
from vinyljax.text import read_text

MARKER_SUFFIXES = {
    "json": ".damage.json",
    "audacity": ".audacity.txt",
    "reaper": ".reaper.csv",
    "audition": ".audition.csv",
    "csv": ".damage.csv",
}
_NUMBERS = ("confidence", *OPTIONAL_COLUMNS)


class _Marker(NamedTuple):
    start: float
    end: float
    name: str
    channel: int = ALL_CHANNELS
    numbers: tuple[str, ...] = ("", "", "")  # the `_NUMBERS`, as text

    def title(self, channels: int) -> str:
        if self.channel == ALL_CHANNELS:
            return self.name
        side = ("left", "right")[self.channel] if channels == 2 else f"channel={self.channel}"
        return f"{self.name} {side}"

    def details(self) -> str:
        stated = zip(_NUMBERS, self.numbers, strict=True)
        return " ".join(f"{name}={number}" for name, number in stated if number)

    def clock_times(self) -> list[str]:
        """Give the start, end and length in whole milliseconds, widened to hold the event."""
        start = math.floor(round(self.start * 1000, 6))
        end = max(math.ceil(round(self.end * 1000, 6)), start + 1)
        return [format_time(time / 1000, 3) for time in (start, end, end - start)]


def write_markers(damage: DamageMap, format_name: str, path: Path) -> None:
    """Write the map in one of the formats of `MARKER_SUFFIXES`."""
    write_text(path, _lines(damage, format_name))


def _lines(damage: DamageMap, format_name: str) -> Iterator[str]:
    markers, channels = _markers(damage), damage.source.channels  # they are made on demand
    match format_name:
        case "json":
            yield from damage_text(damage)
        case "audacity":
            for one in markers:
                text = f"{one.title(channels)} {one.details()}".strip()
                yield f"{one.start:.6f}\t{one.end:.6f}\t{text}\n"
        case "csv":
            yield f"start,end,label,channel,{','.join(_NUMBERS)},version\n"
            for start, end, name, channel, numbers in markers:
                which = "" if channel == ALL_CHANNELS else channel
                yield f"{start:.6f},{end:.6f},{name},{which},{','.join(numbers)},{CSV_VERSION}\n"
        case "reaper":
            yield "#,Name,Start,End,Length\n"
            for number, one in enumerate(markers, 1):
                yield f"R{number},{one.title(channels)},{','.join(one.clock_times())}\n"
        case "audition":
            yield "Name\tStart\tDuration\tTime Format\tType\tDescription\n"
            for one in markers:
                since, _, length = one.clock_times()
                yield f"{one.title(channels)}\t{since}\t{length}\tdecimal\tCue\t{one.details()}\n"


def _markers(damage: DamageMap) -> Iterator[_Marker]:
    """Yield the marks, the segments and the events, in order of start.

    Unmarked time reads back as clean. So a clean segment is marked only where it overrules an
    event, or where the file would otherwise be empty and look like a failed export.
    """
    rate = damage.source.sample_rate
    marks = [_Marker(*span, KEEP) for span in damage.keep]
    marks += [_Marker(*span, SPARE) for span in damage.spare]
    times, regimes = segment_columns(damage.segments)
    has_events = overlapped(in_frames(times, rate), event_spans(damage.events.table))
    is_shown = (times[:, 1] > times[:, 0]) & ((regimes > 0) | has_events | (not regimes.any()))
    segments = (
        _Marker(one.start, one.end, one.regime, numbers=(f"{one.confidence:.6g}", "", ""))
        for one in compress(damage.segments, is_shown)
    )
    events = (
        _Marker(start / rate, end / rate, kind, channel, tuple(numbers))
        for start, end, channel, kind, *numbers in event_rows(damage.events)
    )
    yield from heapq.merge(sorted(marks), segments, events, key=lambda marker: marker.start)


def read_damage(
    path: str | Path,
    source: Source | None = None,
    locate: Locate = None,
    *,
    warn: Tell = warnings.warn,
) -> DamageMap:
    """Read a JSON map, labels or a table, told apart by content.

    Args:
        path: The file.
        source: The recording that it is for. Labels and tables need it, and a map is checked by it.
        locate: Runs the detector on that recording, if a label is a point or only roughly placed.
        warn: Is told what is doubtful about the file.

    Returns:
        The damage map.

    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = Path(folder, "labels.txt").write_text("1.000\\t1.002\\tpop")
    ...     damage = read_damage(Path(folder, "labels.txt"), Source(None, 44_100, 2, 88_200))
    >>> damage.events[0].kind
    'pop'
    """
    text = read_text(path, MAX_DAMAGE_BYTES)

    def doubt(words: str) -> None:
        warn(f"{path}: {words}")

    with naming(path):
        if is_json(text):
            return _for_source(parse_damage(text), source, doubt)
        if not text or text.isspace():
            raise InputError("the file is empty")
        if Path(path).suffix.lower() == ".json" and not re.match(r"\s*\d", text):
            raise InputError("not a damage map: it does not begin with {")
        if source is None:
            raise InputError("labels do not describe their recording, so its source is needed")
        check_size("its labels", len(text), MAX_LABEL_BYTES)
        return damage_from_labels(parse_labels(text), source, locate, doubt)


def is_json(text: str) -> bool:
    return bool(re.match(r"\s*[{\[]", text))


def _for_source(damage: DamageMap, source: Source | None, warn: Tell) -> DamageMap:
    """Check the map against its recording. Another name is only a doubt: people move files."""
    if source is None:
        return damage
    if damage.source._replace(path=source.path) != source:
        raise InputError(
            f"the map is for another recording: it describes {_describe(damage.source)}, "
            f"not {_describe(source)}"
        )
    if damage.source.path and source.path and not _is_one_file(damage.source.path, source.path):
        warn(
            f"the map was made for {damage.source.path}; unless {source.path} is the same "
            "recording, the repair will harm music and miss the damage"
        )
    return replace(damage, source=source)


def _is_one_file(stated: str, given: str) -> bool:
    """Tell whether two paths name one file. After a move, only their ends can agree."""
    with suppress(OSError, ValueError):
        return Path(stated).samefile(given)
    ends = (reversed(PureWindowsPath(path).parts) for path in (stated, given))
    return all(one == other or ".." in (one, other) for one, other in zip(*ends, strict=False))


def _describe(source: Source) -> str:
    return (
        f"{source.path or 'audio'} ({source.frames} frames, {source.sample_rate} Hz, "
        f"{source.channels} channel{'s' * (source.channels != 1)})"
    )
