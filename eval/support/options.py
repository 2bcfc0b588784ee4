"""What the evaluation commands share: their options, and how their figures are stored."""

import json
import sys
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from eval.support.click_sets import Piece, build_sets, read_surfaces, synthetic_surfaces
from train.console.tables import as_text, table
from train.data.benchmark import Benchmark
from vinyljax.atomic import atomic_path

__all__ = [
    "ModelName",
    "ResultFile",
    "Surfaces",
    "click_sets",
    "page_of",
    "publish",
    "published",
    "write_page",
]

RESULTS_VERSION = 2

Tables = Mapping[str, Mapping[str, Mapping[str, Any]]]  # by table, then row, then column

Surfaces = Annotated[
    Path | None, typer.Argument(help="A folder of surface-noise recordings.", file_okay=False)
]
ModelName = Annotated[str, typer.Option(help="A shipped model, or a model folder.")]
ResultFile = Annotated[
    Path, typer.Option("--output", "-o", help="The JSON file to write; Markdown goes beside it.")
]


def click_sets(benchmark: Benchmark, folder: Path | None) -> dict[str, list[Piece]]:
    """The real-click test, or without any real surfaces its stand-in on the validation music."""
    if folder is None:
        print("No folder of surface noise was given: these are synthetic clicks, not real ones.")
        return build_sets(benchmark, "validation", synthetic_surfaces(12, seed=1))
    return build_sets(benchmark, "test", read_surfaces(folder))


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{value + 0.0:.4g}"  # no "-0"
    return ", ".join(value) if isinstance(value, list) else str(value)


def page_of(command: str, tables: Tables) -> str:
    """The Markdown page of one command's tables, with its words from `captions.toml`."""
    captions = Path(__file__).with_name("captions.toml").read_text("utf-8")
    words = tomllib.loads(captions).get(command, {})
    parts = [
        f"# {words.get('title', command)}",
        f"`python -m eval.{command}` wrote this page. Run it again instead of editing the page.",
        words.get("text", "").strip(),
    ]
    for name, rows in tables.items():
        heading, first, *notes = words.get("tables", {}).get(name, (as_text(name), ""))
        columns = list(dict.fromkeys(column for row in rows.values() for column in row))
        cells = [[key, *(_cell(row.get(c, "")) for c in columns)] for key, row in rows.items()]
        grid = table([first, *columns], ([*map(as_text, row)] for row in cells))
        parts += [f"## {heading}", *notes, grid]
    return "\n\n".join(filter(None, parts)) + "\n"


def published(path: Path) -> dict[str, Any]:
    """The tables that an earlier run wrote. There are none if its columns were different ones."""
    tables = json.loads(path.read_bytes()) if path.exists() else {}
    return tables if tables.pop("version", None) == RESULTS_VERSION else {}


def write_page(command: str, tables: Tables, path: Path) -> None:
    """Write the tables as JSON, and beside that as Markdown."""
    document = json.dumps({"version": RESULTS_VERSION, **tables}, indent=1) + "\n"
    for file, text in {path.with_suffix(".md"): page_of(command, tables), path: document}.items():
        with atomic_path(file) as partial:
            partial.write_text(text, encoding="utf-8", newline="\n")


def publish(tables: Tables, path: Path) -> None:
    """Print the running command's page, and write it."""
    command = Path(sys.argv[0]).stem
    print(page_of(command, tables))
    write_page(command, tables, path)
    print(f"wrote {path}")
