"""The damage map as JSON, with one segment or event to a line so that people can edit it.

The types in `vinyljax.damage` define the fields. An error in a map names its place there.
"""

import json
import math
import struct
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache
from inspect import Parameter, getdoc, signature
from pathlib import Path
from types import NoneType
from typing import Annotated, Any, Literal, NamedTuple, Union, get_args, get_origin

import numpy as np
import pydantic
from jaxtyping import Float
from pydantic import AfterValidator, BaseModel, BeforeValidator, Field, ValidationError

from vinyljax.atomic import write_text
from vinyljax.damage import (
    ALL_CHANNELS,
    EVENT_DTYPE,
    DamageMap,
    Event,
    Events,
    Hiss,
    Seconds,
    Segment,
    Source,
    SteadyNoise,
)
from vinyljax.errors import InputError
from vinyljax.limits import check_audio
from vinyljax.regimes import KIND_NAMES
from vinyljax.text import checked, load_json, shown

VERSION = 4  # 2 added "noise"; 3 "auto", "wow" and more measures of noise; 4 "spare"
COLUMNS = tuple(EVENT_DTYPE.names or ())
_SLACK_SECONDS = 0.001  # a person may round a time to the millisecond
_EVENTS_AT_ONCE = 20_000
_ROW = struct.Struct(f"{len(COLUMNS)}d")
# People type " Pop" for "pop", and some editors write 44100.0.
_ANY_CASE = BeforeValidator(lambda x: x.strip().lower() if isinstance(x, str) else x)
_WHOLE = BeforeValidator(lambda x: int(x) if isinstance(x, float) and x.is_integer() else x)


class Span(NamedTuple):
    """A passage that the user has marked."""

    start: Seconds
    end: Seconds


def write_damage(damage: DamageMap, path: str | Path) -> None:
    """Write a damage map as JSON, atomically. `read_damage` gives back an equal one.

    Args:
        damage: The map.
        path: The file to write or replace.

    >>> import tempfile, vinyljax
    >>> damage = vinyljax.detect([0.0] * 2000, 44_100)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write_damage(damage, f"{folder}/side.damage.json")
    ...     vinyljax.read_damage(f"{folder}/side.damage.json") == damage
    True
    """
    write_text(Path(path), damage_text(damage))


def damage_text(damage: DamageMap) -> Iterator[str]:
    """Yield the whole file in pieces."""
    head = {"version": _lowest_version(damage), "source": damage.source}
    for name in ("model", "sensitivity", "auto", "wow", "noise"):
        if getattr(damage, name) is not None or name in ("model", "sensitivity"):
            head[name] = getattr(damage, name)
    yield "{\n" + "".join(f' "{name}": {_json(value)},\n' for name, value in head.items())
    for name in ("keep", "spare") if damage.spare else ("keep",):
        yield from _array(name, (_json(Span(*span)) for span in getattr(damage, name)))
    yield from _array("segments", map(_json, damage.segments))
    yield from _array("events", _event_lines(damage.events), ending="\n}")


def _lowest_version(damage: DamageMap) -> int:
    """Find the lowest version that holds the map, so that older releases read what they can."""
    noise = damage.noise
    if damage.spare:
        return 4
    if damage.auto is not None or damage.wow or (noise and noise != SteadyNoise(*noise[:5])):
        return 3
    return 2 if noise else 1


def _json(value: object) -> str:
    return json.dumps(_as_objects(value), allow_nan=False, default=np.generic.item)


def _as_objects(value: Any) -> Any:
    """Turn named tuples into objects, without the optional fields that are empty."""
    if not hasattr(value, "_asdict"):
        return [*map(_as_objects, value)] if isinstance(value, tuple) else value
    empty = [(name, default) for name, default in value._field_defaults.items() if not default]
    return {
        name: _as_objects(part)
        for name, part in value._asdict().items()
        if (name, part) not in empty
    }


def _array(name: str, lines: Iterable[str], ending: str = ",") -> Iterator[str]:
    yield f' "{name}": ['
    for index, line in enumerate(lines):
        yield f",\n  {line}" if index else f"\n  {line}"
    yield f"\n ]{ending}\n"


def _event_lines(events: Events) -> Iterator[str]:
    rate = events.sample_rate  # six decimals give back the sample at any rate under 1 MHz
    for start, end, channel, kind, confidence, size, tone in event_rows(events):
        measures = (size and f', "size": {size}') + (tone and f', "tone": {tone}')
        yield (
            f'{{"start": {start / rate:.6f}, "end": {end / rate:.6f}, '
            f'"channel": {"null" if channel == ALL_CHANNELS else channel}, "kind": "{kind}", '
            f'"confidence": {confidence}, "first_sample": {start}, "last_sample": {end - 1}'
            f"{measures}}}"
        )


