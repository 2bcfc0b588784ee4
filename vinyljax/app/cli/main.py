"""The `vinyljax` command. Exit 0 when all went well, 1 when a file failed, 2 for wrong usage.

Each command imports what it needs only when it runs, so that `--help` answers at once.
"""

import io
import os
import signal
import sys
import warnings
from collections.abc import Sequence
from typing import Annotated

import typer

from vinyljax.app.cli.album import album
from vinyljax.app.cli.demo import demo
from vinyljax.app.cli.detect import detect
from vinyljax.app.cli.listen import listen
from vinyljax.app.cli.repair import repair
from vinyljax.app.cli.revert import revert
from vinyljax.app.process import leave, tune_process
from vinyljax.errors import explain, printable

__all__ = ["app", "main", "run"]

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (demo, detect, repair, listen, album, revert):
    app.command()(command)


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"vinyljax {version('vinyljax')}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Find and repair clicks, pops, scratches and crackle in record transfers."""
    from vinyljax.app.process import use_compile_cache

    use_compile_cache()


def run(arguments: Sequence[str] | None = None) -> int:
    """Run one command line and return its exit code."""
    try:
        app(arguments, prog_name="vinyljax")
    except SystemExit as stop:
        return int(stop.code or 0)
    except KeyboardInterrupt:
        return 128 + signal.SIGINT
    except Exception as error:
        if os.environ.get("VINYLJAX_DEBUG"):
            raise
        print(f"error: {printable(explain(error))}", file=sys.stderr)
        for note in getattr(error, "__notes__", ()):
            print(printable(note), file=sys.stderr)
        return 1
    return 0


def main() -> None:
    tune_process()
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a file's name may not fit the terminal's code
            stream.reconfigure(errors="backslashreplace", line_buffering=True)
    warnings.formatwarning = lambda message, *_, **__: f"warning: {printable(str(message))}\n"
    # Unwinding, where the default would just die, clears away the unfinished files.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    code = run()
    if code == 128 + signal.SIGINT:
        print("Interrupted. Run the same command again to go on.", file=sys.stderr)
    leave(code)
