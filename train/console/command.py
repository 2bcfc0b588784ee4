"""The edge that every training and evaluation command shares."""

import inspect
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer
from rich.console import Console
from rich.progress import Progress, TimeElapsedColumn
from threadpoolctl import threadpool_limits

from train.data.packages import DEBS_VARIABLE, MIRROR_VARIABLE
from vinyljax.errors import InputError

__all__ = ["progress_bars", "run"]

Debs = Annotated[
    Path | None,
    typer.Option(envvar=DEBS_VARIABLE, help="A folder of the music's .deb files."),
]
Mirror = Annotated[
    str | None,
    typer.Option(envvar=MIRROR_VARIABLE, help="The address of a Debian mirror, for the music."),
]


def progress_bars() -> Progress:
    """Progress goes to standard error, and leaves standard output to the results."""
    columns = (*Progress.get_default_columns(), TimeElapsedColumn())
    return Progress(*columns, console=Console(stderr=True), redirect_stdout=False)


def run(main: Callable[..., None]) -> None:
    """Run a Typer command, and turn bad input into one line and exit status 1."""
    try:
        typer.run(_with_package_options(main))
    except (InputError, OSError) as error:
        sys.exit(f"error: {error}")


def _with_package_options(main: Callable[..., None]) -> Callable[..., None]:
    """`main` with --debs and --mirror, which reach `fetch` through the environment."""

    def command(*, debs: Debs = None, mirror: Mirror = None, **options: Any) -> None:
        for variable, value in ((DEBS_VARIABLE, debs), (MIRROR_VARIABLE, mirror)):
            if value:
                os.environ[variable] = str(value)
        with threadpool_limits(1, "blas"):
            main(**options)

    *added, _ = inspect.signature(command).parameters.values()
    parameters = [*inspect.signature(main, eval_str=True).parameters.values(), *added]
    command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    command.__doc__ = main.__doc__
    return command
