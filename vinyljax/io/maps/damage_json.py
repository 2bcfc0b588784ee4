"""Read a JSON damage map, which a person may have edited, and say exactly what is wrong with it."""

import json
import math
import re
import struct
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from vinyljax.damage import (
    ALL_CHANNELS,
    CUTS,
    DamageMap,
    Events,
    Hiss,
    Hum,
    Segment,
    Source,
    SteadyNoise,
    Walls,
    Wow,
)
from vinyljax.errors import InputError
from vinyljax.io.maps.damage_file import VERSION
from vinyljax.io.maps.event_table import COLUMNS, OPTIONAL_COLUMNS, SLACK_SECONDS, events_from_rows
from vinyljax.limits import MAX_SAMPLE_RATE, check_audio
from vinyljax.noise.settings import HIGHCUT_HZ, HUM_HZ
from vinyljax.regimes import KIND_NAMES, REGIME_NAMES

__all__ = ["parse_damage"]

_ROW = struct.Struct(f"{len(COLUMNS)}d")
_KINDS = {name: index for index, name in enumerate(KIND_NAMES)}
_NUMBERS = {int, float}
_FIELDS = (
    "$schema",
    "version",
    "source",
    "model",
    "sensitivity",
    "auto",
    "wow",
    "noise",
    "keep",
    "segments",
    "events",
)
_LEVELS = (-300.0, 250.0)  # in dB; more would overflow
# Deleting the last line of a list leaves one. A JSON string holds no line break, so none matches.
_TRAILING_COMMA = re.compile(r",(?=[ \t]*\n\s*[\]}])")


def parse_damage(text: str) -> DamageMap:
    """The map in `text`. An error names the place in it, and leaves the file to the caller."""
    document = _load(text)
    if not isinstance(document, dict) or "version" not in document:
        raise InputError('not a damage map: it has no "version"')
    version = _whole(document, "version", "the map", least=1)
    if version > VERSION:
        raise InputError(
            f"the map has version {version}, and this vinyljax reads up to version {VERSION}; "
            "upgrade vinyljax"
        )
    for name in document:
        if name not in _FIELDS:  # a misspelt "keep" must not pass, and the music be repaired
            raise InputError(f"unknown field {_show(name)}; a map has {', '.join(_FIELDS[1:])}")
    source = _source(_field(document, "source", "the map"))
    keep = _list(document, "keep") if document.get("keep") is not None else []
    return DamageMap(
        source=source,
        segments=_segments(_list(document, "segments"), source),
        events=_events(_list(document, "events"), source),
        keep=tuple(_span(span, f"keep span {number}") for number, span in enumerate(keep, 1)),
        model=_optional_text(document, "model"),
        sensitivity=_optional_text(document, "sensitivity"),
        noise=None if document.get("noise") is None else _noise(document["noise"]),
        auto=_optional_text(document, "auto"),
        wow=None if document.get("wow") is None else _wow(document["wow"]),
    )


def _load(text: str) -> Any:
    try:
        try:
            return json.loads(text, object_pairs_hook=_object)
        except json.JSONDecodeError:
            return json.loads(_TRAILING_COMMA.sub("", text), object_pairs_hook=_object)
    except json.JSONDecodeError as error:
        raise InputError(f"line {error.lineno}: not valid JSON: {error.msg}") from None
    except InputError:
        raise
    except (RecursionError, ValueError):
        raise InputError("not a damage map: a value is too long or nested too deeply") from None


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any] | bytes:
    """JSON lets the last of two equal keys win, which would drop the other's edits unseen."""
    entry = dict(pairs)
    if len(entry) < len(pairs):
        twice = Counter(name for name, _ in pairs).most_common(1)[0][0]
        place = f" in the entry at {_show(entry['start'])} s" if "start" in entry else ""
        raise InputError(f"{_show(twice)} appears twice{place}; join the two, or delete one")
    return _pack_if_event(entry)


def _pack_if_event(entry: dict[str, Any]) -> dict[str, Any] | bytes:
    """Pack each well-formed event as it is parsed: a million dicts would take 600 MB."""
    try:
        channel = entry["channel"]
        values = [
            entry["start"],
            entry["end"],
            ALL_CHANNELS if channel is None else channel,
            _KINDS[entry["kind"]],
            entry["confidence"],
        ]
        values += [entry.get(name, math.nan) for name in OPTIONAL_COLUMNS]
        return _ROW.pack(*values) if _NUMBERS.issuperset(map(type, values)) else entry
    except (KeyError, TypeError, OverflowError, struct.error):
        return entry