def event_rows(events: Events) -> Iterator[tuple[Any, ...]]:
    """Yield the `COLUMNS` of each event, ready to be written.

    The kind is a name. Each float is the shortest text that gives it back, or empty if it is NaN.
    """
    for first in range(0, len(events), _EVENTS_AT_ONCE):
        rows = events.table[first : first + _EVENTS_AT_ONCE]
        columns = [rows[name] for name in COLUMNS[:3]] + [np.array(KIND_NAMES)[rows["kind"]]]
        columns += [np.where(np.isfinite(rows[n]), rows[n].astype(str), "") for n in COLUMNS[4:]]
        yield from zip(*(column.tolist() for column in columns), strict=True)


def damage_schema() -> dict[str, Any]:
    """Give the JSON Schema of the damage map. `damage.schema.json` is a copy, for editors."""
    dialect = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    return dialect | _map_model().model_json_schema()


@cache
def _map_model() -> type[BaseModel]:
    spans = _in_file(tuple[Span, ...] | None)
    return _model(
        DamageMap,
        extra="forbid",  # a misspelt "keep" must not pass, and the music be repaired
        schema_address=(Any, Field(None, alias="$schema")),
        version=(_in_file(Annotated[int, Field(ge=1, le=VERSION)]), ...),
        events=(list[_event_model()], ...),  # type: ignore[misc]
        keep=(spans, Field(None, description="Passages that nothing changes.")),
        spare=(spans, Field(None, description="Passages in which no click is repaired.")),
    )


@cache
def _event_model() -> Any:
    return _model(
        Event,
        size=(float | None, Field(None, description="The damage's RMS, as a share of full scale.")),
        tone=(float | None, Field(None, description="The damage's RMS frequency in Hz.")),
    )


def _model(kind: type, extra: Literal["ignore", "forbid"] = "ignore", **others: Any) -> Any:
    """Make the pydantic model of a JSON object with the fields of `kind`, and with `others`."""
    fields: dict[str, Any] = {}
    for name, field in signature(kind).parameters.items():
        hint = kind.__annotations__[name]
        bare = get_args(hint)[0] if get_origin(hint) is Annotated else hint
        absent = None if NoneType in get_args(bare) else ...  # what may be null may be left out
        fields[name] = _in_file(hint), absent if field.default is Parameter.empty else field.default
    config = pydantic.ConfigDict(strict=True, allow_inf_nan=False, extra=extra)
    fields |= {"__config__": config, "__doc__": getdoc(kind)}
    return pydantic.create_model(kind.__name__, **fields | others)


@cache
def _in_file(hint: Any) -> Any:
    """Translate an annotation of `vinyljax.damage` into the one that checks it in a file."""
    origin, parts = get_origin(hint), get_args(hint)
    if hasattr(hint, "_fields"):
        return Annotated[_model(hint), AfterValidator(lambda entry: _built(hint, entry))]
    if origin is Annotated:
        inner, *notes = parts
        if isinstance(notes[0], tuple):
            inner, notes = Literal[notes[0]], [*notes[1:], _ANY_CASE]
        notes = [Field(description=note) if isinstance(note, str) else note for note in notes]
        return Annotated[_in_file(inner), *notes, *[_WHOLE] * (inner is int)]
    if origin in (tuple, Sequence):  # JSON has only lists
        items = (*map(_in_file, parts), *[...] * (origin is Sequence))
        return Annotated[tuple[items], Field(strict=False)]  # type: ignore[valid-type]
    return Union[*map(_in_file, parts)] if NoneType in parts else hint


def _built(kind: Any, entry: BaseModel) -> Any:
    """Make the named tuple, and check the rules between its fields."""
    one = kind(**dict(entry))
    if isinstance(one, Span | Segment) and one.end < one.start:
        raise ValueError("it ends before it starts")
    if isinstance(one, Hiss):
        is_even = len(one.hz) == len(one.lateral) == len(one.vertical)
        if not is_even or list(one.hz) != sorted(one.hz):
            raise ValueError('"hz" must rise, with a "lateral" and a "vertical" level for each')
    return one


