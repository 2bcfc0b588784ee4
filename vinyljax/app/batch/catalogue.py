"""Every recording that an output folder holds, from this run or from an earlier one."""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from vinyljax.app.batch.job import Outcome
from vinyljax.app.batch.plan import MAP_SUFFIX, OUTPUT_SUFFIXES
from vinyljax.app.batch.receipt import HIDDEN_FOLDER, Receipt, receipt_path
from vinyljax.app.report.summary import Summary
from vinyljax.noise.settings import Cleanup

__all__ = ["Listed", "failures", "list_recordings"]


class Listed(NamedTuple):
    """`summary` is of the latest run that went well, and `error` of a later one that failed."""

    name: str  # as its outputs lie in the folder, with its own extension
    stem: Path
    source: Path
    summary: Summary | None = None
    error: str | None = None
    has_edits: bool = False
    cleanup: Cleanup = Cleanup()  # what its audio was last written with


def failures(folder: Path, outcomes: Sequence[Outcome]) -> dict[str, list[str]]:
    """By stem, the source and the error. An earlier one stands until the file is done or gone."""
    earlier = Receipt.load(receipt_path(folder, "")).result.get("failures", {})
    failed = {
        stem: (source, error)
        for stem, (source, error) in earlier.items()
        if os.path.lexists(source)
        and not receipt_path((folder / stem).parent, Path(stem).name).exists()
    }
    for job, error, *_ in outcomes:
        if error:
            failed[job.stem.relative_to(folder).as_posix()] = str(job.source.absolute()), error
    return {stem: list(failure) for stem, failure in failed.items()}


def list_recordings(folder: Path, outcomes: Sequence[Outcome]) -> list[Listed]:
    def listed(stem: Path, source: str) -> Listed:
        name = (stem.parent.relative_to(folder) / Path(source).name).as_posix()
        return Listed(name, stem, Path(source))

    found = {
        stem: listed(stem, receipt.source)._replace(
            summary=Summary(**receipt.result["summary"]),
            has_edits=receipt.holds_edits(stem.with_name(stem.name + MAP_SUFFIX)),
            cleanup=Cleanup(**receipt.result.get("cleanup", {})),
        )
        for stem, receipt in _receipts(folder)
    }
    for name, (source, error) in failures(folder, outcomes).items():
        stem = folder / name
        found[stem] = found.get(stem, listed(stem, source))._replace(error=error)
    return list(found.values())


def _receipts(folder: Path) -> Iterator[tuple[Path, Receipt]]:
    """Each stem that has a receipt, and some output that is still there."""
    for place, folders, names in os.walk(folder):
        if HIDDEN_FOLDER in folders:
            ends = ((name, end) for name in names for end in OUTPUT_SUFFIXES if name.endswith(end))
            for stem in sorted({name.removesuffix(end) for name, end in ends}):
                receipt = Receipt.load(receipt_path(Path(place), stem))
                if "summary" in receipt.result:
                    yield Path(place, stem), receipt
        folders[:] = sorted(name for name in folders if not name.startswith("."))
