"""Split a label file or a table into labels, however it was saved, and tell what each one says.

Audacity writes `start<TAB>end<TAB>text` with no header. A table names its columns in a header,
and may have a title above it. Its further columns join the text as `name=value`, so that a text
reads like `Pop`, `keep (trumpet)` or `click left confidence=0.97`.
"""

import csv
import re
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

from vinyljax.damage import ALL_CHANNELS, OPTIONAL_COLUMNS
from vinyljax.errors import InputError
from vinyljax.io.timecodes import parse_number, parse_time
from vinyljax.regimes import KIND_NAMES, REGIME_NAMES

CSV_VERSION = 1
KEEP, SPARE = "keep", "spare"

_DETAILS = ("channel", "confidence", *OPTIONAL_COLUMNS, "version")
_DELIMITERS = "\t;|,"
_TEXT_COLUMNS = ("label", "name", "text", "kind", "regime")
_LENGTH_COLUMNS = ("duration", "length")
_HEADER_WITHIN_LINES = 20
_LONGEST_HEADER = 10_000
# A blank row, the line on which Audacity gives a label's frequencies, or a comment. A comment
# needs its space, since a spreadsheet's #VALUE! must not pass for one.
_IGNORED = re.compile(r'[\s,;|"]*$|"?\\|#(\s|$)')
_NAMES = (
    {name: name for name in (KEEP, SPARE, *KIND_NAMES, *REGIME_NAMES)}
    | {f"{name}s": name for name in (*KIND_NAMES, "burst")}
    | {"music": KEEP, "tick": "click", "ticks": "click"}
    | {"scratches": "scratch", "crackling": "crackle"}
)
_CHANNELS = {"left": 0, "l": 0, "right": 1, "r": 1, "both": ALL_CHANNELS, "all": ALL_CHANNELS}
_NEGATIONS = {"no", "not", "t", "dont", "never"}  # "t" is what is left of "don't" and "isn't"
_DETAIL = re.compile(r"\b(\w{1,32}) ?= ?(\S*)")


class Label(NamedTuple):
    """One label. Its times are seconds, and are equal for a point. `line` counts from 1."""

    start: float
    end: float
    text: str
    line: int


class Meaning(NamedTuple):
    """A kind, a regime, `KEEP` or `SPARE`, with the numbers that the label states."""

    name: str
    details: dict[str, float]


def parse_labels(text: str) -> Iterator[Label]:
    """Find the labels in `text`. An error names the line, and leaves the file to the caller."""
    lines = text.split("\n")
    header_line, delimiter, header = _find_header(lines)
    number = header_line + 1
    try:
        if header:
            rest = (f"{line}\n" for line in lines[header_line:])
            reader = csv.reader(rest, delimiter=delimiter, skipinitialspace=True)
            for cells in reader:
                # Joined files repeat their header.
                if not _IGNORED.match(",".join(cells).strip()) and _names(cells) != header:
                    yield Label(*_table_row(cells, header), number)
                number = header_line + reader.line_num + 1
        else:
            for number, line in enumerate(lines, 1):
                if not _IGNORED.match(line.strip()):
                    yield Label(*_plain_row(line.strip()), number)
    except (InputError, csv.Error) as error:
        raise InputError(f"line {number}: {error}") from None


def _find_header(lines: list[str]) -> tuple[int, str, list[str]]:
    """Give the header's line number, delimiter and column names, or 0 and nothing."""
    for number, line in enumerate(lines[:_HEADER_WITHIN_LINES], 1):
        if "start" not in line.lower() or re.match(r'[\s"]*\d', line):
            continue
        for delimiter in _DELIMITERS:
            names = _names(_cells(line[:_LONGEST_HEADER], delimiter))
            if "start" not in names:
                continue
            if not any(name in names for name in _TEXT_COLUMNS):
                raise InputError(f'line {number}: the header has no column called "label"')
            return number, delimiter, names
    return 0, "", []


def _names(cells: list[str]) -> list[str]:
    return [cell.strip().lower().removesuffix("(s)").rstrip() for cell in cells]


def _cells(line: str, delimiter: str) -> list[str]:
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def _plain_row(line: str) -> tuple[float, float, str]:
    if "\t" in line:
        delimiter = "\t"
    elif re.match(r"\d[\d:.,]*(?<!,)\s+[^,;|\s]", line):
        delimiter = " "
    else:
        delimiter = next((mark for mark in _DELIMITERS if mark in line), " ")
    first, *rest = _cells(line, delimiter)
    start = parse_time(first)
    # As in Audacity, a line with a single time is a point label.
    end = parse_time(rest.pop(0)) if rest and re.match(r"[-+]?[.,]?\d", rest[0]) else start
    if delimiter == "," and rest and rest[0].isdigit():
        raise InputError("decimal commas between commas are ambiguous; separate with ; or tabs")
    return _ordered(start, end, " ".join(rest).strip())


def _table_row(cells: list[str], header: list[str]) -> tuple[float, float, str]:
    if cells[-1].endswith("\n"):
        raise InputError("a quotation mark is never closed")
    cells = [cell.strip() for cell in cells]
    if any(cells[len(header) :]):
        raise InputError(f"{len(cells)} cells under a header of {len(header)}")
    row = {name: cell for name, cell in zip(header, cells, strict=False) if cell}
    if row.get("time format", "decimal").lower() != "decimal":
        raise InputError("export the markers with the time display set to Decimal")
    start = parse_time(row.get("start", ""))
    length = next((row[name] for name in _LENGTH_COLUMNS if name in row), "0")
    end = parse_time(row["end"]) if "end" in row else start + parse_time(length)
    words = [row[name] for name in _TEXT_COLUMNS if name in row]
    words += [f"{name}={''.join(row[name].split())}" for name in _DETAILS if name in row]
    return _ordered(start, end, " ".join(words))


def _ordered(start: float, end: float, text: str) -> tuple[float, float, str]:
    if end < start:
        raise InputError(f"it ends at {end:g} s, before it starts at {start:g} s")
    return start, end, text


@lru_cache(maxsize=4096)
def meaning_of(text: str) -> Meaning:
    """Read a label's text. Its first known word decides, but "keep" and "spare" win anywhere."""
    lowered, title = text.lower(), _DETAIL.sub(" ", text).strip()
    words = re.findall(r"[^\W\d_]+", title.lower())
    names = [_NAMES[word] for word in words if word in _NAMES]
    if not names or _NEGATIONS.intersection(words):
        raise InputError(
            f"{f'cannot tell what {title[:40]!r} means' if title else 'the label has no text'}; "
            f"name it {', '.join(KIND_NAMES)}, {', '.join(REGIME_NAMES)} or {KEEP}, or delete it"
        )
    details = {
        name: _CHANNELS[value] if name == "channel" and value in _CHANNELS else parse_number(value)
        for name, value in _DETAIL.findall(lowered)
        if name in _DETAILS
    }
    if channels := {_CHANNELS[word] for word in words if word in _CHANNELS}:
        details.setdefault("channel", channels.pop() if len(channels) == 1 else ALL_CHANNELS)
    if details.get("version", CSV_VERSION) > CSV_VERSION:
        raise InputError(f"it has version {details['version']:g}; upgrade vinyljax to read it")
    if not 0 <= details.get("confidence", 1) <= 1:
        raise InputError("its confidence must be from 0 to 1")
    return Meaning(next(name for name in (KEEP, SPARE, *names) if name in names), details)