def parse_damage(text: str) -> DamageMap:
    """Read the map in `text`. An error names the place in it, and leaves the file to the caller."""
    fields = load_json(text, _packed_if_event)
    if not isinstance(fields, dict) or "version" not in fields:
        raise InputError('not a damage map: it has no "version"')
    if type(version := fields["version"]) in (int, float) and version > VERSION:
        raise InputError(
            f"the map has version {version}, and this vinyljax reads up to version "
            f"{VERSION}; upgrade vinyljax"
        )
    events = []
    if isinstance(fields.get("events"), list):
        events, fields["events"] = fields["events"], []
    found = dict(checked(_map_model(), fields))
    source = found["source"]
    check_audio("source", source.sample_rate, source.channels, source.frames)
    found["segments"] = _covering(found["segments"], source)
    found["events"] = _events(events, source)
    for name in ("keep", "spare"):
        found[name] = tuple(map(tuple, found[name] or ()))
    return DamageMap(**{name: found[name] for name in DamageMap.__annotations__})


def _packed_if_event(entry: dict[str, Any]) -> dict[str, Any] | bytes:
    """Pack each valid event as soon as it is parsed, since a million dicts would take 600 MB."""
    if "kind" not in entry:
        return entry
    try:
        one = _event_model().model_validate(entry)
    except ValidationError:  # `_events` names it, once its place is known
        return entry
    channel, kind = ALL_CHANNELS if one.channel is None else one.channel, KIND_NAMES.index(one.kind)
    size = math.nan if one.size is None else one.size
    tone = math.nan if one.tone is None else one.tone
    return _ROW.pack(one.start, one.end, channel, kind, one.confidence, size, tone)


def _events(entries: list[Any], source: Source) -> Events:
    for number, entry in enumerate(entries, 1):
        if not isinstance(entry, bytes):
            start = entry.get("start") if isinstance(entry, dict) else None
            time = f", at {shown(start).removesuffix('.0')} s" * (type(start) in (int, float))
            checked(_event_model(), entry, f"event {number}{time}")
    rows = np.frombuffer(b"".join(entries)).reshape(-1, len(COLUMNS))
    return events_from_rows(rows, source, lambda row: f"event {row + 1}, at {rows[row, 0]:g} s")


def events_from_rows(
    rows: Float[np.ndarray, "events columns"], source: Source, place: Callable[[int], str]
) -> Events:
    """Check rows of `COLUMNS`, whose times are seconds. `place` says where a row was read."""
    start, end, channel = rows[:, :3].T
    is_beyond = (start >= source.seconds) | (end > source.seconds + _SLACK_SECONDS)
    is_channel = np.isin(channel, np.arange(ALL_CHANNELS, source.channels))
    faults = {
        "it ends before it starts": end < start,
        f"it lies beyond the recording's end at {source.seconds:.3f} s": is_beyond,
        f"its channel must be from 0 to {source.channels - 1}, or none for all": ~is_channel,
        "its size or tone is far too large": (abs(rows) > np.finfo(np.float32).max).any(axis=1),
    }
    for cause, faulty in faults.items():
        if faulty.any():
            raise InputError(f"{place(int(faulty.argmax()))}: {cause}")
    table = np.zeros(len(rows), EVENT_DTYPE)
    for name, column in zip(COLUMNS[2:], rows.T[2:], strict=True):
        table[name] = column
    table["start"] = np.minimum(np.rint(start * source.sample_rate), source.frames - 1)
    table["end"] = np.clip(np.rint(end * source.sample_rate), table["start"] + 1, source.frames)
    return Events(table[np.argsort(table["start"], kind="stable")], source.sample_rate)


def _covering(stated: Iterable[Segment], source: Source) -> tuple[Segment, ...]:
    """Check that the segments cover the recording, and close the gaps that rounding left."""
    segments, reached = [], 0.0
    for number, segment in enumerate(stated, 1):
        if abs(segment.start - reached) > _SLACK_SECONDS:
            fault = "leaves a gap" if segment.start > reached else "overlaps the one before"
            raise InputError(
                f"segment {number} {fault}: it starts at {segment.start} s and must start at "
                f'{reached} s; to leave a stretch alone, make its regime "clean"'
            )
        segments.append(segment._replace(start=reached, end=max(segment.end, reached)))
        reached = segments[-1].end
    if abs(reached - source.seconds) > _SLACK_SECONDS:
        raise InputError(
            f"the segments end at {reached} s, and must cover the recording's "
            f"{source.seconds:.6f} s with no gap"
        )
    return tuple(segments)
