"""Read a track list as people type it, or paste it from a sleeve, a website or a spreadsheet.

    list  = { disc heading | side heading | work | track | stray line }
    work  = title [length] { credit }, over the tracks that are its movements
    track = [position] [artist] title [length] { credit | part }

A title or a length may also have a line to itself. `lines.py`, `positions.py` and `titles.py`
read the pieces, and this puts them together.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import accumulate, pairwise, takewhile

from vinyljax.album.track_list.lines import (
    is_length,
    lines_of,
    set_length,
    take_first_lengths,
    take_last_lengths,
)
from vinyljax.album.track_list.positions import entries_of, split_positions
from vinyljax.album.track_list.reading import DASH, PASSED_OVER, Judge, Line, Position
from vinyljax.album.track_list.titles import MOVEMENT, take_artists, take_discogs_artist
from vinyljax.album.tracks import Entry

_COUNTS = (
    ("one", "two", "three", "four", "five", "six", "seven", "eight", "nine", "ten"),
    ("i", "ii", "iii", "iv", "v", "vi", "vii", "viii", "ix", "x"),
)
_COUNT = "|".join([r"[1-9]|[01]\d", *_COUNTS[0], *_COUNTS[1]])
_DISC_WORD = r"(?:\d+\" ?)?(?:dis[ck]o?|disque|record|platte|lp|cd|vinyl|shellac)"
_SIDE_WORD = "(?:side|seite|face|lado|cara|lato|kant|sida|puoli)"
_HEADING = re.compile(
    rf"\W*(?:{_DISC_WORD}[ .#]*(?P<disc>{_COUNT})\b(?![-.]\d)\W*?)?"
    rf"(?:{_SIDE_WORD}\W*(?P<side>aa|[a-h]|{_COUNT})\b|(?P<letter>aa|[a-h])\W+{_SIDE_WORD}\b)?"
    r"(?:\W*|\s+(?:[(\[\"\u201c]|\d+:\d\d).*"
    rf"|(?:\s*[:\t]|\s*[{DASH}]\s|(?<=side [ab]) )\s*(?P<rest>.*))",
    re.I,
)
_FURNITURE = re.compile(
    r"\W*(track ?list(ing|e)?|tracks|(show|hide) credits|\d+\" (vinyl|shellac)|sep=."
    r"|(no\.|#) title .*|(total|running|playing)( \w+)?( time)?[\s:(]*[\d:]+)\W*$|#\s+[^\t]*$",
    re.I,
)
_ALL_BY = re.compile(r"All \w+ (?:are |is |were )?(?:written|composed|by)\b", re.I)
_ALL_COMPOSED_BY = re.compile(r"(?i)all (?!lyrics)[^;]*? by (.+?)(;|,? \(?(except|unless)|\.?$)")
_CREDIT = re.compile(
    r"(?P<role>[^\t:\u2013\d]*\b(?:by|vocals|producer|engineer|conductor)(?= \u2013)"  # Discogs
    r"|(?:remix|featuring|songwriter)(?= \u2013)|\w+(?:ed|en|ic|ics)[ -]by"
    r"|(?-i:[a-z][^\t:]*(?=:\t)))"  # MusicBrainz
    r"(?: [-\u2013] |:\s+|(?:(?<=written by)|(?<=composed by)|(?<=produced by)) )(?P<names>.+)",
    re.I,
)
_COMPOSER = re.compile(r"(written|composed|music)[ -]by|\b(song)?writer|composer", re.I)
_PART = re.compile(r"\(?(?:[ivxIVX]+|[a-h]|\d\d?)(?:[.)]\s|\t)")
_MEDLEY = re.compile(r"\b(medley|suite|potpourri)\b", re.I)
_BONUS = re.compile(r"\b(bonus|reissue|edition)\b", re.I)


def parse_typed(text: str, artist: str, judge: Judge) -> list[Entry]:
    """Read the list's tracks. `artist` is the album's, if it is known."""
    lines = [line for line in lines_of(text) if not _FURNITURE.match(line.text)]
    all_by = " ".join(line.text for line in lines if _ALL_BY.match(line.text))
    lines = list(_under_headings([line for line in lines if not _ALL_BY.match(line.text)]))
    take_first_lengths(lines, judge)  # such a length may stand before the position, or after it
    titled = _titled(lines)
    splits = split_positions([line.text for line in titled], judge)
    for line, split in zip(titled, splits, strict=True):
        line.position, line.text = split
    lines = _gathered(lines, judge)
    if not any(line.position for line in lines):
        _mark_tracks(lines)
    for line in lines:
        take_discogs_artist(line)
    lines = list(_tracks(lines, judge))
    take_artists(lines, artist, bool(all_by), judge)
    lines = _with_parts_joined(lines, judge)
    if composer := _ALL_COMPOSED_BY.search(all_by):
        for line in lines:
            line.composer = line.composer or composer[1]
    _starts_to_lengths(lines)
    return entries_of(lines, judge)


def _starts_to_lengths(lines: Sequence[Line]) -> None:
    """Times that rise from 0:00 are starts, as under a video. They may begin anew with a side."""
    times = [line.seconds or 0 for line in lines]
    if lines and lines[0].seconds == 0 and all(not b or b > a for a, b in pairwise(times)):
        for line, (start, end) in zip(lines, pairwise([*times, 0]), strict=True):
            line.seconds = max(end - start, 0)


def _titled(lines: Sequence[Line]) -> list[Line]:
    return [line for line in lines if not (is_length(line.text) or _CREDIT.match(line.text))]


def _under_headings(lines: Sequence[Line]) -> Iterator[Line]:
    """Take out the headings of discs and sides, and tell each line below of them."""
    headings = [_heading(line.text) for line in lines]
    letters = [n for n, line in enumerate(lines) if re.fullmatch("[A-H]:?", line.text)]
    are_positions = any(re.match(r"[A-H]\d", line.text) for line in lines)
    if not are_positions and 2 < 2 * len(letters) < len(_titled(lines)):
        for index in letters:
            headings[index] = {"side": lines[index].text[0]}
    disc, side = None, ""
    for line, heading, is_empty in zip(lines, headings, [*headings[1:], True], strict=False):
        if "disc" in heading:
            disc, side = _count(heading["disc"]), ""
        if name := heading.get("side") or heading.get("letter"):
            side = chr(ord("A") + _count(name) - 1) if _count(name) else name.upper()
        if not heading or (name and is_empty and "rest" in heading):  # a single's "Side A: Title"
            line.text, line.disc, line.side = heading.get("rest", line.text), disc, side
            yield line


def _heading(text: str) -> dict[str, str]:
    match = _HEADING.fullmatch(text)
    found = {name: text for name, text in match.groupdict().items() if text} if match else {}
    return {} if set(found) == {"rest"} else found


def _count(word: str) -> int:
    named = (words.index(word.lower()) + 1 for words in _COUNTS if word.lower() in words)
    return int(word) if word.isdigit() else next(named, 0)


def _gathered(lines: Sequence[Line], judge: Judge) -> list[Line]:
    """Give each line its length, and join to it the title, length or credits that follow it."""
    is_numbered = any(line.position for line in lines)
    has_length_lines = is_numbered or sum(is_length(line.text) for line in lines) > 1
    has_credits = is_numbered or any(_CREDIT.match(line.text) for line in lines)
    result: list[Line] = []
    take_first_lengths(lines, judge)
    take_last_lengths(lines, judge)
    for line in lines:
        last = result[-1] if result and not line.position else None
        credit = _CREDIT.match(line.text)
        if last and last.position and last.text[-1:] in ("", "\u2013") and not credit:
            last.text = f"{last.text}\t{line.text}".strip()
            last.seconds = last.seconds or line.seconds
        elif last and has_length_lines and is_length(line.text):
            # A stray line, such as the artist's name, may stand between a track and its length.
            is_stray = is_numbered and not last.position and not last.raw.startswith("\t")
            at = -2 if is_stray and result[-2:][0].position and not result[-2].seconds else -1
            if not result[at].seconds:
                set_length(result[at], result[at].text, line.text)
        elif last and (credit or (has_credits and _has_rare_role(line, last))):
            names = [credit["names"]] if credit and _COMPOSER.search(credit["role"]) else []
            last.composer = "; ".join(dict.fromkeys(filter(None, [last.composer, *names])))
            last.seconds = last.seconds or line.seconds
            if not (is_numbered and credit):
                judge.remark(PASSED_OVER, line.text)
        else:
            result.append(line)
    return result


def _has_rare_role(line: Line, last: Line) -> bool:
    """Say whether this is a credit such as "Oud - Name". Discogs indents only a heading."""
    is_heading = line.is_bracketed or line.raw.startswith("\t")
    has_dash = " \u2013 " in line.text or (" - " in line.text and bool(last.position))
    return has_dash and not (last.seconds and line.seconds) and not is_heading


def _mark_tracks(lines: Sequence[Line]) -> None:
    """In a list with no numbers, give an empty position to each line that looks like a track."""
    quoted = [line for line in lines if line.text.startswith(('"', "\u201c"))]
    are_quoted = len(quoted) > 1 and all(line.seconds for line in quoted)  # as on Wikipedia
    for index, line in enumerate(lines):
        below = lines[index + 1 : index + 3]
        if are_quoted:
            is_track = line.seconds and not _PART.match(line.text)
        elif _count_movements(below) > 1 and not (line.seconds or MOVEMENT.match(line.text)):
            is_track = not (line.text[-1:] == ":" or below[0].text[:2] == "I." or below[0].seconds)
        else:
            is_track = True
        line.position = Position() if is_track else None


def _count_movements(lines: Sequence[Line]) -> int:
    return len(list(takewhile(lambda line: MOVEMENT.match(line.text.split("\t")[-1]), lines)))


def _tracks(lines: Sequence[Line], judge: Judge) -> Iterator[Line]:
    """Yield the tracks. A line with no position may be a part, a medley, a work or a track."""
    numbered = [line for line in lines if line.position]
    brackets_are_usual = any(line.is_bracketed for line in numbered)
    work, movements_left, last, bonus = Line("", ""), 0, None, None
    for index, line in enumerate(lines):
        if line.position:
            if movements_left > 0:
                line.work, line.artist = work.text, line.artist or work.artist
                line.composer = line.composer or work.composer
            yield replace(line, side="") if (line.disc, line.side) == bonus else line
            movements_left, last = movements_left - 1, index
            continue
        below = list(takewhile(lambda one: one.position, lines[index + 1 :]))
        first = below[0].position if below else None
        is_index = line.raw.startswith("\t") and len(below) > 1  # Discogs gives it no position
        is_total = line.is_bracketed and not brackets_are_usual
        is_total |= is_index and (line.seconds or 0) > (below[0].seconds or 0)
        named, summed = _count_movements(below), _sums_to(line, lines[index + 1 :])
        if last is not None and _is_part(lines[last:], index - last):
            judge.remark(PASSED_OVER, line.text)
        elif first and first.part and not named and (is_total or _MEDLEY.search(line.text)):
            yield replace(line, position=first._replace(part=""))
        elif (named and (is_total or named > 1 or not line.seconds)) or (
            summed and (is_total or summed < len(numbered))  # or it is the album's own length
        ):
            work, movements_left = line, summed or named
            judge.remark("taken for a work, and put before its movements", line.text)
        elif line.seconds and not is_total and not summed:
            old = lines[last].position if last is not None else None
            is_in_gap = old and first and (first.number or 0) - (old.number or 0) == 2
            if is_in_gap or not judge.doubt("unnumbered", line.text):
                yield line
        else:
            judge.remark(PASSED_OVER, line.text)
            if last is not None and _BONUS.search(line.text):  # those of a CD are on no side
                bonus = line.disc, line.side


def _is_part(lines: Sequence[Line], index: int) -> bool:
    """Say whether that line is a part of the first, which is a track."""
    unnumbered = list(takewhile(lambda one: not one.position, lines[1:]))
    return bool(_PART.match(lines[index].text)) or index <= _sums_to(lines[0], unnumbered)


def _sums_to(whole: Line, lines: Sequence[Line]) -> int:
    """Count the lines, two at least, that last as long as `whole`. Each may be a second off."""
    lengths = takewhile(bool, (line.seconds or 0 for line in lines))
    errors = enumerate((abs(total - (whole.seconds or 0)) for total in accumulate(lengths)), 1)
    return next((n for n, error in errors if whole.seconds and n > 1 and error <= n), 0)


def _with_parts_joined(lines: Sequence[Line], judge: Judge) -> list[Line]:
    """Make one track of parts such as B2a and B2b, since they run into each other."""
    runs: list[list[Line]] = []
    for line in lines:
        new, old = line.position, runs[-1][-1].position if runs else None
        if new and old and new.part and new.track == old.track:
            runs[-1].append(line)
        else:
            runs.append([line])
    return [_one_track(run, judge) if len(run) > 1 else run[0] for run in runs]


def _one_track(run: Sequence[Line], judge: Judge) -> Line:
    parts = [line for line in run if line.position and line.position.part]
    lengths = [part.seconds or 0 for part in parts]
    track = replace(
        run[0],
        text=" / ".join(part.text for part in parts),
        artist=" / ".join(dict.fromkeys(line.artist for line in run if line.artist)),
        composer="; ".join(dict.fromkeys(line.composer for line in run if line.composer)),
        seconds=sum(lengths) if all(lengths) else None,
    )
    judge.remark("these parts were made one track", track.text)
    if len(parts) < len(run):  # the whole has a line of its own
        track.work, track.seconds = run[0].text, run[0].seconds or track.seconds
    return track
