"""Find the recordings that the command's arguments name, and make one job for each."""

import os
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple

from vinyljax.app.batch.placing import find_places, root_labels, unique_stems
from vinyljax.app.batch.run_settings import Settings
from vinyljax.errors import explain
from vinyljax.io.audio.wav import is_chunked
from vinyljax.io.cue_sheet import CueSheets
from vinyljax.store.place import MAP_SUFFIX, PRODUCT_SUFFIXES, Place, file_name, is_aside

INDEX_NAME = "index.html"
AUDIO_NAME = re.compile(
    r"(?i)\.(aac|aif[cf]?|alac|ape|au|bwf|caf|d[fs]f|flac|m4[ab]|mka|mp[23c]|og[ag]|opus"
    r"|rf64|tak|tta|w64|wave?|wma|wv)$"
)
OUTPUT_NAME = re.compile(r"(?s)(.+)\.(?:repaired|removed)\.(\w+)")


class Job(NamedTuple):
    """All that one process, here or on a cluster, needs to deal with one recording."""

    name: str  # the recording's path as the user wrote it
    source: Path
    place: Place
    settings: Settings
    size: int = 0
    in_folder: bool = False  # found by searching a folder, and not named on its own
    inputs: frozenset[str] = frozenset()  # the suffixes of those products at which an input lies
    cue_sheet: Path | None = None
    index_link: str | None = None  # the path from its report to the list of recordings
    seed: Place | None = None  # where it has decisions, if its own place has none for it

    def output(self, suffix: str) -> Path:
        return self.place.path(suffix)


def plan_jobs(
    roots: Sequence[Path], output: Path, settings: Settings
) -> tuple[list[Job], list[str]]:
    """Return the jobs, and a line for each thing that went wrong in the search."""
    problems: list[str] = []
    found: dict[str, tuple[Path, Path, bool]] = {}
    for root, label in zip(roots, root_labels(roots), strict=True):
        if not root.is_dir():
            found.setdefault(file_name(root), (root, label, False))
            continue
        paths = list(find_recordings(root, lambda error: problems.append(explain(error))))
        if not paths:
            problems.append(f"{root}: holds no audio files")
        prefix = label if len(roots) > 1 else Path()
        for path in paths:
            found.setdefault(file_name(path), (path, prefix / path.relative_to(root), True))
    inputs = {_identity(path) for path in (*found, settings.damage, *settings.add) if path} - {None}
    stems = unique_stems([name for _, name, _ in found.values()])
    places = find_places(
        output, dict(zip((path for path, *_ in found.values()), stems, strict=True))
    )
    is_listed = len(found) > 1 or any(map(Path.is_dir, roots)) or (output / INDEX_NAME).exists()
    jobs, sheets_in = [], cache(CueSheets)
    for path, _, in_folder in found.values():
        place, seed = places[path]
        base = place.path("")
        taken = frozenset(s for s in PRODUCT_SUFFIXES if _identity(f"{base}{s}") in inputs)
        sheet = sheets_in(path.parent).of(path) if settings.repair else None
        link = index_link(place) if is_listed else None
        jobs.append(
            Job(str(path), path, place, settings, _size(path), in_folder, taken, sheet, link, seed)
        )
    return jobs, problems


def index_link(place: Place) -> str:
    """Give the path from a recording's report to the list of recordings."""
    return "../" * place.name.count("/") + INDEX_NAME


def _identity(path: str | Path) -> tuple[int, int] | None:
    """Identify a file by its device and inode, which every link to it shares."""
    with suppress(OSError):
        status = os.stat(path)  # noqa: PTH116, a Path for each of a million names is slow
        return status.st_dev, status.st_ino
    return None


def _size(path: Path) -> int:
    with suppress(OSError):
        return path.stat().st_size
    return 0


def find_recordings(root: Path, on_error: Callable[[OSError], None]) -> Iterator[Path]:
    """Yield the audio files below `root`, in order. Hidden ones and our outputs are left out."""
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
    """Make a key for sorting, by which the numbers in a name count as numbers.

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
    """Tell whether we wrote this file. A lone `side.repaired.wav` may be someone's own."""
    from vinyljax.album.tags import is_our_track  # slow, and only a folder needs it

    match = OUTPUT_NAME.fullmatch(path.name)
    if match is None:
        return path.is_file() and is_our_track(path)
    stem, suffix = match.groups()
    pair = (path.with_name(f"{stem}.{part}.{suffix}") for part in ("repaired", "removed"))
    place = Place(path.parent, stem)
    companions = place.hidden(".json"), place.decisions, place.path(MAP_SUFFIX)
    return any(map(Path.exists, companions)) or all(map(Path.exists, pair))
