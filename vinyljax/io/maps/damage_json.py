"""Read a JSON damage map, which a person may have edited, and say exactly what is wrong with it."""

import json
import math
import re
import struct
from collections import Counter
from typing import Any, TypeVar

import numpy as np
from pydantic import BaseModel, ValidationError

from vinyljax.damage import (
    ALL_CHANNELS,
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
from vinyljax.io.maps import schema
from vinyljax.io.maps.event_table import COLUMNS, OPTIONAL_COLUMNS, SLACK_SECONDS, events_from_rows
from vinyljax.limits import check_audio
from vinyljax.regimes import KIND_NAMES

__all__ = ["load_json", "parse_damage"]

Entry = TypeVar("Entry", bound=BaseModel)

_ROW = struct.Struct(f"{len(COLUMNS)}d")
_KINDS = {name: index for index, name in enumerate(KIND_NAMES)}
_NUMBERS = {int, float}
_ITEM_NAMES = {"segments": "segment", "keep": "keep span", "spare": "spare span", "lines": "line"}
# Deleting the last line of a list leaves one. A JSON string holds no line break, so none matches.
_TRAILING_COMMA = re.compile(r",(?=[ \t]*\n\s*[\]}])")


def parse_damage(text: str) -> DamageMap:
    """The map in `text`. An error names the place in it, and leaves the file to the caller."""
    fields = load_json(text)
    if not isinstance(fields, dict) or "version" not in fields:
        raise InputError('not a damage map: it has no "version"')
    if type(version := fields["version"]) in _NUMBERS and version > schema.VERSION:
        raise InputError(
            f"the map has version {version}, and this vinyljax reads up to version "
            f"{schema.VERSION}; upgrade vinyljax"
        )
    events = []
    if isinstance(fields.get("events"), list):  # they are checked as a table, which is far faster
        events, fields["events"] = fields["events"], []
    document = _checked(schema.Document, fields)
    source = Source(**dict(document.source))
    check_audio("source", source.sample_rate, source.channels, source.frames)
    return DamageMap(
        source=source,
        segments=_segments(document.segments, source),
        events=_events(events, source),
        keep=tuple((span.start, span.end) for span in document.keep or ()),
        spare=tuple((span.start, span.end) for span in document.spare or ()),
        model=document.model,
        sensitivity=document.sensitivity,
        noise=_noise(document.noise) if document.noise else None,
        auto=document.auto,
        wow=Wow(document.wow.rpm, document.wow.depth) if document.wow else None,
    )


def load_json(text: str) -> Any:
    """As a person may have left it: a comma may end a list, but no key may come twice."""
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
        raise InputError("a value is too long or nested too deeply") from None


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


def _pack_event(entry: Any, place: str) -> Any:
    """The slow way, for an event that is typed loosely or wrongly."""
    if isinstance(entry, dict) and type(entry.get("start")) in _NUMBERS:
        place += f", at {_show(entry['start']).removesuffix('.0')} s"
    event = _checked(schema.Event, entry, place)
    return _pack_if_event({"channel": None} | event.model_dump(exclude_none=True))


def _segments(entries: list[schema.Segment], source: Source) -> tuple[Segment, ...]:
    segments, reached = [], 0.0
    for number, entry in enumerate(entries, 1):
        if abs(entry.start - reached) > SLACK_SECONDS:
            fault = "leaves a gap" if entry.start > reached else "overlaps the one before"
            raise InputError(
                f"segment {number} {fault}: it starts at {entry.start} s and must start at "
                f'{reached} s; to leave a stretch alone, make its regime "clean"'
            )
        end = max(entry.end, reached)
        segments.append(Segment(reached, end, entry.regime, entry.confidence, entry.evidence))
        reached = end
    if abs(reached - source.seconds) > SLACK_SECONDS:
        raise InputError(
            f"the segments end at {reached} s, and must cover the recording's "
            f"{source.seconds:.6f} s with no gap"
        )
    return tuple(segments)


def _noise(noise: schema.Noise) -> SteadyNoise:
    def hum(tone: schema.Tone) -> Hum:
        return Hum(tone.hz, tone.level, tuple(tone.harmonics))

    fields = dict(noise)
    fields["hum"] = hum(noise.hum) if noise.hum else None
    fields["lines"] = tuple(map(hum, noise.lines or ()))
    fields["walls"] = Walls(**dict(noise.walls)) if noise.walls else None
    if hiss := noise.hiss:
        quiet = (hiss.quiet[0], hiss.quiet[-1]) if hiss.quiet else None
        spectrum = tuple(hiss.hz), tuple(hiss.lateral), tuple(hiss.vertical)
        fields["hiss"] = Hiss(hiss.level, quiet, *spectrum, hiss.swell)
    return SteadyNoise(**fields)


def _checked(kind: type[Entry], fields: Any, place: str = "") -> Entry:
    try:
        return kind.model_validate(fields)
    except ValidationError as error:
        raise InputError(_explained(error.errors()[0], place)) from None


def _explained(problem: Any, outer: str) -> str:
    """Pydantic's finding in the map's own words, as in `segment 4: "regime" must be one of`."""
    places, name = [outer] if outer else [], None
    for key in problem["loc"]:
        if isinstance(key, str):
            places, name = [*places, name] if name else places, key
        elif name in _ITEM_NAMES:
            places, name = [*places, f"{_ITEM_NAMES[name]} {key + 1}"], None
    field, details = _show(name) if name else "it", problem.get("ctx", {})
    match problem["type"]:
        case "extra_forbidden":
            known = ", ".join([*schema.Document.model_fields][1:])
            return f"unknown field {field}; a map has {known}"
        case "missing":
            return f"{': '.join(places) or 'the map'} has no {field}"
        case "value_error":
            return ": ".join([*places, *filter(None, [name]), str(details["error"])])
        case "literal_error":
            wanted = "one of " + details["expected"].replace("'", "").replace(" or ", ", ")
        case "too_short":
            wanted = "a list of numbers"
        case "model_type":
            wanted = "an object"
        case _:
            wanted = problem["msg"].removeprefix("Input should be ").replace("valid ", "")
    return ": ".join([*places, f"{field} must be {wanted}, not {_show(problem['input'])}"])


def _show(value: Any) -> str:
    return "an event" if isinstance(value, bytes) else json.dumps(value, default=_show)[:40]
