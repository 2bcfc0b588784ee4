"""Turn the command's arguments into one job for each recording."""

import os
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple

from vinyljax.app.batch.failure import explain
from vinyljax.app.batch.naming import root_labels, unique_stems
from vinyljax.app.batch.receipt import JOURNAL_SUFFIX, Receipt, receipt_path
from vinyljax.app.batch.search import find_recordings
from vinyljax.app.batch.settings import Settings
from vinyljax.io.audio.writer import AUDIO_SUFFIXES
from vinyljax.io.cue_sheet import CueSheets
from vinyljax.io.markers.files import MARKER_SUFFIXES
from vinyljax.noise.settings import Cleanup

__all__ = [
    "CUE_SUFFIX",
    "INDEX_NAME",
    "MAP_SUFFIX",
    "OUTPUT_SUFFIXES",
    "REPORT_SUFFIX",
    "Job",
    "index_link",
    "plan_jobs",
]

INDEX_NAME = "index.html"
MAP_SUFFIX = MARKER_SUFFIXES["json"]
REPORT_SUFFIX, CUE_SUFFIX = ".report.html", ".repaired.cue"
OUTPUT_SUFFIXES = (
    *MARKER_SUFFIXES.values(),
    *(f".{part}{suffix}" for part in ("repaired", "removed") for suffix in AUDIO_SUFFIXES),
    *(REPORT_SUFFIX, CUE_SUFFIX, ".damage.png", ".damage.svg"),
)


class Job(NamedTuple):
    """All that one process, here or on a cluster, needs to deal with one recording."""

    name: str  # the recording's path as the user wrote it
    source: Path
    size: int
    stem: Path  # an output's path is this and a suffix
    settings: Settings
    in_folder: bool  # found by searching a folder, and not named on its own
    inputs: frozenset[str]  # the suffixes of those outputs' paths at which an input lies
    cue_sheet: Path | None = None
    index_link: str | None = None  # the path from its report to the list of recordings
    edited: bool = False  # a save from the listening page
    overruled: Cleanup = Cleanup()  # the command's own settings, which that save has replaced
    resumed: bool = False  # it goes on from the edits in its stored map

    def output(self, suffix: str) -> Path:
        return self.stem.with_name(self.stem.name + suffix)


def plan_jobs(
    roots: Sequence[Path], output: Path, settings: Settings
) -> tuple[list[Job], list[str]]:
    """The jobs, and what went wrong in the search."""
    problems: list[str] = []
    found: dict[Path, tuple[Path, Path, bool]] = {}
    for root, label in zip(roots, root_labels(roots), strict=True):
        if not root.is_dir():
            found.setdefault(_place(root), (root, label, False))
            continue
        paths = list(find_recordings(root, lambda error: problems.append(explain(error))))
        if not paths:
            problems.append(f"{root}: holds no audio files")
        prefix = label if len(roots) > 1 else Path()
        for path in paths:
            found.setdefault(_place(path), (path, prefix / path.relative_to(root), True))
    inputs = {_identity(path) for path in (*found, settings.damage, *settings.add) if path} - {None}
    stems = unique_stems([name for _, name, _ in found.values()])
    is_listed = len(found) > 1 or any(map(Path.is_dir, roots)) or (output / INDEX_NAME).exists()
    jobs, sheets_in, planned = [], cache(CueSheets), set(stems)
    for (path, _, in_folder), stem in zip(found.values(), stems, strict=True):
        stem = _settled_stem(path, stem, output, planned)
        base = output / stem
        taken = frozenset(s for s in OUTPUT_SUFFIXES if _identity(f"{base}{s}") in inputs)
        sheet = sheets_in(path.parent).of(path) if settings.repair else None
        job = Job(str(path), path, _size(path), base, settings, in_folder, taken, sheet)
        jobs.append(job._replace(index_link=index_link(stem)) if is_listed else job)
    return jobs, problems


def index_link(stem: Path) -> str:
    """From the report of this stem, which is relative to the output folder."""
    return "../" * (len(stem.parts) - 1) + INDEX_NAME


def _settled_stem(path: Path, stem: Path, output: Path, planned: set[Path]) -> Path:
    """Keep the place that other arguments gave a recording, if it has edits there.

    Without edits, keep it when this run names only a part of what that one did.
    """
    parts = Path(os.path.abspath(path)).parts[1:]  # noqa: PTH100, links keep their name
    ends = [Path(*parts[first:]) for first in range(len(parts))]  # any stem is one of these
    others = [one for end in ends for one in (end.with_suffix(""), end) if one not in planned]

    def receipt_of(one: Path) -> Path:
        return receipt_path(output / one.parent, one.name)

    def is_its_own(one: Path) -> bool:
        place = receipt_of(one)
        return place.exists() and Receipt.load(place).source == os.path.realpath(path)

    def claim(one: Path) -> tuple[bool, bool, bool]:
        if not is_its_own(one):
            return False, False, False
        saved = Receipt.load(receipt_of(one)).holds_edits(output / f"{one}{MAP_SUFFIX}")
        is_as_deep = one == stem or len(one.parts) > len(stem.parts)
        return saved, receipt_of(one).with_suffix(JOURNAL_SUFFIX).exists(), is_as_deep

    return max([stem, *others], key=claim) if any(map(is_its_own, others)) else stem


def _place(path: Path) -> Path:
    return Path(os.path.realpath(path.parent), path.name)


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
