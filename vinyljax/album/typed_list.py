"""Read a track list as people type it, or paste it from a sleeve, a website or a spreadsheet."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from vinyljax.album.tracks import Entry

__all__ = ["parse_typed", "without_positions"]

Note = Callable[[str], None]

_DASH = r"\-\u2010-\u2015\u2212"
_CLOCK = (
    r"\d{1,3}(?::\d\d){1,2}(?:[.,]\d+)?|\d{1,2} ?['\u2019\u2032m] ?\d\d(?:''|[\"\u201d\u2033s])?"
)
_FILL = rf"[\s{_DASH}|,;/]*(?:\.{{4,}}\s*|\u2026{{2,}}\s*)?"
_LAST_LENGTH = re.compile(rf"{_FILL}(?<![\w:])[(\[]?({_CLOCK}|(?<=\t)\d\d?\.\d\d)[)\]]?\s*$")
_FIRST_LENGTH = re.compile(rf"^[(\[]?({_CLOCK})[)\]]?(?:\s{_FILL}|$)")
_POSITION = re.compile(
    rf"(?:track ?|[#(\[])?(?:(?P<side>[A-Z]{{1,2}}?)[-. ]?|(?P<disc>\d)[-.](?=\d))?"
    rf"(?P<number>\d{{1,3}})(?P<mark>[.:)\]]+\s*[{_DASH}]?\s*|\s*[{_DASH}_]\s*|\s+|$)",
    re.I,
)
_LETTER_ALONE = re.compile(rf"(?P<side>[A-H])(?P<mark>[.:)]\s+|\s+[{_DASH}]\s+|\t\s*)")
_SIDE_WORD = "side|seite|face|lado|cara|lato|kant|sida|puoli"
_SIDE_NAME = r"[a-h]|\d\d?|one|two|three|four|five|six|i{1,3}|iv"
_SIDE_HEADING = re.compile(
    rf"\W*(?:(?:{_SIDE_WORD})\W*({_SIDE_NAME})|([a-h])\W*(?:{_SIDE_WORD}))\b(?:\W*$|\s*[:(\t{_DASH}])",
    re.I,
)
_NO_TRACK = re.compile(
    r"\W*(track ?list(ing)?|tracks|total( length| time)?[\s:]*[\d:]+|sep=.)\W*$|#\s+[^\t]*$", re.I
)
_BULLET = re.compile(rf"^[{_DASH}*\u2022\u00b7]\s+")
_RULE = re.compile(rf"[\s{_DASH}=*_~|:;,\"]*")
_PARTING = re.compile(rf"\s+[{_DASH}]+\s+|\s*[\u2013\u2014]\s+")
_QUOTED = re.compile(r'["\u201c]([^"\u201d]+)["\u201d](\s*\(.*\))?')
_COLUMNS = {
    "position": ("#", "no", "nr", "pos", "position", "number", "track number", "track no", "track"),
    "artist": ("artist", "artists", "performer", "track artist"),
    "title": ("title", "track title", "name", "track name", "song", "titel", "titre", "track"),
    "length": ("length", "duration", "time"),
    "side": ("side",),
}


class _Line(NamedTuple):
    text: str
    side: str | None
    artist: str = ""
    seconds: float | None = None
    is_numbered: bool = False


def parse_typed(text: str, artist: str, note: Note) -> list[Entry]:
    """`artist` is the album's, if it is known. `note` is told of whatever had to be judged."""
    lines, has_header = _lines(_rows(text.split("\n")))
    lines = _with_lengths(_with_positions(lines))
    if sum(line.is_numbered for line in lines) > 1:
        # Credits and headings have neither a number nor a length.
        skipped = [line.text for line in lines if not line.is_numbered and line.seconds is None]
        lines = [line for line in lines if line.is_numbered or line.seconds is not None]
        if skipped:
            more = f" and {len(skipped) - 1} more" if len(skipped) > 1 else ""
            note(f"lines with no number were not taken for tracks: {skipped[0]!r}{more}")
    if not has_header:
        lines = _with_artists(lines, artist, note)
    return [Entry(_tidy(line.text), _tidy(line.artist), line.seconds, line.side) for line in lines]


def without_positions(titles: Sequence[str]) -> list[str]:
    """Less the `A1` or `1.` before each, if they are numbered."""
    return [line.text for line in _with_positions([_Line(title, None) for title in titles])]


