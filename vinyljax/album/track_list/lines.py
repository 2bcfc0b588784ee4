"""Turn a pasted list or table into lines, and take the printed lengths off them."""

import csv
import re
from collections.abc import Iterator, Sequence
from itertools import pairwise, takewhile

from vinyljax.album.track_list.positions import positions_in
from vinyljax.album.track_list.reading import DASH, Judge, Line

_CLOCK = (
    r"\d{1,3}(?::[0-5]\d){1,2}(?:[.,]\d+)?|[?\-\u2013]{1,2}:[?\-\u2013]{2}"
    r"|\d{1,2} ?(?:['\u2019\u2032]|m|min) ?[0-5]\d(?:''|[\"\u201d\u2033]| ?s)?"
)
_LENGTH = rf"(?P<open>[(\[])?(?P<clock>{_CLOCK}|\d\d?\.[0-5]\d)(?(open)[)\]])"
_LENGTH_CELL = re.compile(rf"{_LENGTH}|[?{DASH}]+|n/a", re.I)
_FILL = rf"(?P<fill>[\s{DASH}|,;/]*(?:\.{{4,}}\s*|\u2026{{2,}}\s*)?)"
_LAST_LENGTH = re.compile(rf"{_FILL}(?<![\w:]){_LENGTH}$")
_FIRST_LENGTH = re.compile(rf"[(\[]?(?P<clock>{_CLOCK})[)\]]?\s{_FILL}")
_RULE = re.compile(rf"[\s{DASH}=*_~|:;,\"]*")
_BULLET = re.compile(rf"^[{DASH}*\u2022\u00b7]\s+")
_FOOTNOTE = re.compile(r"(?<=\S)\[(\d{1,3}|[a-z]|(note|nb) \d+|edit|citation needed)\]")
_SPREADSHEET_QUOTES = re.compile(r'^"[^\t]*"(\t"[^\t]*")+$|(^|\t)"([^"\t]*"")+[^"\t]*"(\t|$)')
_ROLE = re.compile(r"[a-z].*:")  # MusicBrainz prints credits such as "producer:" inside a row
_BETWEEN_ROWS = re.compile(r"([A-Z]{1,2}\d*|\d+)[a-z.]?|No\.|#|(Side|Total) .*")
_COLUMNS = {
    "title": "title|track title|name|track name|song|titel|titre|título|titolo|track",
    "position": "#|no|nr|n°|nº|n.º|pos|position|number|track number|track no|track #|track",
    "artist": "artist|artists|performer|performers|track artist|artist name|interpret",
    "composer": "composer|composers|music|writer|writers|songwriter|written by|autor|auteur",
    "length": "length|duration|time|länge|dauer|durée|duración|durata",
    "side": "side",
    "disc": "disc|disc number",
}

_Row = tuple[str, list[str]]  # a line, and its cells


def lines_of(text: str) -> Iterator[Line]:
    """Yield the lines. Under a table's header, only the columns that it names are kept."""
    raws = [line for line in _FOOTNOTE.sub("", text).split("\n") if not _RULE.fullmatch(line)]
    columns: dict[str, int] = {}
    headings: list[str] = []
    rows = _rows(raws)
    # Above a table that has no numbers, a caption could pass for a title.
    has_caption = "position" not in next(filter(None, map(_header, rows)), {"position": 0})
    for raw, row in _whole_rows(list(zip(raws, rows, strict=True))):
        if header := _header(row):
            columns = header
        elif columns and len(row) > 1 and not _ROLE.fullmatch(row[0]):
            cells = {role: row[index] for role, index in columns.items() if index < len(row)}
            above = [f"{role} {cells[role]}" for role in ("disc", "side") if cells.get(role)]
            yield from (Line(one, one) for one in above if above != headings)
            headings = above or headings
            parts = (cells.get(role, "").split("\n")[0] for role in ("position", "title", "length"))
            line = Line(raw, "\t".join(filter(None, parts)), is_titled="artist" in columns)
            line.artist = cells.get("artist", "").replace("\n", " ")
            line.composer = cells.get("composer", "").replace("\n", "; ")
            yield line
        elif columns or not has_caption:
            yield Line(raw, _BULLET.sub("", "\t".join(filter(None, row))))


def _rows(lines: Sequence[str]) -> list[list[str]]:
    """Split the lines into cells, at the first delimiter that gives a header or a table."""
    for delimiter in "\t;|, ":
        rows = [_cells(line, delimiter) for line in lines]
        if any(map(_header, rows)):
            return rows
        tabular = sum(
            len(row) > 1 and any(_is_position(c) or is_length(c) for c in row) for row in rows
        )
        if delimiter != " " and 2 * tabular > len(rows):
            return _position_first(rows)
    return [[cell.strip() for cell in line.split("\t")] for line in lines]


