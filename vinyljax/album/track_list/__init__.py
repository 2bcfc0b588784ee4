"""Read whatever `--tracks` names: a typed list, a cue sheet or Audacity labels. Write labels."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from itertools import zip_longest
from pathlib import Path
from typing import Any, NamedTuple

from vinyljax.album.track_list.positions import split_positions
from vinyljax.album.track_list.reading import Judge
from vinyljax.album.track_list.typed import parse_typed
from vinyljax.album.tracks import Entry, Track
from vinyljax.errors import InputError, naming
from vinyljax.io.maps.labels import parse_labels
from vinyljax.text import read_text

_MAX_BYTES, _MAX_TRACKS, _MAX_LINES, _MAX_LINE = 1 << 20, 300, 3000, 1000
_ROWS_SHOWN = 6
_CUE_FRAMES = 75
_CUE_CREDITS = {"PERFORMER": "artist", "SONGWRITER": "composer", "COMPOSER": "composer"}
_CUE_TRACK_FIELDS = _CUE_CREDITS | {"TITLE": "title"}
_CUE_TAGS = (
    _CUE_CREDITS
    | {"TITLE": "album", "CATALOG": "barcode", "DISCNUMBER": "disc", "TOTALDISCS": "disctotal"}
    | {word: word.lower() for word in ("DATE", "GENRE", "LABEL", "CATALOGNUMBER")}
)
_CUE_REMARK = re.compile(r"^REM (?!FILE|TRACK|INDEX|TITLE|PERFORMER)", re.I)
_CUE_TRACK = re.compile(r"^\s*TRACK\s+\d+\s+AUDIO\b", re.I | re.M)
_CUE_TIME = re.compile(r"(\d{1,2})\s+(\d{1,4}):([0-5]?\d):(\d\d?)")
_TIME = r'"?\d[\d:]*(?:[.,]\d+(?:e[-+]\d+)?)?"?'
_LABEL = re.compile(
    rf'{_TIME}\s*\t\s*{_TIME}(\t|$)|"?\d+[.,]\d{{3,}}"?[\s;,|]|"?start"?[\t;,|]', re.I
)
_INVISIBLE = re.compile("\x1b\\[[0-9;]*m|[\x01-\x08\x0b-\x1f\u200b\u200e\u200f\ufeff\u2060\u00ad]")
_WITH_ARTIST = re.compile(r"(.*?) ?\[artist: (.*)\]")


class Listing(NamedTuple):
    """A list as it was read."""

    entries: list[Entry]
    tags: Mapping[str, str] = {}  # the album's, which only a cue sheet gives
    notes: Sequence[str] = ()  # each tells of something that had to be judged


def read_track_list(path: Path, artist: str) -> Listing:
    text = read_text(path, _MAX_BYTES)
    with naming(path):
        return parse_track_list(text, artist)


def parse_track_list(text: str, artist: str = "") -> Listing:
    """Read a list's text, unless it has two readings. `artist` is the album's, if it is known.

    >>> [entry.title for entry in parse_track_list("A1 So What 9:22\\nB1 Blues 3:00").entries]
    ['So What', 'Blues']
    """
    text = re.sub("\r\n?|[\u2028\u2029]", "\n", unicodedata.normalize("NFC", text))
    text = re.sub(_INVISIBLE, "", re.sub("[\u00a0\u2000-\u200a\u202f\u3000]", " ", text))
    if max(map(len, text.split("\n"))) > _MAX_LINE:
        raise InputError(f"a line is over {_MAX_LINE} characters long; give a title a line")
    lines = [line.strip() for line in text.split("\n") if re.match(r"[^\\#]*\w", line)]
    if len(re.findall(r"(?m)^.*\S", text)) > _MAX_LINES:
        raise InputError(f"has over {_MAX_LINES} lines; give only the album's track list")
    labels = [line for line in lines if _LABEL.match(unicodedata.normalize("NFKC", line))]
    if _CUE_TRACK.search(text):
        listing = _from_cue_sheet(text)
    elif lines and 2 * len(labels) >= len(lines):
        listing = _only_reading(partial(_from_labels, text))
    else:
        listing = _only_reading(partial(parse_typed, text, artist))
    if not 0 < len(listing.entries) <= _MAX_TRACKS:
        raise InputError(f"lists {len(listing.entries)} tracks; an album has 1 to {_MAX_TRACKS}")
    return listing


def label_lines(tracks: Iterable[Track], first_number: int) -> str:
    """Write Audacity labels. Their numbers keep a title that begins with one from losing it."""
    return "".join(
        f"{track.start:.6f}\t{track.end:.6f}\t{number}. {track.title}".rstrip()
        + (f" [artist: {track.artist}]\n" if track.artist else "\n")
        for number, track in enumerate(tracks, first_number)
    )


def _only_reading(read: Callable[[Judge], list[Entry]]) -> Listing:
    """Read again with each doubt settled the other way. If that makes a difference, show both."""
    entries = read(judge := Judge())
    for kind, advice in judge.doubts.items():
        if (rival := read(Judge(kind))) != entries:
            raise InputError(f"it can be read in two ways. {advice}{_both(entries, rival)}")
    notes = [
        f"{judgement}: {first!r}" + f" and {len(others)} more" * bool(others)
        for judgement, (first, *others) in judge.remarks.items()
    ]
    return Listing(entries, {}, notes)


def _both(*readings: list[Entry]) -> str:
    """Show two readings from the first track at which they differ."""
    both = [[e.title + f"  (by {e.artist})" * bool(e.artist) for e in one] for one in readings]
    first, text = next((n for n, (a, b) in enumerate(zip_longest(*both)) if a != b), 0), ""
    for word, names in zip(("Either", "Or"), both, strict=True):
        shown = list(enumerate(names, 1))[min(first, len(names) - 1) :][:_ROWS_SHOWN]
        text += f"\n{word} {len(names)} track{'s' * (len(names) != 1)}:"
        text += "".join(f"\n  {number:2}  {name}" for number, name in shown)
    return text


def _from_labels(text: str, judge: Judge) -> list[Entry]:
    """Read Audacity labels. A point label starts a track, which lasts until the next."""
    labels, entries = list(parse_labels(text)), []
    splits = split_positions([label.text for label in labels], judge)
    for label, (place, title) in zip(labels, splits, strict=True):
        both = _WITH_ARTIST.fullmatch(title)
        title, artist = both.groups() if both else (title, "")
        end = label.end if label.end > label.start else None
        position = f"{place.side}{place.number or ''}{place.part}" if place and place.side else ""
        entries.append(Entry(title, artist, start=label.start, end=end, position=position))
    return entries


def _from_cue_sheet(text: str) -> Listing:
    """Read a cue sheet. Each FILE is a side, and a pregap stays with the track before it."""
    entries: list[Entry] = []
    file, tags = 0, {}
    for number, line in enumerate(text.split("\n"), 1):
        word, _, rest = _CUE_REMARK.sub("", " ".join(line.split())).partition(" ")
        word, value = word.upper(), re.sub(r'^"(.*)"$', r"\1", rest)
        if word == "FILE":
            file += 1
        elif word == "TRACK":
            entries.append(Entry(""))
        elif word in _CUE_TAGS and not entries:
            tags[_CUE_TAGS[word]] = value
        elif word in _CUE_TRACK_FIELDS:
            field: dict[str, Any] = {_CUE_TRACK_FIELDS[word]: value}
            entries[-1] = entries[-1]._replace(**field)
        elif word == "INDEX" and entries:
            if not (match := _CUE_TIME.fullmatch(value)) or int(match[4]) >= _CUE_FRAMES:
                raise InputError(f"line {number}: {value!r} is not as in INDEX 01 03:45:00")
            index, minutes, seconds, frames = map(int, match.groups())
            time = 60 * minutes + seconds + frames / _CUE_FRAMES
            if index == 1:
                entries[-1] = entries[-1]._replace(side=str(file), start=time)
    for number, entry in enumerate(entries, 1):
        if entry.start is None:
            raise InputError(f"track {number} has no INDEX 01")
    if len(entries) > 2 and len({entry.side for entry in entries}) == len(entries):
        entries = [one._replace(side=None, start=None) for one in entries]  # of files already cut
    return Listing(entries, tags)
