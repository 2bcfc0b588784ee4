"""The recordings that an output folder holds, from this run or from an earlier one.

`summary.csv` and `index.html` list them, the most damaged first.
"""

import csv
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

from vinyljax.app.batch.inputs import INDEX_NAME
from vinyljax.app.batch.job import Outcome
from vinyljax.app.batch.run_settings import Settings
from vinyljax.app.report.summary import Summary, worst_first
from vinyljax.errors import InputError, printable
from vinyljax.noise.settings import Cleanup
from vinyljax.regimes import KIND_NAMES, REGIME_NAMES
from vinyljax.store.place import Place, locked, places_in, setting_aside
from vinyljax.store.receipt import Receipt, staging

VERSION = 1
COLUMNS = (
    *("rank", "file", "score", "seconds", "events_per_minute"),
    *(f"{regime}_percent" for regime in REGIME_NAMES),
    *(f"{kind}_events" for kind in KIND_NAMES),
    *("verdict", "error", "version"),
)


def in_rank(outcomes: Sequence[Outcome]) -> list[Outcome]:
    return sorted(outcomes, key=lambda one: worst_first(one.summary, one.job.name))


def write_ranking(
    folder: Path,
    outcomes: Sequence[Outcome],
    settings: Settings,
    write_index: Callable[[Path], None],
) -> list[Path]:
    """Write the lists, and give their paths. One that someone has edited needs `--force`."""
    place, table, index = Place(folder, ""), folder / "summary.csv", folder / INDEX_NAME
    with locked(place):
        receipt = Receipt.load(place)
        outputs = [table, index] if settings.report or _is_ours(index, receipt) else [table]
        foreign = [output for output in outputs if receipt.recipe_of(output) is None]
        for output in foreign:
            sources = (one.job.source for one in outcomes if one.job.source.exists())
            if output.exists() and any(map(output.samefile, sources)):
                raise InputError(f"{output} is an input, and is never replaced; use another -o")
            if not settings.force:
                raise InputError(
                    f"{output} is not as vinyljax wrote it; move it, and run this again"
                )
        with staging(place) as stage, setting_aside(folder, "earlier", foreign) as aside:
            _write_table(stage.place(table), in_rank(outcomes))
            if index in outputs:
                write_index(stage.place(index))
            receipt.result["failures"] = _failures(folder, outcomes)
            receipt.publish(place, stage, dict.fromkeys(outputs, ""))
    return [*outputs, *filter(None, [aside])]


def update_index(folder: Path, write_index: Callable[[Path], None]) -> None:
    """Write `index.html` again, if the folder has one of ours."""
    place, index = Place(folder, ""), folder / INDEX_NAME
    if _is_ours(index, Receipt.load(place)):
        with locked(place), staging(place) as stage:
            write_index(stage.place(index))
            Receipt.load(place).publish(place, stage, {index: ""})


def _is_ours(index: Path, receipt: Receipt) -> bool:
    return index.exists() and receipt.recipe_of(index) is not None


def _write_table(path: Path, ranked: Sequence[Outcome]) -> None:
    # Excel needs the byte-order mark to read accents.
    with path.open("w", encoding="utf-8-sig", newline="") as file:
        table = csv.DictWriter(file, COLUMNS)
        table.writeheader()
        for rank, outcome in enumerate(ranked, 1):
            job, error, summary, *_ = outcome
            row: dict[str, object] = {"file": _text(job.name), "version": VERSION}
            if summary is None:
                table.writerow(row | {"error": _text(error or "")})
                continue
            row |= {"rank": rank, "score": summary.score, "seconds": round(summary.seconds, 3)}
            row |= {f"{name}_percent": round(100 * x, 2) for name, x in summary.shares.items()}
            row |= {f"{name}_events": count for name, count in summary.event_counts.items()}
            row |= {"events_per_minute": summary.events_per_minute}
            table.writerow(row | {"verdict": _text(outcome.verdict)})


def _text(cell: str) -> str:
    """Escape text that a spreadsheet would run as a formula. Some start a new cell at `;`."""
    parts = printable(cell).split(";")
    risky = ("=", "+", "-", "@")
    return ";".join(f"'{part}" if part.lstrip(' "').startswith(risky) else part for part in parts)


class Listed(NamedTuple):
    """A listed recording. `summary` is from its last good run, and `error` from a later one."""

    place: Place
    source: Path
    summary: Summary | None = None
    error: str | None = None
    cleanup: Cleanup = Cleanup()  # what its audio was last written with

    @property
    def name(self) -> str:
        """Its path among the products, with the recording's own extension."""
        return Path(self.place.name).with_name(self.source.name).as_posix()


def _failures(folder: Path, outcomes: Sequence[Outcome]) -> dict[str, list[str]]:
    """Give each failure's source and error, by stem. It stays until its file is done or gone."""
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
    for name, (source, error) in _failures(folder, outcomes).items():
        place = Place(folder, name)
        found[place] = found.get(place, Listed(place, Path(source)))._replace(error=error)
    return [found[place] for place in sorted(found)]
