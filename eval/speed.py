"""`python -m eval.speed`: time every feature, and compare with other tools. It needs POSIX.

A whole run takes hours. So each figure is stored as soon as it is measured, and the others stay:

    python -m eval.speed --size 10s-44k                        # one column
    python -m eval.speed --only "command: repair" --only "page: *" --folder sides
"""

import datetime
import sys
from fnmatch import fnmatchcase
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated, Any

import typer

from eval.peers.programs import PeerPython
from eval.support.options import ResultFile, published, write_page
from eval.timing import commands, functions, page
from eval.timing.comparisons import compare
from eval.timing.side import SIZES, Side
from train.console.command import run
from vinyljax.errors import InputError
from vinyljax.regimes import SAMPLE_RATE

WAYS = {"command": commands, "Python": functions, "page": page}
COMPARISONS, UNMEASURED, NOT_OFFERED = "comparisons", "unmeasured", "-"

Audio = Annotated[
    Path | None,
    typer.Argument(help="For the comparisons: holds masters/, grooves/, records/.", exists=True),
]
Only = Annotated[
    list[str] | None,
    typer.Option(help=f"Only this row, or `{COMPARISONS}`. A * stands for any text. Repeatable."),
]
Sizes = Annotated[list[str] | None, typer.Option(help=f"Any of {', '.join(SIZES)}. Repeatable.")]
Folder = Annotated[
    Path | None,
    typer.Option(file_okay=False, help="Keep the sides and their repairs here, for the next run."),
]
Seed = Annotated[int | None, typer.Option(min=0, help="Of the sides. By default, today's date.")]


def feature_table(earlier: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """A cell for every feature and size, with the figure that an earlier run gave it."""
    table: dict[str, dict[str, Any]] = {}
    for way, module in WAYS.items():
        for feature, size in product(module.FEATURES, SIZES.values()):
            row, is_offered = f"{way}: {feature}", size.rate == SAMPLE_RATE
            blank = UNMEASURED if is_offered or feature not in functions.PURE else NOT_OFFERED
            table.setdefault(row, {})[size.heading] = earlier.get(row, {}).get(size.heading, blank)
    return table


def main(
    audio: Audio = None,
    only: Only = None,
    size: Sizes = None,
    missing: Annotated[bool, typer.Option(help="Measure only what has no figure yet.")] = False,
    folder: Folder = None,
    seed: Seed = None,
    peers: PeerPython = Path(sys.executable),
    minutes: Annotated[float, typer.Option(min=0.5, help="Of the comparisons' sides.")] = 20,
    long: Annotated[bool, typer.Option(help="Also compare 4 minutes with 40.")] = True,
    output: ResultFile = Path("runs/speed.json"),
) -> None:
    """Time the features, and store each figure beside those that the output has. Run it alone."""
    tables = {"features": {}, "sides": {}} | published(output)
    table = tables["features"] = feature_table(tables["features"])
    names, patterns = [*table, *([] if size else [COMPARISONS])], only or ["*"]
    for given, known in ((patterns, names), (size or [], SIZES)):
        for pattern in given:
            if not any(fnmatchcase(name, pattern) for name in known):
                raise InputError(f"{pattern!r} is none of: {'; '.join(known)}")
    chosen = {name for name, pattern in product(names, patterns) if fnmatchcase(name, pattern)}
    seed = int(f"{datetime.date.today():%Y%m%d}") if seed is None else seed

    with TemporaryDirectory() as scratch:
        sizes = [
            own for name, own in SIZES.items() if any(fnmatchcase(name, x) for x in size or "*")
        ]
        for own, (way, module) in product(sizes, WAYS.items()):
            cells = {name: table[f"{way}: {name}"][own.heading] for name in module.FEATURES}
            features = [
                name
                for name, cell in cells.items()
                if f"{way}: {name}" in chosen
                and (cell == UNMEASURED if missing else cell != NOT_OFFERED)
            ]
            side = Side(own, seed, (folder or Path(scratch)).resolve())
            for name, seconds in module.measure(side, features) if features else ():
                print(f"{own.heading}, {way}: {name}: {seconds:.2f} s", flush=True)
                table[f"{way}: {name}"][own.heading] = round(seconds, 2 if seconds < 10 else 1)
                tables["sides"][own.heading] = {"bits": own.bits, "seed of the last run": seed}
                write_page("speed", tables, output)
    if COMPARISONS in chosen and not (missing and "against" in tables):
        tables |= compare(audio, peers, minutes, long)
    write_page("speed", tables, output)
    left = sum(cell == UNMEASURED for row in table.values() for cell in row.values())
    print(f"wrote {output}; {left} cells are {UNMEASURED}")


if __name__ == "__main__":
    run(main)
