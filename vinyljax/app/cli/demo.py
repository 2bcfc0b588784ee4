"""`vinyljax demo`."""

from pathlib import Path
from typing import Annotated

import typer

from vinyljax.app.cli.repair import Force

__all__ = ["demo"]

Output = Annotated[
    Path, typer.Option("--output", "-o", metavar="DIR", file_okay=False, help="Folder to write to.")
]


def demo(output: Output = Path("vinyljax-demo"), force: Force = False) -> None:
    """Damage a synthesised piece, repair it, and compare what was found with the truth."""
    from vinyljax.app.cli.found_against_true import demonstrate

    raise typer.Exit(demonstrate(output, force))
