"""`python -m eval.speed`: time every feature, and compare with other tools. It needs POSIX.

Each figure is stored as soon as it is measured, and the others stay:

    python -m eval.speed AUDIO -o docs/figures/speed.json      # the whole page
    python -m eval.speed --size 10s-44k                        # one column
    python -m eval.speed --only "command: repair" --only "page: *" --folder sides
"""

import datetime
import os
import platform
import re
import sys
from fnmatch import fnmatchcase
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory
from types import ModuleType
from typing import Annotated, Any

import jax
import typer

from eval.peers.programs import PeerPython
from eval.support.options import ResultFile, published, write_page
from eval.timing import commands, functions, page
from eval.timing.comparisons import compare
from eval.timing.side import SIZES, Side, Size
from train.console.command import run
from vinyljax.errors import InputError
from vinyljax.regimes import SAMPLE_RATE

WAYS = {"command": commands, "Python": functions, "page": page}
COMPARISONS, UNMEASURED, LEFT_OUT = "comparisons", "unmeasured", "-"
MEMORY_ROWS = ("command: repair", "command: repair --auto", "command: album")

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


def machine() -> dict[str, dict[str, Any]]:
    """The processor's name, with its cores and the versions that ran on it."""
    info = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    facts = {
        "cores": os.cpu_count(),
        "JAX's device": jax.devices()[0].device_kind,
        "Python": platform.python_version(),
        "JAX": jax.__version__,
    }
    return {named[1] if named else platform.machine(): facts}


def is_figure(cell: object) -> bool:
    return isinstance(cell, int | float)


def timed_features(way: ModuleType, size: Size, each: bool) -> list[str]:
    """Unless `each` is set, a long side goes without the rows that differ little from another."""
    left_out = [*way.ONLY_SHORT] if size.is_long and not each else []
    left_out += functions.PURE if size.rate != SAMPLE_RATE else ()
    return [name for name in way.FEATURES if name not in left_out]


def feature_table(earlier: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """A cell for every feature and size, with the figure that an earlier run gave it."""
    table: dict[str, dict[str, Any]] = {}
    for way, module in WAYS.items():
        for name, size in product(module.FEATURES, SIZES.values()):
            cell = earlier.get(f"{way}: {name}", {}).get(size.heading)
            blank = UNMEASURED if name in timed_features(module, size, each=False) else LEFT_OUT
            table.setdefault(f"{way}: {name}", {})[size.heading] = (
                cell if is_figure(cell) else blank
            )
    return table


def main(
    audio: Audio = None,
    only: Only = None,
    size: Sizes = None,
    missing: Annotated[bool, typer.Option(help="Measure only what has no figure yet.")] = False,
    each: Annotated[bool, typer.Option(help="Time every row on the long sides too.")] = False,
    folder: Folder = None,
    seed: Seed = None,
    peers: PeerPython = Path(sys.executable),
    minutes: Annotated[float, typer.Option(min=0.5, help="Of the comparisons' sides.")] = 20,
    output: ResultFile = Path("runs/speed.json"),
) -> None:
    """Time the features, and store each figure beside those that the output has. Run it alone."""
    tables: dict[str, Any] = {name: {} for name in ("machine", "features", "memory", "sides")}
    tables |= published(output) | {"machine": machine()}
    table = tables["features"] = feature_table(tables["features"])
    names, patterns = [*table, *([] if size else [COMPARISONS])], only or ["*"]
    for given, known in ((patterns, names), (size or [], SIZES)):
        for pattern in given:
            if not any(fnmatchcase(name, pattern) for name in known):
                raise InputError(f"{pattern!r} is none of: {'; '.join(known)}")
    chosen = {name for name, pattern in product(names, patterns) if fnmatchcase(name, pattern)}
    seed = int(f"{datetime.date.today():%Y%m%d}") if seed is None else seed

    # These come first, so that a run which is stopped leaves only gaps that `--missing` can see.
    if COMPARISONS in chosen and not (missing and "against" in tables):
        tables |= compare(audio, peers, minutes)
    write_page("speed", tables, output)

    with TemporaryDirectory() as scratch:
        sizes = [
            own for name, own in SIZES.items() if any(fnmatchcase(name, x) for x in size or "*")
        ]
        for own, (way, module) in product(sizes, WAYS.items()):
            features = [
                name
                for name in timed_features(module, own, each)
                if f"{way}: {name}" in chosen
                and not (missing and is_figure(table[f"{way}: {name}"][own.heading]))
            ]
            side = Side(own, seed, (folder or Path(scratch)).resolve())
            for name, (seconds, megabytes) in module.measure(side, features) if features else ():
                row = f"{way}: {name}"
                print(f"{own.heading}, {row}: {seconds:.2f} s", flush=True)
                table[row][own.heading] = round(seconds, 1 + (seconds < 10) + (seconds < 0.1))
                if row in MEMORY_ROWS:
                    tables["memory"].setdefault(name, {})[own.heading] = round(megabytes)
                tables["sides"][own.heading] = {"bits": own.bits, "seed of the last run": seed}
                write_page("speed", tables, output)
    left = sum(cell == UNMEASURED for row in table.values() for cell in row.values())
    print(f"wrote {output}; {left} cells are {UNMEASURED}")


if __name__ == "__main__":
    run(main)