def _cells(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return re.split(r" {2,}", line.strip())
    # Between tabs, quotation marks are a website's way to show which cell is the title.
    is_plain = delimiter == "\t" and not _SPREADSHEET_QUOTES.search(line)
    rows = csv.reader([line], delimiter=delimiter, skipinitialspace=True)
    return [cell.strip() for cell in (line.split("\t") if is_plain else next(rows))]


def _is_position(cell: str) -> bool:
    return any(not rest for _, rest in positions_in(cell))


def _position_first(rows: list[list[str]]) -> list[list[str]]:
    """Move the column of positions to the front, if there is one."""
    for index, column in enumerate(zip(*rows, strict=False)):
        if all(map(_is_position, column)) and not re.match(r"\d+\.\d", column[0]):
            return [[row[index], *row[:index], *row[index + 1 :]] for row in rows]
    return rows


def _header(row: Sequence[str]) -> dict[str, int]:
    """Return the column of each role, if this row is a table's header."""
    names = [re.sub(r"\(\w+\)|\.$", "", cell.lower()).replace("_", " ").strip() for cell in row]
    columns: dict[str, int] = {}
    for role, known in _COLUMNS.items():
        found = (names.index(name) for name in known.split("|") if name in names)
        if (index := next((one for one in found if one not in columns.values()), None)) is not None:
            columns[role] = index
    return columns if "title" in columns and len(columns) > 1 else {}


def _whole_rows(rows: list[_Row]) -> Iterator[_Row]:
    """Join again the rows of a website's table that a cell of several lines has broken.

    Such a row begins with its position, and ends with its length before the next one begins.
    """
    columns: dict[str, int] = {}
    while rows:
        (raw, row), *rows = rows
        columns = _header(row) or columns
        width = columns.get("length", 0) + 1
        if columns.get("position") == 0 and len(row) < width and _is_position(row[0]):
            rest = list(takewhile(lambda one: not _BETWEEN_ROWS.fullmatch(one[1][0]), rows))
            end = next((n for n, (_, more) in enumerate(rest, 1) if is_length(more[-1])), 0)
            credits = [one for one in rest[:end] if _ROLE.fullmatch(one[1][0])]
            for piece in (one[1] for one in rest[:end] if one not in credits):
                missing = width - len(row) - len(piece)
                if missing >= 0 and is_length(piece[-1]):  # a tab was lost at a line's end
                    row = [*row, *[""] * missing, *piece]
                else:
                    row = [*row[:-1], f"{row[-1]}\n{piece[0]}".strip(), *piece[1:]]
            rows = credits + rows[end:]
        yield raw, row


def is_length(text: str) -> bool:
    return bool(re.fullmatch(rf"[(\[]?({_CLOCK})[)\]]?", text))


def take_first_lengths(lines: Sequence[Line], judge: Judge) -> None:
    """Take a time off the front of each line, if most lines have one there and none behind."""
    found = [(line, match) for line in lines if (match := _FIRST_LENGTH.match(line.text))]
    timed = [match for line, match in found if not _last_length(line.text)]
    if len(timed) < max(2, 2 * len(lines) / 3):
        return
    is_sure = len(timed) > 2 or not _seconds(timed[0]["clock"])  # 0:00 is a start
    if is_sure or not judge.doubt("time", timed[0].string):
        for line, match in found:
            line.text, line.seconds = line.text[match.end() :], _seconds(match["clock"])


def take_last_lengths(lines: Sequence[Line], judge: Judge) -> None:
    """Take off each length that a tab, brackets or a dash sets off, and then the doubtful ones."""
    for line in lines:
        cells, match = line.text.split("\t"), _last_length(line.text)
        title = int(cells[0].endswith("\u2013"))  # on Discogs, it comes after such an artist
        if at := [n for n, cell in enumerate(cells) if n > title and _LENGTH_CELL.fullmatch(cell)]:
            set_length(line, "\t".join(cells[: at[-1]]), cells[at[-1]])
        elif match and (match["fill"] not in ("", " ") or match["open"] or "?" in match["clock"]):
            _take(line, match)

    # A track that is only a time has no title, if most have lengths. Otherwise it is "5:15".
    tracks = sum(bool(line.position) for line in lines) or len(lines)
    timed = sum(bool(line.seconds) or is_length(line.text) for line in lines if line.position)
    if 1 < tracks < 2 * timed and not any(map(_is_length_line, lines)):
        for line in lines:
            if is_length(line.text) and not line.seconds:
                set_length(line, "", line.text)
    _take_loose_lengths(lines, tracks, judge)


def _take_loose_lengths(lines: Sequence[Line], tracks: int, judge: Judge) -> None:
    """Take off the times that only a space sets off, as in "John 3:16", if most tracks have one."""
    loose = [
        (line, match)
        for line, after in pairwise([*lines, Line("", "")])
        if line.seconds is None
        and not _is_length_line(after)
        and (match := _last_length(line.text))
    ]
    undotted = [one for one in loose if not re.fullmatch(r"\d+\.\d+", one[1]["clock"])]
    if 2 * (len(loose) - len(undotted)) <= max(tracks, 2):
        loose = undotted
    timed = [line for line in lines if line.seconds or _is_length_line(line)]
    in_table = any("\t" in line.raw for line in timed)  # where this one would have had a cell too
    is_usual = 2 * (len(loose) + (0 if in_table else len(timed))) > tracks
    for line, match in loose:
        if is_usual or (len(loose) > 1 and not judge.doubt("time", line.text)):
            _take(line, match)
        else:
            advice = "the time was kept in the title; put it in brackets if it is a length"
            judge.remark(advice, line.text)


def _is_length_line(line: Line) -> bool:
    return is_length(line.text) and not line.position


def _last_length(text: str) -> re.Match[str] | None:
    match = _LAST_LENGTH.search(text, max(len(text) - 120, 0))  # the search's cost is quadratic
    return match if match and match.start() else None


def _take(line: Line, length: re.Match[str]) -> None:
    set_length(line, line.text[: length.start()], line.text[length.end("fill") :])


def set_length(line: Line, rest: str, length: str) -> None:
    line.text, line.seconds, line.is_bracketed = rest, _seconds(length), length[0] in "(["


def _seconds(clock: str) -> float | None:
    """Read a printed length. It is None if it has no digits, as in `?:??`."""
    numbers = re.findall(r"\d+", re.sub(r"(?<=:\d\d)[.,]\d+", "", clock))
    if not numbers:
        return None
    *hours, minutes, seconds = map(int, numbers)
    if any(hours) and not seconds:  # a spreadsheet has turned 3:45 into 03:45:00
        return 60.0 * hours[0] + minutes
    return 3600.0 * sum(hours) + 60 * minutes + seconds
