"""`vinyljax listen`."""

from typing import Annotated

import typer

from vinyljax.app.batch.settings import Settings
from vinyljax.app.cli import options
from vinyljax.app.cli.album import Library
from vinyljax.app.cli.repair import with_repair_options

__all__ = ["listen"]

Port = Annotated[
    int,
    typer.Option(
        metavar="N",
        min=0,
        max=65535,
        show_default=False,
        help="Serve on this port, not a free one.",
    ),
]
NoBrowser = Annotated[bool, typer.Option("--no-browser", help="Only print the page's address.")]


@with_repair_options
def listen(
    settings: Settings,
    inputs: options.Inputs,
    output: options.Output = options.DEFAULT_OUTPUT,
    library: Library = None,
    port: Port = 0,
    no_browser: NoBrowser = False,
    scheduler: options.Scheduler = None,
) -> None:
    """Repair if need be, then hear, see and mend the result in a browser."""
    from vinyljax.app.cli.prepare_listening import repair_and_serve

    raise typer.Exit(
        repair_and_serve(inputs, output, settings, scheduler, port, not no_browser, library)
    )
