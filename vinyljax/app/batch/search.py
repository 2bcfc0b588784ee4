"""Find the recordings in a folder."""

import os
import re
from collections.abc import Callable, Iterator
from pathlib import Path

from vinyljax.io.audio.wav.chunks import is_chunked
from vinyljax.store.place import MAP_SUFFIX, Place, is_aside

__all__ = ["AUDIO_NAME", "as_people_count", "find_recordings"]

AUDIO_NAME = re.compile(
    r"(?i)\.(aac|aif[cf]?|alac|ape|au|bwf|caf|d[fs]f|flac|m4[ab]|mka|mp[23c]|og[ag]|opus"
    r"|rf64|tak|tta|w64|wave?|wma|wv)$"
)
OUTPUT_NAME = re.compile(r"(?s)(.+)\.(?:repaired|removed)\.(\w+)")


def find_recordings(root: Path, on_error: Callable[[OSError], None]) -> Iterator[Path]:
    """Every audio file below `root`, in order, but for hidden ones and our own outputs."""
    visited = set()
    for folder, folders, names in os.walk(root, onerror=on_error, followlinks=True):
        real = os.path.realpath(folder)
        if real in visited:  # a symbolic link led back here
            folders.clear()
            continue
        visited.add(real)
        folders[:] = sorted(folders, key=as_people_count)
        folders[:] = [one for one in folders if one[0] != "." and not is_aside(Path(folder, one))]
        for name in sorted(names, key=as_people_count):
            path = Path(folder, name)
            if not name.startswith(".") and _is_audio(path) and not _is_output(path):
                yield path


def as_people_count(name: str) -> tuple[object, ...]:
    """
    >>> sorted(["Vol. 10", "Vol. 2", "side 2.wav", "Side.wav"], key=as_people_count)
    ['Side.wav', 'side 2.wav', 'Vol. 2', 'Vol. 10']
    """

    def with_numbers(text: str) -> list[str | int]:
        parts = re.split(r"([0-9]+)", text.casefold())
        return [int(part) if index % 2 else part for index, part in enumerate(parts)]

    return with_numbers(Path(name).stem), with_numbers(name), name


def _is_audio(path: Path) -> bool:
    if AUDIO_NAME.search(path.name):
        return True
    try:
        if not path.is_file():
            return False
        with path.open("rb") as file:
            head = file.read(12)
    except OSError:
        return False
    return is_chunked(head) or head.startswith((b"fLaC", b"OggS", b"ID3\x03", b"ID3\x04"))


def _is_output(path: Path) -> bool:
    """By name, and by a companion: someone's own `side.repaired.wav` stands alone."""
    from vinyljax.album.tags import is_our_track  # slow, and only a folder needs it

    match = OUTPUT_NAME.fullmatch(path.name)
    if match is None:
        return path.is_file() and is_our_track(path)
    stem, suffix = match.groups()
    pair = (path.with_name(f"{stem}.{part}.{suffix}") for part in ("repaired", "removed"))
    place = Place(path.parent, stem)
    companions = place.hidden(".json"), place.decisions, place.path(MAP_SUFFIX)
    return any(map(Path.exists, companions)) or all(map(Path.exists, pair))
