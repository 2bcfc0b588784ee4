"""`vinyljax revert`."""

import os
import sys
from pathlib import Path
from typing import Annotated

import typer

from vinyljax.errors import InputError, printable

__all__ = ["revert"]


def revert(
    repaired: Annotated[Path, typer.Argument(metavar="REPAIRED", help="The .repaired file.")],
    removed: Annotated[Path, typer.Argument(metavar="REMOVED", help="The .removed file.")],
    output: Annotated[
        Path, typer.Option("-o", "--output", metavar="FILE", dir_okay=False, help="The original.")
    ],
    force: Annotated[bool, typer.Option("--force", help="Set FILE aside if it exists.")] = False,
) -> None:
    """Rebuild the original samples, bit for bit, from a repair's two files."""
    from vinyljax.io.audio import pair
    from vinyljax.store.place import setting_aside, told_aside

    if output.exists() and any(
        one.exists() and output.samefile(one) for one in (repaired, removed)
    ):
        raise InputError(f"{output} is an input, and is never replaced; choose another -o")
    if os.path.lexists(output) and not force:
        raise InputError(f"{output} exists; add --force to set it aside")
    with setting_aside(output.parent, "earlier", [output]) as aside:
        pair.revert(repaired, removed, output)
    if aside:
        print(printable(f"note: {told_aside(aside)}"), file=sys.stderr)
    print(printable(f"Wrote {output}. Its samples match the original's checksum."))
