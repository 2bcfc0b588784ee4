"""Read whatever `--tracks` names: a typed list, a cue sheet or Audacity labels. Write labels."""

import csv
import re
import unicodedata
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import NamedTuple

from vinyljax.album.tracks import Entry, Track
from vinyljax.album.typed_list import parse_typed, without_positions
from vinyljax.errors import InputError, naming
from vinyljax.io.markers.labels import parse_labels
from vinyljax.io.text import read_text

__all__ = ["Listing", "label_lines", "read_track_list"]

_MAX_BYTES, _MAX_TRACKS, _MAX_LINE = 1 << 20, 300, 1000
_CUE_FRAMES = 75
_CUE_TAGS = {"PERFORMER": "artist", "TITLE": "album", "DATE": "date"}
_CUE_TRACK = re.compile(r"^\s*TRACK\s+\d+\s+AUDIO\b", re.I | re.M)
_CUE_TIME = re.compile(r"(\d{1,2})\s+(\d{1,4}):([0-5]?\d):(\d\d?)")
_TIME = r'"?\d[\d:]*(?:[.,]\d+(?:e[-+]\d+)?)?"?'
_LABEL = re.compile(
    rf'{_TIME}\s*\t\s*{_TIME}(\t|$)|"?\d+[.,]\d{{3,}}"?[\s;,|]|"?start"?[\t;,|]', re.I
)
_INVISIBLE = re.compile("\x1b\\[[0-9;]*m|[\x01-\x08\x0b-\x1f\u200b\u2060\u00ad]")
_WITH_ARTIST = re.compile(r"(.*?) ?\[artist: (.*)\]")


class Listing(NamedTuple):
    entries: list[Entry]
    tags: dict[str, str]  # the album's, which only a cue sheet gives


def read_track_list(path: Path, artist: str, note: Callable[[str], None]) -> Listing:
    """`artist` is the album's, if it is known. `note` is told of whatever had to be judged."""
    tags: dict[str, str] = {}
    text = unicodedata.normalize("NFC", read_text(path, _MAX_BYTES))
    text = re.sub(_INVISIBLE, "", re.sub("[\u00a0\u202f]", " ", text))
    with naming(path):
        lines = [line.strip() for line in text.split("\n") if re.match(r"[^\\#]*\w", line)]
        if max(map(len, text.split("\n"))) > _MAX_LINE:
            raise InputError(f"a line is over {_MAX_LINE} characters long; give a title a line")
        if _CUE_TRACK.search(text):
            entries, tags = _from_cue_sheet(text)
        elif lines and 2 * _count_labels(lines) >= len(lines):
            entries = _from_labels(text)
        else:
            try:
                entries = parse_typed(text, artist, lambda remark: note(f"{path}: {remark}"))
            except csv.Error as error:
                raise InputError(str(error)) from None
        if not 0 < len(entries) <= _MAX_TRACKS:
            raise InputError(f"lists {len(entries)} tracks; an album has 1 to {_MAX_TRACKS}")
    return Listing(entries, tags)


def label_lines(tracks: Iterable[Track], first_number: int) -> str:
    """Audacity's format. The numbers keep a title that begins with one from losing it."""
    return "".join(
        f"{track.start:.6f}\t{track.end:.6f}\t{number}. {track.title}".rstrip()
        + (f" [artist: {track.artist}]\n" if track.artist else "\n")
        for number, track in enumerate(tracks, first_number)
    )


def _count_labels(lines: Iterable[str]) -> int:
    return sum(bool(_LABEL.match(unicodedata.normalize("NFKC", line))) for line in lines)


def _from_labels(text: str) -> list[Entry]:
    """A point label starts a track, which lasts until the next."""
    labels, entries = list(parse_labels(text)), []
    for label, title in zip(labels, without_positions([one.text for one in labels]), strict=False):
        both = _WITH_ARTIST.fullmatch(title)
        title, artist = both.groups() if both else (title, "")
        end = label.end if label.end > label.start else None
        entries.append(Entry(title, artist, start=label.start, end=end))
    return entries


def _from_cue_sheet(text: str) -> Listing:
    """Each FILE is a side. INDEX 01 starts a track, and INDEX 00 ends the one before."""
    entries: list[Entry] = []
    file, tags = 0, {}
    for number, line in enumerate(text.split("\n"), 1):
        word, _, rest = " ".join(line.split()).replace("REM DATE", "DATE").partition(" ")
        word, value = word.upper(), re.sub(r'^"(.*)"$', r"\1", rest)
        if word == "FILE":
            file += 1
        elif word == "TRACK":
            entries.append(Entry(""))
        elif word in _CUE_TAGS and not entries:
            tags[_CUE_TAGS[word]] = value
        elif word == "PERFORMER":
            entries[-1] = entries[-1]._replace(artist=value)
        elif word == "TITLE" and entries:
            entries[-1] = entries[-1]._replace(title=value)
        elif word == "INDEX" and entries:
            if not (match := _CUE_TIME.fullmatch(value)) or int(match[4]) >= _CUE_FRAMES:
                raise InputError(f"line {number}: {value!r} is not as in INDEX 01 03:45:00")
            index, minutes, seconds, frames = map(int, match.groups())
            time = 60 * minutes + seconds + frames / _CUE_FRAMES
            if index == 1:
                entries[-1] = entries[-1]._replace(side=str(file), start=time)
            elif index == 0 and len(entries) > 1 and entries[-2].side == str(file):
                entries[-2] = entries[-2]._replace(end=time)
    for number, entry in enumerate(entries, 1):
        if entry.start is None:
            raise InputError(f"track {number} has no INDEX 01")
    if len(entries) > 2 and len({entry.side for entry in entries}) == len(entries):
        entries = [Entry(entry.title, entry.artist) for entry in entries]  # of files already cut
    return Listing(entries, tags)