def _events(entries: list[Any], source: Source) -> Events:
    packed = b"".join(
        entry if isinstance(entry, bytes) else _pack_event(entry, f"event {number}")
        for number, entry in enumerate(entries, 1)
    )
    rows = np.frombuffer(packed).reshape(-1, len(COLUMNS))
    return events_from_rows(rows, source, lambda row: f"event {row + 1}, at {rows[row, 0]:g} s")


def _pack_event(entry: Any, place: str) -> bytes:
    """The slow way, for an event that is typed loosely or wrongly."""
    start = _number(entry, "start", place)
    place = f"{place}, at {start:g} s"
    return _ROW.pack(
        start,
        _number(entry, "end", place),
        ALL_CHANNELS if entry.get("channel") is None else _number(entry, "channel", place),
        _KINDS[_word(entry, "kind", place, KIND_NAMES)],
        _confidence(entry, place),
        *(
            math.nan if entry.get(name) is None else _number(entry, name, place)
            for name in OPTIONAL_COLUMNS
        ),
    )


def _source(entry: Any) -> Source:
    rate = _whole(entry, "sample_rate", "source", least=1)
    channels = _whole(entry, "channels", "source", least=1)
    frames = _whole(entry, "frames", "source", least=0)
    check_audio("source", rate, channels, frames)
    return Source(_optional_text(entry, "path"), rate, channels, frames)


def _segments(entries: list[Any], source: Source) -> tuple[Segment, ...]:
    segments, reached = [], 0.0
    for number, entry in enumerate(entries, 1):
        place = f"segment {number}"
        start, end = _span(entry, place)
        if abs(start - reached) > SLACK_SECONDS:
            fault = "leaves a gap" if start > reached else "overlaps the one before"
            raise InputError(
                f"{place} {fault}: it starts at {start} s and must start at {reached} s; "
                'to leave a stretch alone, make its regime "clean"'
            )
        regime = _word(entry, "regime", place, REGIME_NAMES)
        end = max(end, reached)
        segments.append(
            Segment(reached, end, regime, _confidence(entry, place), _evidence(entry, place))
        )
        reached = end
    if abs(reached - source.seconds) > SLACK_SECONDS:
        raise InputError(
            f"the segments end at {reached} s, and must cover the recording's "
            f"{source.seconds:.6f} s with no gap"
        )
    return tuple(segments)


def _evidence(entry: dict[str, Any], place: str) -> dict[str, float] | None:
    evidence = entry.get("evidence")
    if evidence is None:
        return None
    if not isinstance(evidence, dict):
        raise InputError(f'{place}: "evidence" must be an object, not {_show(evidence)}')
    return {name: _share(evidence, name, place) for name in evidence}


def _noise(entry: Any) -> SteadyNoise:
    music = _within(entry, "music", "noise", _LEVELS)
    hum, hiss, walls, lines = (entry.get(name) for name in ("hum", "hiss", "walls", "lines"))
    live = _optional(entry, "live_channel", (0, 1))
    return SteadyNoise(
        music=music,
        hum=None if hum is None else _hum(hum),
        hiss=None if hiss is None else _hiss(hiss),
        rumble=_optional(entry, "rumble", _LEVELS),
        walls=None if walls is None else _walls(walls),
        lines=() if lines is None else tuple(map(_hum, _list(entry, "lines"))),
        music_in_rumble=_optional(entry, "music_in_rumble", _LEVELS),
        music_in_side=_optional(entry, "music_in_side", _LEVELS),
        music_ends=_optional(entry, "music_ends", HIGHCUT_HZ),
        live_channel=None if live is None else _whole(entry, "live_channel", "noise", least=0),
        clipped=_optional(entry, "clipped", (0, 1)),
    )


def _hum(entry: Any) -> Hum:
    return Hum(
        _within(entry, "hz", "hum", (HUM_HZ[0] - 1, MAX_SAMPLE_RATE)),
        _within(entry, "level", "hum", _LEVELS),
        _series(entry, "harmonics", "hum", _LEVELS),
    )


