"""Know a file by what it holds, so that a rename, a copy or new tags change nothing."""

import hashlib
import json
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from mutagen import MutagenError
from mutagen.flac import FLAC

from vinyljax.album.formats import FORMATS
from vinyljax.damage import Source
from vinyljax.errors import InputError
from vinyljax.io.audio.encoding import Audio, to_stored
from vinyljax.io.audio.pair import read_record, sample_checksum
from vinyljax.io.audio.reader import AudioReader, open_audio
from vinyljax.io.audio.writer import AUDIO_SUFFIXES, written_encoding

STAMP_LENGTH = 16
_SOUND_SUFFIXES = {*AUDIO_SUFFIXES, *(kind.suffix for kind in FORMATS.values())}
_checksums: dict[tuple[str, str], str] = {}  # by path and source stamp


def digest(*values: object) -> str:
    """Hash any values that JSON can hold."""
    return hashlib.sha256(json.dumps(values).encode()).hexdigest()[:24]


def quick_stamp(path: Path) -> str:
    """Stamp a file by its size and time, without reading it."""
    status = path.stat()
    return f"{status.st_size}:{status.st_mtime_ns}"


def source_stamp(path: Path) -> str:
    """Stamp a file more strictly, so that moving or copying another over it shows too."""
    return f"{quick_stamp(path)}:{path.stat().st_ctime_ns}"


def is_sound(path: Path) -> bool:
    return path.suffix in _SOUND_SUFFIXES


def stamp(path: Path, *, is_fresh: bool = False) -> str:
    """Stamp a product by its samples, or else by its bytes. An unreadable one has an empty stamp.

    A FLAC file holds such a stamp already. Unless we have just written it, it is read to check it.
    """
    with suppress(InputError, MutagenError, FileNotFoundError, IsADirectoryError):
        if not is_sound(path):
            with path.open("rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest()[:STAMP_LENGTH]
        stated = FLAC(path).info.md5_signature if path.suffix == ".flac" else 0
        found = "" if stated and is_fresh else checksum_of(path)
        return digest(stated or found)[:STAMP_LENGTH]
    return ""


def checksum_of(path: Path) -> str:
    """Identify a recording by its rate, channels and frames, and the CRC-32 of its samples.

    The file is read only if it has changed since it was last `watched` or remembered.
    """
    with suppress(OSError, KeyError):
        return _checksums[os.path.realpath(path), source_stamp(path)]
    with open_audio(path) as reader:
        key = os.path.realpath(path), source_stamp(path)
        for _ in watched(reader):
            pass
    if key not in _checksums:
        raise InputError(f"{path}: it changed while it was being read")
    return _checksums[key]


def watched(reader: AudioReader) -> Iterator[Audio]:
    """Yield the reader's blocks, and take their checksum on the way to save a pass of its own."""
    key = os.path.realpath(reader.path), source_stamp(reader.path)
    if key in _checksums:
        reader.is_verified = True  # by the pass that took the checksum
        yield from reader.blocks()
        return
    encoding, crc, frames = written_encoding(reader)[0], 0, 0
    for block in reader.blocks():
        crc, frames = sample_checksum(to_stored(block, encoding), crc), frames + len(block)
        yield block
    _checksums[key] = _checksum(reader, frames, crc)


def remember(path: str, stamp_then: str, checksum: str) -> None:
    """Trust the checksum that an earlier run found, for as long as the file is untouched."""
    _checksums[os.path.realpath(path), stamp_then] = checksum


def checksum_of_original(removed: Path) -> str:
    """Read from a removed file which recording it was taken from."""
    with open_audio(removed) as reader:
        return _checksum(reader, *read_record(reader))


def source_of(checksum: str, path: str | None = None) -> Source:
    return Source(path, *map(int, checksum.split("-")[:3]))


def _checksum(reader: AudioReader, frames: int, crc: int) -> str:
    return f"{reader.sample_rate}-{reader.channels}-{frames}-{crc:08x}"