def _rows(lines: Sequence[str]) -> list[list[str]]:
    """Commas, semicolons and bars part cells only where most lines show that they do."""
    lines = [line for line in lines if not _RULE.fullmatch(line)]
    for delimiter in "\t;|,":
        if any(delimiter in line for line in lines):
            rows = [_cells(line, delimiter) for line in lines]
            tabular = sum(len(row) > 1 and any(map(_is_no_title, row)) for row in rows)
            if any(map(_header, rows)):
                return rows
            if 2 * tabular > len(rows):
                return _position_first(rows)
    return [[line.strip()] for line in lines]


def _position_first(rows: list[list[str]]) -> list[list[str]]:
    for index, column in enumerate(zip(*rows, strict=False)):
        if all(map(_POSITION.fullmatch, column)) and not any(
            re.match(r"\d+\.\d", c) for c in column
        ):
            return [[row[index], *row[:index], *row[index + 1 :]] for row in rows]
    return rows


def _cells(line: str, delimiter: str) -> list[str]:
    # Between tabs, quotation marks are a website's way to show which cell is the title.
    is_plain = delimiter == "\t" and '""' not in line and not line.startswith('"')
    rows = csv.reader([line], delimiter=delimiter, skipinitialspace=True)
    return [cell.strip() for cell in (line.split("\t") if is_plain else next(rows))]


def _is_no_title(cell: str) -> bool:
    return bool(_POSITION.fullmatch(cell) or re.fullmatch(_CLOCK, cell))


def _header(row: Sequence[str]) -> dict[str, int]:
    names = [" ".join(cell.lower().replace("_", " ").split()).removesuffix("(s)") for cell in row]
    columns: dict[str, int] = {}
    for role in ("title", "position", "artist", "length", "side"):
        found = (
            i for name in _COLUMNS[role] for i, one in enumerate(names) if one.strip(".") == name
        )
        if (index := next((i for i in found if i not in columns.values()), None)) is not None:
            columns[role] = index
    return columns if "title" in columns and len(columns) > 1 else {}


def _lines(rows: Sequence[Sequence[str]]) -> tuple[list[_Line], bool]:
    lines: list[_Line] = []
    side, columns = None, dict[str, int]()
    for row in rows:
        text = _BULLET.sub("", "\t".join(filter(None, row)).strip())
        if heading := _SIDE_HEADING.match(text):
            side = (heading[1] or heading[2]).upper()
        elif header := _header(row):
            lines, columns = lines if columns else [], header
        elif _NO_TRACK.match(text):
            continue
        elif columns:
            cells = {role: row[index] for role, index in columns.items() if index < len(row)}
            parts = (cells.get(role) for role in ("position", "title", "length"))
            text = "\t".join(filter(None, parts))
            lines.append(_Line(text, cells.get("side") or side, cells.get("artist", "")))
        else:
            lines.append(_Line(text, side))
    return lines, "artist" in columns


def _with_positions(lines: Sequence[_Line]) -> list[_Line]:
    """A number is a position only if the numbers count up, since titles begin with numbers too."""
    found = {
        index: match
        for index, line in enumerate(lines)
        if not _FIRST_LENGTH.match(line.text)
        and (match := _POSITION.match(line.text) or _LETTER_ALONE.match(line.text))
    }

    def place(match: re.Match[str]) -> tuple[str, int]:
        parts = match.groupdict()
        return (parts["side"] or parts.get("disc") or "").upper(), int(parts.get("number") or 1)

    places = [place(match) for match in found.values()]
    counting = sum(new == (old[0], old[1] + 1) or new[1] == 1 for old, new in pairwise(places))
    if len(found) == 1 and len(lines) <= 2:
        (match,) = found.values()
        is_counted = places[0][1] == 1 or match["mark"].startswith((".", ")"))
    else:
        is_counted = (
            len(found) > 1 and 2 * counting >= len(found) - 1 and 6 * len(found) > len(lines)
        )
    if not is_counted:
        return list(lines)
    result: list[_Line] = []
    lettered = 2 * sum(bool(side) for side, _ in places) > len(places)
    restarts = sum(number == 1 for _, number in places) > 1
    count = 0
    for index, line in enumerate(lines):
        awaited = bool(result) and result[-1].is_numbered and not result[-1].text
        if awaited and not (index in found and found[index].end() == len(line.text) < 4):
            result[-1] = result[-1]._replace(text=line.text)  # the position had a line to itself
        elif index in found and (place(found[index])[0] or not lettered):
            side, number = place(found[index])
            count += number == 1
            known = (side if side.isalpha() else None) or line.side
            rest = line.text[found[index].end() :].strip()
            side_name = known or (str(count) if restarts and not side else None)
            result.append(line._replace(text=rest, side=side_name, is_numbered=True))
        else:
            result.append(line._replace(side=line.side or (result[-1].side if result else None)))
    return result