def _hiss(entry: Any) -> Hiss:
    hz = _series(entry, "hz", "hiss", (0, MAX_SAMPLE_RATE))
    lateral, vertical = (_series(entry, name, "hiss", _LEVELS) for name in ("lateral", "vertical"))
    if not len(hz) == len(lateral) == len(vertical) or hz != tuple(sorted(hz)):
        raise InputError('hiss: "hz" must rise, with a "lateral" and a "vertical" level for each')
    quiet = None
    if entry.get("quiet") is not None:
        times = _series(entry, "quiet", "hiss", (0, math.inf))
        quiet = times[0], times[-1]
    level, swell = _within(entry, "level", "hiss", _LEVELS), _optional(entry, "swell", _LEVELS)
    return Hiss(level, quiet, hz, lateral, vertical, swell)


def _wow(entry: Any) -> Wow:
    return Wow(_within(entry, "rpm", "wow", (1, 200)), _within(entry, "depth", "wow", (0, 1)))


def _walls(entry: Any) -> Walls:
    return Walls(
        _word(entry, "cut", "walls", CUTS),
        _within(entry, "balance", "walls", (-20, 20)),
        _within(entry, "delay", "walls", (-0.01, 0.01)),
        _within(entry, "difference", "walls", _LEVELS),
    )


def _span(entry: Any, place: str) -> tuple[float, float]:
    start, end = _number(entry, "start", place), _number(entry, "end", place)
    if not 0 <= start <= end:
        raise InputError(f"{place}: {start} to {end} s is not a stretch of time")
    return start, end


def _confidence(entry: dict[str, Any], place: str) -> float:
    """What a person adds by hand, they are sure of."""
    return _share(entry, "confidence", place) if "confidence" in entry else 1.0


def _field(entry: Any, name: str, place: str) -> Any:
    if not isinstance(entry, dict):
        raise InputError(f'{place} must be an object with "{name}", not {_show(entry)}')
    if name not in entry:
        raise InputError(f'{place} has no "{name}"')
    return entry[name]


def _list(document: dict[str, Any], name: str) -> list[Any]:
    value = _field(document, name, "the map")
    if not isinstance(value, list):
        raise InputError(f'"{name}" must be a list, not {_show(value)}')
    return value


def _number(entry: Any, name: str, place: str) -> float:
    value = _field(entry, name, place)
    if type(value) not in _NUMBERS or not abs(value) < 2**53:
        raise InputError(f'{place}: "{name}" must be a number, not {_show(value)}')
    return float(value)


def _within(entry: Any, name: str, place: str, limits: tuple[float, float]) -> float:
    value, (least, most) = _number(entry, name, place), limits
    if not least <= value <= most:
        raise InputError(f'{place}: "{name}" must be from {least:g} to {most:g}, not {value}')
    return value


def _optional(entry: dict[str, Any], name: str, limits: tuple[float, float]) -> float | None:
    return None if entry.get(name) is None else _within(entry, name, "noise", limits)


def _share(entry: Any, name: str, place: str) -> float:
    return _within(entry, name, place, (0, 1))


def _series(entry: Any, name: str, place: str, limits: tuple[float, float]) -> tuple[float, ...]:
    values = _field(entry, name, place)
    if not isinstance(values, list) or not values:
        raise InputError(f'{place}: "{name}" must be a list of numbers, not {_show(values)}')
    return tuple(_within({name: value}, name, place, limits) for value in values)


def _whole(entry: Any, name: str, place: str, least: int) -> int:
    value = _number(entry, name, place)
    if not value.is_integer() or value < least:
        raise InputError(f'{place}: "{name}" cannot be {value:g}')
    return int(value)


def _word(entry: Any, name: str, place: str, words: Sequence[str]) -> str:
    value = _field(entry, name, place)
    if not isinstance(value, str) or value.strip().lower() not in words:
        raise InputError(f'{place}: "{name}" must be one of {", ".join(words)}, not {_show(value)}')
    return value.strip().lower()


def _optional_text(entry: dict[str, Any], name: str) -> str | None:
    value = entry.get(name)
    if value is not None and not isinstance(value, str):
        raise InputError(f'"{name}" must be text, not {_show(value)}')
    return value


def _show(value: Any) -> str:
    return "an event" if isinstance(value, bytes) else json.dumps(value, default=_show)[:40]
