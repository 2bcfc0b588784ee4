"""Turn the command's arguments into one job for each recording."""

import os
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple

from vinyljax.app.batch.failure import explain
from vinyljax.app.batch.placing import find_places, root_labels, unique_stems
from vinyljax.app.batch.search import find_recordings
from vinyljax.app.batch.settings import Settings
from vinyljax.io.cue_sheet import CueSheets
from vinyljax.store.owners import file_name
from vinyljax.store.place import PRODUCT_SUFFIXES, Place

__all__ = ["INDEX_NAME", "Job", "index_link", "plan_jobs"]

INDEX_NAME = "index.html"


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
    """The jobs, and what went wrong in the search."""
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
    """From its report."""
    return "../" * place.name.count("/") + INDEX_NAME


def _identity(path: str | Path) -> tuple[int, int] | None:
    """The same for every name of a file, through symbolic and hard links."""
    with suppress(OSError):
        status = os.stat(path)  # noqa: PTH116, a Path for each of a million names is slow
        return status.st_dev, status.st_ino
    return None


def _size(path: Path) -> int:
    with suppress(OSError):
        return path.stat().st_size
    return 0
