"""Read settings into nested frozen dataclasses. An unknown key or a wrong type is an error."""

import json
import tomllib
from pathlib import Path
from typing import Any, TypeVar

from pydantic import TypeAdapter, ValidationError

from vinyljax.errors import InputError
from vinyljax.limits import MAX_SETTINGS_BYTES
from vinyljax.text import read_text

CONFIG_VERSION = 1

Schema = TypeVar("Schema")


def parse_versioned(schema: type[Schema], document: Any, version: int, path: Path) -> Schema:
    """Check a parsed document's `version`, and turn the rest of it into `schema`."""
    found = document.get("version") if isinstance(document, dict) else None
    if found != version:
        stated = "states no version" if found is None else f"has version {found!r}"
        raise InputError(f"{path}: {stated}, and this vinyljax reads version {version}")
    return parse_fields(schema, {k: v for k, v in document.items() if k != "version"}, path)


def parse_fields(schema: type[Schema], fields: dict[str, Any], path: Path | str) -> Schema:
    try:
        # Strict validation takes lists for tuples and tables for dataclasses only from JSON.
        text = json.dumps(fields, default=str, allow_nan=False)
        return TypeAdapter(schema).validate_json(text, strict=True, extra="forbid")
    except ValidationError as error:
        problem = error.errors()[0]
        key = ".".join(map(str, problem["loc"])) or "settings"
        unknown = problem["type"] in ("unexpected_keyword_argument", "extra_forbidden")
        cause = "unknown key" if unknown else problem["msg"].removeprefix("Value error, ")
        raise InputError(f"{path}: {key}: {cause}") from None
    except ValueError:
        raise InputError(f"{path}: holds a number that is not finite") from None


def load_config(schema: type[Schema], path: str | Path) -> Schema:
    """Read a TOML file that has `version = 1` into the dataclass `schema`."""
    return parse_versioned(schema, read_toml(Path(path)), CONFIG_VERSION, Path(path))


def read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(read_text(path, MAX_SETTINGS_BYTES))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None
