"""Part each line of a list into a title and an artist. In doubt, a dash stays in the title."""

import re
from collections.abc import Sequence

from vinyljax.album.track_list.reading import DASH, PASSED_OVER, Judge, Line

MOVEMENT = re.compile(
    r"(?-i:[IVX]+)\s*[.:)]|\d\. |(\d\w*\.?|first|second|third|fourth) (mov|mvt|satz)|(no|nr)\. ?\d"
    r"|(part|pt\.|act|movement) (\d|[ivx]+\b|one|two|three)|allegr|adagi|andant|larg[oh]|lento"
    r"|presto\b|prestis|grave$"
    r"|vivace|moderato|scherzo|m[ei]nuet|rondo|finale|pr[eé]lud|fug(a|ue)\b|gigue|sarabande"
    r"|allemande|courante|gavotte|molto|poco|tempo di",
    re.I,
)

_VERSION = (
    r"(\b(version|mix|remix|edit|remaster(ed)?|demo|take \d+|mono|stereo|reprise|instrumental"
    r"|bonus track|live( (at|in|from|on) .*)?|(part|pt\.?) (\d+|[ivx]+|one|two))( \d{4})?)"
)
_PARTING = re.compile(rf"\s+[{DASH}]+\s+|\s*[\u2013\u2014]\s+")
_SETTLED = re.compile(rf"{_PARTING.pattern}|\d:\d\d")  # by putting a title in quotation marks
_VERSION_TAIL = re.compile(rf"\s[{DASH}]\s[^{DASH}]*{_VERSION}$", re.I)
_DISCOGS_ARTIST = re.compile(
    r"(?:\u2013 ?([^\t]+)\t|([^\t]+?)(?: ?\u2013\t|(?<=\S)\u2013 ))([^\t]+).*"
)
_TIGHT_DASH = re.compile(r"(?<=\S)\u2013(?=\S)")  # Discogs's, where a paste has lost the tabs
_ARTIST_MARKS = re.compile(r"(?<=[^\s*])\*(?=[\s,]|$)| \(\d{1,3}\)")
_QUOTED = re.compile(r'["\u201c](.+?)["\u201d]((?:\s*[(\[].*[)\]])?)')
_BETWEEN_QUOTED = re.compile(r'["\u201d]\s*/\s*["\u201c]')
_LOST_TAB = re.compile(r'^("[^"]+"(?: \([^)]*\))?) (?=\w[^"]*$)')  # before Wikipedia's writers
_NAMES = re.compile(r"(.*?)\s*\(([A-Z][^()]*)\)")
# How MusicBrainz, which puts the title first, shows a track in a table and as text.
_RATED_ROW = re.compile(r".*\t[\d.]*\t[\d?]+:[\d?]+\s*")
_EXPORTED_ROW = re.compile(r"\w+\. .+ - .+ \([\d?]+:[\d?]+\)\s*")


def is_various(artist: str) -> bool:
    return _letters(artist) in ("various", "variousartists", "va", "verschiedene", "divers")


def includes(name: str, artist: str) -> bool:
    """Say whether `name` is the artist, alone or with others."""
    members = re.split(r"(?i),|/|&| (?:and|with|feat\.?|featuring|ft\.?|vs\.?) ", name)
    return bool(_letters(artist)) and _letters(artist) in map(_letters, [name, *members])


def _plain_name(name: str) -> str:
    """Drop the `*` and `(2)` with which Discogs tells spellings and namesakes apart."""
    return " ".join(_ARTIST_MARKS.sub("", name).split())


def _letters(name: str) -> str:
    return re.sub(r"^the\b|\W", "", _plain_name(name).casefold())


def take_discogs_artist(line: Line) -> None:
    """Take off an artist that Discogs has marked with an en dash, as in `Name\u2013 Title`."""
    if match := _DISCOGS_ARTIST.fullmatch(line.text):
        line.artist, line.text, line.is_titled = match[1] or match[2], match[3], True


def take_artists(lines: Sequence[Line], artist: str, has_writers: bool, judge: Judge) -> None:
    """Leave only the titles in the lines' texts.

    `artist` is the album's, if it is known. `has_writers` says that the list notes some writers.
    """
    if is_various(artist) and all(_TIGHT_DASH.search(line.text) for line in lines):
        for line in lines:
            line.text = _TIGHT_DASH.sub("\u2013\t", line.text, 1)
            take_discogs_artist(line)
    if 2 * sum(bool(_QUOTED.match(line.text)) for line in lines) > len(lines):
        for line in lines:
            line.text = _LOST_TAB.sub("\\1\t", line.text)
    _take_other_halves(lines, artist, judge)
    quoted = [_QUOTED.fullmatch(line.text) for line in lines]
    is_usual = 2 * sum(map(bool, quoted)) > len(lines)
    notes = [_writers(one[2]) if one else None for one in quoted]
    has_writers |= sum(map(bool, notes)) > max(1, 2 * len(lines) / 3)
    for line, match, note in zip(lines, quoted, notes, strict=True):
        # The marks of a lone "Heroes" are part of it.
        if match and (is_usual or line.artist or _SETTLED.search(match[1])):
            rest = match[2]
            if note and "\t" not in line.raw and (has_writers or re.search("[,/]", note[2])):
                rest, line.composer = note[1], note[2]
            line.text = _BETWEEN_QUOTED.sub(" / ", match[1]) + rest
        elif is_usual and line.text.count('"') == 1:  # its parts follow on lines of their own
            line.text = line.text.removeprefix('"')
        line.text = " ".join(line.text.split())
        line.artist, line.composer = _plain_name(line.artist), _plain_name(line.composer)


