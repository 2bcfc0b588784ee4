"""Write the damage map as JSON, one segment or event to a line so that people can edit it."""

import json
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from vinyljax.atomic import atomic_path
from vinyljax.damage import ALL_CHANNELS, DamageMap, Segment, SteadyNoise
from vinyljax.io.maps.event_table import OPTIONAL_COLUMNS, chunks, float_texts
from vinyljax.io.maps.schema import VERSION, Document
from vinyljax.regimes import KIND_NAMES

__all__ = ["CSV_VERSION", "VERSION", "damage_schema", "damage_text", "write_damage"]

CSV_VERSION = 1

# Six decimals give back the sample at any rate under 1 MHz.
_EVENT_LINE = (
    '{"start": %.6f, "end": %.6f, "channel": %s, "kind": "%s", "confidence": %s, '
    '"first_sample": %d, "last_sample": %d' + "%s" * len(OPTIONAL_COLUMNS) + "}"
)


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
    with (
        atomic_path(Path(path)) as partial,
        partial.open("w", encoding="ascii", newline="\n") as file,
    ):
        file.writelines(damage_text(damage))


def damage_text(damage: DamageMap) -> Iterator[str]:
    """The whole file, in pieces."""
    yield _head(damage)
    yield from _span_array("keep", damage.keep)
    yield from _span_array("spare", damage.spare) if damage.spare else ()
    events = (",\n  ".join(_event_lines(rows, damage)) for rows in chunks(damage.events))
    yield from _array("segments", map(_segment_line, damage.segments), ",")
    yield from _array("events", events, "")
    yield "}\n"


def damage_schema() -> dict[str, Any]:
    """The JSON Schema of the damage map. `damage.schema.json` is a copy, for editors."""
    dialect = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    return dialect | Document.model_json_schema()


def _head(damage: DamageMap) -> str:
    """The file up to its lists."""
    fields: dict[str, Any] = {
        "version": _version(damage),
        "source": damage.source._asdict(),
        "model": damage.model,
        "sensitivity": damage.sensitivity,
    }
    if damage.auto is not None:
        fields["auto"] = damage.auto
    if damage.wow:
        fields["wow"] = damage.wow._asdict()
    if damage.noise:
        fields["noise"] = _as_objects(damage.noise)
    return "{\n" + "".join(f' "{name}": {_json(value)},\n' for name, value in fields.items())


def _version(damage: DamageMap) -> int:
    """The lowest that holds the map, so that older releases read what they can."""
    noise = damage.noise
    if damage.spare:
        return 4
    if damage.auto is not None or damage.wow or (noise and noise != SteadyNoise(*noise[:5])):
        return 3
    return 2 if noise else 1


def _as_objects(value: Any) -> Any:
    """Named tuples become objects, without the fields that are at their default."""
    if hasattr(value, "_asdict"):
        fields = value._asdict().items()
        defaults = value._field_defaults.items()
        return {name: _as_objects(part) for name, part in fields if (name, part) not in defaults}
    return [*map(_as_objects, value)] if isinstance(value, tuple) else value


def _segment_line(segment: Segment) -> str:
    return _json({key: value for key, value in segment._asdict().items() if value is not None})


def _json(value: object) -> str:
    return json.dumps(value, allow_nan=False, default=np.generic.item)


def _span_array(name: str, spans: Iterable[tuple[float, float]]) -> Iterator[str]:
    return _array(name, (_json({"start": start, "end": end}) for start, end in spans), ",")


def _array(name: str, lines: Iterable[str], ending: str) -> Iterator[str]:
    yield f' "{name}": ['
    for index, line in enumerate(lines):
        yield ",\n  " if index else "\n  "
        yield line
    yield f"\n ]{ending}\n"


def _event_lines(rows: np.ndarray, damage: DamageMap) -> Iterator[str]:
    rate = damage.source.sample_rate
    columns = zip(
        (rows["start"] / rate).tolist(),
        (rows["end"] / rate).tolist(),
        ["null" if channel == ALL_CHANNELS else channel for channel in rows["channel"].tolist()],
        [KIND_NAMES[kind] for kind in rows["kind"].tolist()],
        float_texts(rows["confidence"]),
        rows["start"].tolist(),
        (rows["end"] - 1).tolist(),
        *(float_texts(rows[name], prefix=f', "{name}": ') for name in OPTIONAL_COLUMNS),
        strict=True,
    )
    return (_EVENT_LINE % values for values in columns)
