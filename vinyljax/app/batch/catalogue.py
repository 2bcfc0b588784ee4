"""Every recording that an output folder holds, from this run or from an earlier one."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from vinyljax.app.batch.job import Outcome
from vinyljax.app.report.summary import Summary
from vinyljax.noise.settings import Cleanup
from vinyljax.store.place import Place, places_in
from vinyljax.store.receipt import Receipt

__all__ = ["Listed", "failures", "list_recordings"]


class Listed(NamedTuple):
    """`summary` is of the latest run that went well, and `error` of a later one that failed."""

    place: Place
    source: Path
    summary: Summary | None = None
    error: str | None = None
    cleanup: Cleanup = Cleanup()  # what its audio was last written with

    @property
    def name(self) -> str:
        """As its products lie in the folder, with its own extension."""
        return Path(self.place.name).with_name(self.source.name).as_posix()


def failures(folder: Path, outcomes: Sequence[Outcome]) -> dict[str, list[str]]:
    """By stem, the source and the error. An earlier one stands until the file is done or gone."""
    earlier = Receipt.load(Place(folder, "")).result.get("failures", {})
    failed = {
        stem: [source, error]
        for stem, (source, error) in earlier.items()
        if os.path.lexists(source) and not Place(folder, stem).hidden(".json").exists()
    }
    return failed | {
        job.place.name: [str(job.source.absolute()), error] for job, error, *_ in outcomes if error
    }


def list_recordings(folder: Path, outcomes: Sequence[Outcome]) -> list[Listed]:
    found = {}
    for place in {*places_in(folder), *(outcome.job.place for outcome in outcomes)}:
        if summary := (receipt := Receipt.load(place)).result.get("summary"):
            cleanup = Cleanup(**receipt.result.get("cleanup", {}))
            found[place] = Listed(
                place, Path(receipt.source), Summary.stored(summary), None, cleanup
            )
    for name, (source, error) in failures(folder, outcomes).items():
        place = Place(folder, name)
        found[place] = found.get(place, Listed(place, Path(source)))._replace(error=error)
    return [found[place] for place in sorted(found)]
