"""The arguments that `detect` and `repair` share."""

from collections.abc import Collection, Iterable
from pathlib import Path
from typing import Annotated

import typer

from vinyljax.app.batch.settings import Settings
from vinyljax.regimes import SENSITIVITIES

DEFAULT_OUTPUT = Path("vinyljax-out")

Inputs = Annotated[
    list[Path],
    typer.Argument(metavar="IN", readable=False, help="Audio files, or folders to search."),
]
Output = Annotated[
    Path,
    typer.Option("-o", "--output", metavar="DIR", file_okay=False, help="The folder to write to."),
]
Model = Annotated[
    str | None,
    typer.Option("--model", metavar="NAME|DIR", help="A shipped model, or a model folder."),
]
Sensitivity = Annotated[
    str | None,
    typer.Option(metavar="S", help=f"How much counts as damage: {', '.join(SENSITIVITIES)}."),
]
Formats = Annotated[
    list[str] | None,
    typer.Option(
        "--format",
        metavar="F",
        help="Also write markers: audacity, reaper, audition or csv. May be repeated.",
    ),
]
Report = Annotated[
    bool, typer.Option("--report", help="Write a page on which to see and hear the damage.")
]
Plot = Annotated[bool, typer.Option("--plot", help="Draw the damage as a PNG picture.")]
Svg = Annotated[bool, typer.Option("--svg", help="Draw that picture as SVG instead.")]
Scheduler = Annotated[
    str | None,
    typer.Option(metavar="ADDRESS", help="Hand the files to the Dask cluster at this address."),
]


def choose(flag: str, values: Iterable[str], known: Collection[str]) -> tuple[str, ...]:
    """The known names among comma-separated `values`, in any letter case; or a usage error."""
    chosen = {part.strip().lower() for value in values for part in value.split(",")}
    if unknown := sorted(chosen.difference(known)):
        raise typer.BadParameter(
            f"{unknown[0]!r} is not one of {', '.join(known)}", param_hint=flag
        )
    return tuple(name for name in known if name in chosen)


def choose_one(flag: str, text: str | None, known: Collection[str]) -> str | None:
    name, *others = (None,) if text is None else choose(flag, [text], known)
    if others:
        raise typer.BadParameter("give only one", param_hint=flag)
    return name


def typed(**flags: object) -> dict[str, object]:
    """A flag that was left out is None, and changes no decision."""
    return {name: value for name, value in flags.items() if value is not None}


def shared_settings(
    model: str | None,
    sensitivity: str | None,
    formats: list[str] | None,
    report: bool,
    plot: bool,
    svg: bool,
) -> Settings:
    from vinyljax.io.maps.markers import MARKER_SUFFIXES

    level = choose_one("--sensitivity", sensitivity, SENSITIVITIES)
    return Settings(
        flags=typed(model=_model(model) if model else None, sensitivity=level),
        formats=choose("--format", formats or (), MARKER_SUFFIXES),
        report=report,
        plot="svg" if svg else "png" if plot else None,
    )


def _model(text: str) -> str:
    from vinyljax.shipped import shipped_names

    if text in (shipped := shipped_names()):
        return text
    if not Path(text).is_dir():
        message = f"{text!r} is neither a model folder nor one of {', '.join(shipped)}"
        raise typer.BadParameter(message, param_hint="--model")
    return str(Path(text).absolute())