def _writers(note: str) -> re.Match[str] | None:
    """Match the writers that Wikipedia's plain lists name in brackets after a title."""
    match = _NAMES.fullmatch(note)
    return None if match and re.search(rf"(?i){_VERSION}|^(feat|with|from)", match[2]) else match


def _halves(text: str, artist_column: int = 0) -> list[str]:
    """Return two cells, or else what stands on each side of a dash outside quotation marks."""
    cells = [cell for cell in text.split("\t")[:2] if cell]
    if len(cells) == 2 and not re.fullmatch(r"\d(\.\d+)?", cells[1]):  # which is a rating
        return cells
    first = "".join(cells[:1])
    spans = [one.span() for one in _PARTING.finditer(first)]
    spans = [one for one in spans if len(re.findall('["\u201c\u201d]', first[: one[0]])) % 2 == 0]
    spans = [one for one in spans if first.count("(", 0, one[0]) <= first.count(")", 0, one[0])]
    start, end = spans[-artist_column] if spans else (0, 0)
    return [first[:start], first[end:]] if start else [first]


def _take_other_halves(lines: Sequence[Line], artist: str, judge: Judge) -> None:
    """Take half of a line for its artist, if that is the album's or most lines have two halves."""
    open_lines = [line for line in lines if not line.is_titled]
    cores = [_VERSION_TAIL.sub("", line.text) for line in open_lines]
    is_everywhere = 3 * sum(len(_halves(core)) == 2 for core in cores) > 2 * len(lines)
    is_everywhere |= is_various(artist)
    column = _artist_column(open_lines, cores, artist, judge) if is_everywhere else None
    for line in lines:
        text = line.text if is_everywhere else _VERSION_TAIL.sub("", line.text)
        named = [n for n in (0, 1) if _is_artist(_halves(text, n), n, artist)]
        at = column if is_everywhere else next(iter(named), None)
        if line.is_titled or at is None or len(halves := _halves(line.text, at)) < 2:
            first = line.text.split("\t")[0]
            if first != line.text and not _QUOTED.fullmatch(first):
                judge.remark(PASSED_OVER, line.text.removeprefix(first))
            line.text = first
        else:
            line.artist, line.text = halves[at], halves[1 - at]


def _is_artist(halves: Sequence[str], column: int, artist: str) -> bool:
    name = halves[column] if len(halves) == 2 else ""
    return includes(name, artist) or includes(artist, name)


def _artist_column(
    lines: Sequence[Line], cores: Sequence[str], artist: str, judge: Judge
) -> int | None:
    """Return which half of the lines is the artist, or None if both belong to the title."""
    pairs = [halves for core in cores if len(halves := _halves(core)) == 2]
    if not pairs:
        return None
    line = next(line for line, core in zip(lines, cores, strict=True) if len(_halves(core)) == 2)
    named = [sum(_is_artist(_halves(core, n), n, artist) for core in cores) for n in (0, 1)]
    quoted = [sum(bool(_QUOTED.fullmatch(pair[n])) for pair in pairs) for n in (0, 1)]
    heads, tails = (len({pair[n] for pair in pairs}) for n in (0, 1))  # how many of each differ
    is_table = "\t" in line.text
    is_open = not artist or is_various(artist)  # any track may have an artist of its own
    if quoted[0] > max(quoted[1], len(pairs) / 2) and is_table and not is_various(artist):
        return None  # Wikipedia's writers follow
    if 2 * max(named) >= len(pairs):
        return named.index(max(named))
    if quoted[0] != quoted[1]:  # the quoted half is the title
        return quoted.index(min(quoted))
    if any(_QUOTED.fullmatch(core) and _PARTING.search(core) for core in cores):
        return None  # the user has quoted a whole title, as the advice on this doubt says
    if not is_table and not is_various(artist):
        has_own_cell = bool(line.position and line.position.is_cell)
        is_one_title = not is_open and (has_own_cell or 2 * min(heads, tails) <= len(pairs))
        if is_one_title or 2 * sum(any(map(MOVEMENT.match, pair)) for pair in pairs) > len(pairs):
            judge.remark("the dash was kept in the title", line.text)
            return None
    if is_table and _RATED_ROW.fullmatch(line.raw):
        column = 1
    elif is_open and tails >= heads and not _EXPORTED_ROW.fullmatch(line.raw):
        column = 0
    elif is_open or is_table:
        return int(judge.doubt("artist", line.text))
    else:
        return 0 if judge.doubt("artist", line.text) else None
    for pair in pairs:
        judge.remark("taken for an artist", pair[column])
    return column