def _with_lengths(lines: Sequence[_Line]) -> list[_Line]:
    result: list[_Line] = []
    alone = [line for line in lines if re.fullmatch(_CLOCK, line.text)]
    for line in lines:
        if alone == [line] and len(lines) > 2:  # a title such as 5:15
            result.append(line)
            continue
        cells = line.text.split("\t")
        middle = next((cell for cell in cells[1:-1] if re.fullmatch(_CLOCK, cell)), None)
        if match := _LAST_LENGTH.search(line.text) or _FIRST_LENGTH.match(line.text):
            rest = line.text[: match.start()] + line.text[match.end() :]
            line = line._replace(text=rest.strip(), seconds=_seconds(match[1]))
        elif middle:
            line = line._replace(
                text="\t".join(cells[: cells.index(middle)]), seconds=_seconds(middle)
            )
        if line.text or line.is_numbered:
            result.append(line)
        elif result and result[-1].seconds is None:  # the length had a line to itself
            result[-1] = result[-1]._replace(seconds=line.seconds)
    times = [line.seconds for line in result if line.seconds is not None]
    if len(times) == len(result) > 1 and times[0] == 0:  # they are starts, as under a video
        lengths = [*(end - start for start, end in pairwise(times)), 0]
        result = [line._replace(seconds=one) for line, one in zip(result, lengths, strict=True)]
    return [line if (line.seconds or 0) > 0 else line._replace(seconds=None) for line in result]


def _seconds(clock: str) -> float:
    whole = re.sub(r"(?<=:\d\d)[.,]\d+$", "", clock)
    *hours, minutes, seconds = map(int, re.findall(r"\d+", whole))
    if any(hours) and not seconds:  # a spreadsheet has turned 3:45 into 03:45:00
        return 60.0 * hours[0] + minutes
    return 3600.0 * sum(hours) + 60 * minutes + seconds


def _with_artists(lines: Sequence[_Line], artist: str, note: Note) -> list[_Line]:
    """A title may hold a dash of its own, so one is taken to part two names only with cause."""
    cells = [line.text.split("\t")[:2] for line in lines]
    if all(_QUOTED.fullmatch(row[0]) for row in cells):  # the writers may follow
        return [line._replace(text=row[0]) for line, row in zip(lines, cells, strict=True)]
    parts = [row if len(row) == 2 else _PARTING.split(row[0], maxsplit=1) for row in cells]
    pairs = [pair for pair in parts if len(pair) == 2]
    counts = [Counter(pair[column] for pair in pairs) for column in (0, 1)]
    named = [sum(n for name, n in one.items() if _is_same(name, artist)) for one in counts]
    is_everywhere = len(pairs) > 0.8 * len(lines)
    if any(named):
        column = named.index(max(named))
    elif is_everywhere and (not artist or len(counts[0]) > len(pairs) / 2 or "\t" in lines[0].text):
        column = int(len(counts[1]) == 1 < len(counts[0]))
        note(f"{pairs[0][column]!r} was taken for an artist, and likewise on the other lines")
    else:
        return list(lines)

    def parted() -> Iterator[_Line]:
        for line, pair in zip(lines, parts, strict=True):
            if len(pair) == 2 and (is_everywhere or _is_same(pair[column], artist)):
                line = line._replace(artist=pair[column], text=pair[1 - column])
            yield line

    return list(parted())


def _is_same(name: str, artist: str) -> bool:
    first, second = (re.sub(r"^the\b|\W", "", one.casefold()) for one in (name, artist))
    return bool(first) and first == second


def _tidy(text: str) -> str:
    text = " ".join(text.split())
    return quoted[1] + (quoted[2] or "") if (quoted := _QUOTED.fullmatch(text)) else text
