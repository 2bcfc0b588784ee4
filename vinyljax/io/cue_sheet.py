"""Find a recording's cue sheet, and rewrite it for the repaired file. Its times still hold."""

import codecs
import re
from contextlib import suppress
from pathlib import Path, PureWindowsPath
from typing import NamedTuple

from vinyljax.errors import InputError, Tell
from vinyljax.text import folded, read_bytes

MAX_SHEET_BYTES = 1 << 20
# These codecs neither take nor add a byte-order mark, so the sheet keeps what it has.
_UNICODE = ("utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be")
# Rippers write file names in Windows's code page. One counts only if it spells a recording's name.
_CODE_PAGES = (
    *(f"cp{number}" for number in (1252, 1250, 1251, 1253, 1254, 1255, 1256, 932, 949)),
    *("gb18030", "big5hkscs"),
)
_FILE = re.compile(
    r"(?ia)(?<![^\r\n])((?:\ufeff|\xef\xbb\xbf)?)[ \t]*FILE[ \t]+"
    r'(?:"([^\r\n]*)"|([^\r\n]*\S)(?=[ \t]+\w))[^\r\n]*'
)
_TRACK = re.compile(r"(?i)[ \t]*TRACK[ \t]")
_INDEX = re.compile(r"(?i)[ \t]*INDEX[ \t]+(\d+)")


class _Sheet(NamedTuple):
    """A sheet as text. Encoding that in `carrier` gives its very bytes, in any code page."""

    text: str
    carrier: str
    names: dict[str, list[str]]  # of the listed files, in each encoding that it may be in


class CueSheets:
    """The sheets of one folder, each read once however many recordings lie there."""

    def __init__(self, folder: Path) -> None:
        self._by_own_name: dict[str, Path] = {}
        self._by_listed_name: dict[str, Path] = {}
        for sheet in sorted(folder.glob("[!.]*.[cC][uU][eE]")):
            self._by_own_name[folded(sheet.stem)] = sheet
            with suppress(InputError):
                for names in _read(sheet).names.values():
                    for name in names:
                        # Sheets often outlive the conversion of their WAV file to FLAC.
                        key = folded(name) if _lies_in(folder, name) else _stem(name)
                        self._by_listed_name.setdefault(key, sheet)

    def of(self, recording: Path) -> Path | None:
        """Find the sheet that is named after the recording, or else one that lists it."""
        for sheets in (self._by_own_name, self._by_listed_name):
            for name in (recording.name, recording.stem):
                if sheet := sheets.get(folded(name)):
                    return sheet
        return None


def renamed_sheet(path: Path, recording: str, repaired: str, warn: Tell) -> bytes:
    """Keep only the tracks of `recording`, and rename its file. No other line changes."""
    if re.search(r'["\r\n]', repaired):
        raise InputError(f"{path}: a cue sheet cannot hold the name {repaired}")
    sheet = _read(path)
    encoding, which = _find(sheet, path, recording)
    text = sheet.text if len(sheet.names[encoding]) == 1 else _tracks_of_one_file(sheet.text, which)
    try:
        name = repaired.encode(encoding, "surrogateescape")
    except UnicodeEncodeError:
        name = repaired.encode("utf-8", "replace")
        warn(f"{path} is not in Unicode and cannot spell {repaired}; check its FILE line")
    kind = "AIFF" if ".aif" in Path(repaired).suffix else "WAVE"
    line = f'FILE "{name.decode(sheet.carrier, "replace")}" {kind}'
    data = _FILE.sub(lambda found: found[1] + line, text).encode(sheet.carrier)
    # Without the mark, players would take a new name with accents to be in their code page.
    return codecs.BOM_UTF8 + data if sheet.text.isascii() and not data.isascii() else data


def _read(path: Path) -> _Sheet:
    if not path.is_file():
        raise InputError(f"{path}: not a regular file")
    data = read_bytes(path, MAX_SHEET_BYTES)
    for carrier in _UNICODE:
        with suppress(UnicodeDecodeError):
            if names := _listed(text := data.decode(carrier)):
                return _Sheet(text, carrier, {carrier: names})
    pages = ("ascii", *_CODE_PAGES)
    text = data.decode("latin-1")
    lines = "\n".join(found[0] for found in _FILE.finditer(text)).encode("latin-1")
    return _Sheet(text, "latin-1", {page: _listed(lines.decode(page, "replace")) for page in pages})


def _find(sheet: _Sheet, path: Path, recording: str) -> tuple[str, int]:
    """Find the sheet's encoding, and which of the listed files is the recording."""
    for likeness in (folded, _stem):
        for encoding, names in sheet.names.items():
            for which, name in enumerate(names):
                if likeness(name) == likeness(recording):
                    return encoding, which
    encoding, names = next(iter(sheet.names.items()))
    if len(names) != 1 or _lies_in(path.parent, names[0]):
        raise InputError(f"{path}: no FILE line in it names {recording}")
    return encoding, 0  # the two were renamed together


def _tracks_of_one_file(text: str, which: int) -> str:
    """Keep the tracks whose INDEX 01 is in that file. Their gaps may lie in the one before."""
    head: list[str] = []
    tracks: list[list[str]] = []
    ours, file = [], -1
    for line in re.findall(r"[^\r\n]*(?:\r\n?|\n)|[^\r\n]+", text):
        if listed := _FILE.match(line):
            file += 1
            if file == which:
                head.append(line)
            elif listed[1]:  # the byte-order mark
                head.append(listed[1])
            continue
        if _TRACK.match(line):
            tracks.append([])
        if index := _INDEX.match(line):
            if file != which:
                continue
            if int(index[1]) == 1 and tracks:
                ours.append(tracks[-1])
        (tracks[-1] if tracks else head).append(line)
    return "".join(line for lines in (head, *ours) for line in lines)


def _listed(text: str) -> list[str]:
    return [PureWindowsPath(quoted or bare).name for _, quoted, bare in _FILE.findall(text)]


def _lies_in(folder: Path, name: str) -> bool:
    with suppress(OSError):
        return (folder / name).is_file()
    return False


def _stem(name: str) -> str:
    return folded(PureWindowsPath(name).stem)
