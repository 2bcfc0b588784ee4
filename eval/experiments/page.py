"""The results page. Every figure and verdict on it comes from the results' JSON."""

from pathlib import Path
from typing import Any

import jinja2

from eval.experiments.limit_tables import limit_tables
from eval.experiments.permutation import REPEATS
from eval.experiments.tables import replication_tables
from train.console.tables import number
from vinyljax.scoring.bootstrap import DRAWS

__all__ = ["render_page"]


def _direction(difference: dict[str, float]) -> str:
    if difference["low"] > 0:
        return "raises"
    return "lowers" if difference["high"] < 0 else "makes no clear difference to"


def render_page(results: dict[str, Any]) -> str:
    tables = replication_tables(results) | (limit_tables(results) if "seeds" in results else {})
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters |= {"number": number, "direction": _direction}
    page = environment.get_template("results.md.jinja")
    return page.render(results, tables=tables, draws=DRAWS, repeats=REPEATS)
