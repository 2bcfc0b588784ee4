"""Read a file that a person may have edited: as bytes, text or JSON. Word what is wrong in it."""

import json
import re
import unicodedata
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import webencodings
from pydantic import BaseModel, ValidationError

from vinyljax.errors import InputError
from vinyljax.limits import check_size

# Deleting the last line of a list leaves one. A JSON string holds no line break, so none matches.
_TRAILING_COMMA = re.compile(r",(?=[ \t]*\n\s*[\]}])")
_ITEM_NAMES = {"keep": "keep span", "spare": "spare span", "added": "added flaw"} | {
    f"{name}s": name for name in ("segment", "line", "cut", "title", "side")
}

Model = TypeVar("Model", bound=BaseModel)


def read_bytes(path: Path, max_bytes: int) -> bytes:
    try:
        check_size(path, path.stat().st_size, max_bytes)
        with path.open("rb") as file:
            data = file.read(max_bytes + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}") from None
    check_size(path, len(data), max_bytes)  # a pipe states no size beforehand
    return data


def read_text(path: str | Path, max_bytes: int) -> str:
    """Read UTF-8, or the UTF-16 that Excel and PowerShell write, which has a byte-order mark.

    A Windows code page is refused: the bytes do not say which it is, and a guess misspells names.
    The result has no byte-order mark, and every line of it ends in `\\n`.
    """
    try:
        text, _ = webencodings.decode(read_bytes(Path(path), max_bytes), "utf-8", "strict")
    except UnicodeDecodeError as error:
        line = error.object.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}: line {line} is not UTF-8 text; save it as UTF-8") from None
    if "\0" in text:
        raise InputError(f"{path}: not a text file, or not UTF-8")
    text = text.replace("\ufeff", "").removesuffix("\x1a")  # the latter ends a file from DOS
    return re.sub(r"\r\r?\n|\r", "\n", text)


def load_json(text: str, convert: Callable[[dict[str, Any]], Any] = dict) -> Any:
    """Parse JSON in which a comma may end a list, and pass each object through `convert`.

    A key that comes twice is an error. JSON lets the last one win, which would drop edits unseen.
    """

    def entry_of(pairs: list[tuple[str, Any]]) -> Any:
        if len(entry := dict(pairs)) < len(pairs):
            twice = Counter(name for name, _ in pairs).most_common(1)[0][0]
            place = f" in the entry at {entry['start']!s:.40} s" if "start" in entry else ""
            raise InputError(f'"{twice:.40}" appears twice{place}; join the two, or delete one')
        return convert(entry)

    try:
        return json.loads(_TRAILING_COMMA.sub("", text), object_pairs_hook=entry_of)
    except json.JSONDecodeError as error:
        raise InputError(f"line {error.lineno}: not valid JSON: {error.msg}") from None
    except InputError:
        raise
    except (RecursionError, ValueError):
        raise InputError("a value is too long or nested too deeply") from None


def checked(model: type[Model], fields: Any, place: str = "") -> Model:
    """Validate parsed JSON. An error reads like `segment 4: "regime" must be one of ...`."""
    try:
        return model.model_validate(fields)
    except ValidationError as error:
        raise InputError(_explained(error.errors()[0], place, model)) from None


def _explained(problem: Any, outer: str, model: type[BaseModel]) -> str:
    places, name = [outer] if outer else [], None
    for key in problem["loc"]:
        if isinstance(key, str):
            places, name = [*places, name] if name else places, key
        elif name in _ITEM_NAMES:
            places, name = [*places, f"{_ITEM_NAMES[name]} {key + 1}"], None
    field, details = shown(name) if name else "it", problem.get("ctx", {})
    match problem["type"]:
        case "extra_forbidden":
            known = ", ".join(one.alias or key for key, one in model.model_fields.items())
            hint = "" if places else f"; the fields are {known}"
            return ": ".join([*places, f"unknown field {field}{hint}"])
        case "missing" if isinstance(problem["loc"][-1], str):
            return f"{': '.join(places) or 'it'} has no {field}"
        case "value_error":
            return ": ".join([*places, *filter(None, [name]), str(details["error"])])
        case "literal_error":
            wanted = "one of " + details["expected"].replace("'", "").replace(" or ", ", ")
        case "missing" | "too_long":
            wanted = "a start and an end"
        case "too_short":
            wanted = "a list of numbers or names"
        case "model_type":
            wanted = "an object"
        case "string_pattern_mismatch":
            wanted = "as vinyljax wrote it"
        case _:
            wanted = problem["msg"].removeprefix("Input should be ").partition(",")[0]
            wanted = wanted.replace("valid ", "").replace("tuple", "list")
            wanted = wanted.replace("integer", "whole number")
    return ": ".join([*places, f"{field} must be {wanted}, not {shown(problem['input'])}"])


def folded(name: str) -> str:
    """Spell a name so that it equals those that many disks do not tell from it.

    They ignore letter case, and which of its two spellings an accent has.
    """
    return unicodedata.normalize("NFC", name).casefold()


def shown(value: Any) -> str:
    """Quote the start of a parsed value. Bytes stand for an object that was packed."""
    return json.dumps(value, default=lambda packed: "{...}")[:40]
