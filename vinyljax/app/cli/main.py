"""The `vinyljax` command. It exits with 0 if all went well, 1 if a file failed, 2 for wrong usage.

Each command imports what it needs only when it runs, so that `--help` answers at once.
"""

import io
import os
import signal
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from vinyljax.app.cli import options
from vinyljax.app.cli.options import INPUTS, OUTPUT, REPAIR, SCHEDULER, option, settings_of
from vinyljax.app.process import leave, tune_process
from vinyljax.errors import InputError, explain, printable


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(package_name="vinyljax", message="vinyljax %(version)s")
def app() -> None:
    """Find and repair clicks, pops, scratches and crackle in record transfers."""
    from vinyljax.app.process import use_compile_cache

    use_compile_cache()


@app.command(
    params=[
        option(
            "-o --output DIR",
            "The folder to write to.",
            options.FOLDER,
            default="vinyljax-demo",
            show_default=True,
        ),
        options.FORCE,
    ]
)
def demo(output: Path, force: bool | None) -> int:
    """Damage a synthesised piece, repair it, and score the result."""
    from vinyljax.app.cli.demo import demonstrate

    return demonstrate(output, bool(force))


@app.command(params=[INPUTS, OUTPUT, *options.DETECTION, SCHEDULER])
def detect(inputs: Sequence[Path], output: Path, scheduler: str | None, **values: Any) -> int:
    """Show where a recording is damaged, and write its damage map.

    IN is an audio file, or a folder to search.
    """
    from vinyljax.app.cli.run_jobs import run_batch

    return run_batch(inputs, output, settings_of(inputs, values, repair=False), scheduler)


@app.command(params=[INPUTS, OUTPUT, *REPAIR, SCHEDULER])
def repair(inputs: Sequence[Path], output: Path, scheduler: str | None, **values: Any) -> int:
    """Write the repaired audio, what was removed, and the damage map.

    IN is an audio file, or a folder to search. Steady noise, such as hum and hiss, is left alone
    unless you ask.
    """
    from vinyljax.app.cli.run_jobs import run_batch

    return run_batch(inputs, output, settings_of(inputs, values, repair=True), scheduler)


@app.command(params=[INPUTS, OUTPUT, *REPAIR, options.LIBRARY, SCHEDULER])
@click.option(
    "--port",
    metavar="N",
    type=click.IntRange(0, 65535),
    default=0,
    help="Serve on this port, and not on any free one.",
)
@click.option("--no-browser", is_flag=True, help="Only print the page's address.")
def listen(inputs: Sequence[Path], output: Path, **values: Any) -> int:
    """Hear, see and mend a repair in a browser.

    IN is an audio file, or a folder to search. It is repaired first, if need be.
    """
    from vinyljax.app.cli.listen import repair_and_serve

    own = (values[name] for name in ("scheduler", "port", "no_browser", "library"))
    return repair_and_serve(inputs, output, settings_of(inputs, values, repair=True), *own)


@app.command(params=[OUTPUT, *options.ALBUM, *REPAIR])
@click.argument("sides", metavar="SIDE...", type=options.PATH, nargs=-1, required=True)
@click.option("--dry-run", is_flag=True, help="Print the plan, and write only labels.")
def album(sides: Sequence[Path], output: Path, dry_run: bool, **values: Any) -> None:
    """Cut a record's sides into tagged tracks for a music library.

    Give each SIDE in order, or their folder. They are repaired first, if need be.
    """
    settings, flags = settings_of(sides, values, repair=True), options.album_flags(values)

    from vinyljax.app.cli.make_album import make_album

    make_album(sides, output, settings, flags, dry_run)


@app.command(params=[option("-o --output FILE", "The file to write.", options.FILE, required=True)])
@click.argument("repaired", type=options.PATH)
@click.argument("removed", type=options.PATH)
@click.option("--force", is_flag=True, help="Set FILE aside if it exists.")
def revert(repaired: Path, removed: Path, output: Path, force: bool) -> None:
    """Rebuild the original, bit for bit, from a repair's two files."""
    from vinyljax.io.audio import pair
    from vinyljax.store.place import setting_aside, told_aside

    if output.exists() and any(x.exists() and output.samefile(x) for x in (repaired, removed)):
        raise InputError(f"{output} is an input, and is never replaced; choose another -o")
    if os.path.lexists(output) and not force:
        raise InputError(f"{output} exists; add --force to set it aside")
    with setting_aside(output.parent, "earlier", [output]) as aside:
        pair.revert(repaired, removed, output)
    if aside:
        print(printable(f"note: {told_aside(aside)}"), file=sys.stderr)
    print(printable(f"Wrote {output}. Its samples match the original's checksum."))


def run(arguments: Sequence[str] | None = None) -> int:
    """Run one command line and return its exit code."""
    try:
        return app.main(arguments, "vinyljax", standalone_mode=False) or 0
    except click.ClickException as error:
        error.show()
        return error.exit_code
    except SystemExit as stop:
        return int(stop.code or 0)
    except (click.Abort, KeyboardInterrupt):
        return 128 + signal.SIGINT
    except Exception as error:
        if os.environ.get("VINYLJAX_DEBUG"):
            raise
        for line in (f"error: {explain(error)}", *getattr(error, "__notes__", ())):
            print(printable(line), file=sys.stderr)
        return 1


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
