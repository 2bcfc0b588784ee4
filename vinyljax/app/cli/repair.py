"""`vinyljax repair`."""

from collections.abc import Callable
from functools import partial, wraps
from inspect import Signature, signature
from pathlib import Path
from typing import Annotated, Any

import typer

from vinyljax.app.batch.settings import Settings
from vinyljax.app.cli import options
from vinyljax.errors import InputError
from vinyljax.limits import MAX_STRENGTH
from vinyljax.noise.settings import USUAL_RUMBLE_HZ
from vinyljax.regimes import REGIME_NAMES

__all__ = ["repair", "with_repair_options"]

Damage = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="Repair from this damage map, Audacity labels or CSV."),
]
Add = Annotated[
    list[Path] | None,
    typer.Option(metavar="LABELS", help="Also repair what these labels mark. May be repeated."),
]
Only = Annotated[
    list[str] | None,
    typer.Option(metavar="R,...", help=f"Repair only these of {', '.join(REGIME_NAMES[1:])}."),
]
Keep = Annotated[
    list[str] | None,
    typer.Option(metavar="SPAN", help="Leave a passage alone, as in 1:02-1:10. May be repeated."),
]
Spare = Annotated[
    list[str] | None,
    typer.Option(metavar="SPAN", help="Repair no click there, but go on treating steady noise."),
]
Forget = Annotated[
    list[str] | None,
    typer.Option(metavar="NAME,...", help="Take back these decisions, as in keep, hiss or cuts."),
]
Strength = Annotated[
    float | None,
    typer.Option(metavar="X", help=f"Scale the crackle removal: 0 is none, {MAX_STRENGTH:g} most."),
]
Force = Annotated[
    bool,
    typer.Option("--force", help="Set aside what is in the way, and a repair's earlier decisions."),
]

_steady = partial(typer.Option, rich_help_panel="Steady noise, left alone unless you ask")
Auto = Annotated[
    bool | None,
    _steady(
        "--auto/--no-auto", help="Apply what each verdict suggests. A flag below overrules it."
    ),
]
Hum = Annotated[
    bool | None, _steady("--hum/--no-hum", help="Subtract mains hum and every other steady tone.")
]
HumHz = Annotated[float | None, _steady(metavar="HZ", help="Subtract hum near this frequency.")]
Hiss = Annotated[
    float | None, _steady(metavar="DB", help="Lower hiss by up to this much; 9 to 12 is usual.")
]
Noise = Annotated[
    str | None, _steady(metavar="SPAN", help="Learn the hiss here, as in 0:00.5-0:02.")
]
Rumble = Annotated[
    bool | None,
    _steady("--rumble/--no-rumble", help=f"Cut below {USUAL_RUMBLE_HZ:g} Hz, and vertical rumble."),
]
RumbleHz = Annotated[float | None, _steady(metavar="HZ", help="Cut below this frequency.")]
Mono = Annotated[
    bool | None, _steady("--mono/--no-mono", help="Merge the two walls of a mono record.")
]
Highcut = Annotated[float | None, _steady(metavar="HZ", help="Cut above this frequency.")]


def _settings(
    inputs: options.Inputs,
    model: options.Model = None,
    sensitivity: options.Sensitivity = None,
    formats: options.Formats = None,
    report: options.Report = False,
    plot: options.Plot = False,
    svg: options.Svg = False,
    damage: Damage = None,
    add: Add = None,
    only: Only = None,
    keep: Keep = None,
    spare: Spare = None,
    strength: Strength = None,
    auto: Auto = None,
    hum: Hum = None,
    hum_hz: HumHz = None,
    hiss: Hiss = None,
    noise: Noise = None,
    rumble: Rumble = None,
    rumble_hz: RumbleHz = None,
    mono: Mono = None,
    highcut: Highcut = None,
    forget: Forget = None,
    force: Force = False,
) -> Settings:
    from vinyljax.store.albums import AlbumDecisions
    from vinyljax.store.decisions import Decisions

    if damage and (len(inputs) > 1 or inputs[0].is_dir()):
        raise typer.BadParameter("a map describes one file; give only that", param_hint="--damage")
    if add and (len(inputs) > 1 or inputs[0].is_dir()):
        raise typer.BadParameter("labels describe one file; give only that", param_hint="--add")
    if not 0 <= (strength or 0) <= MAX_STRENGTH:
        raise typer.BadParameter(f"must be from 0 to {MAX_STRENGTH:g}", param_hint="--strength")
    flags = options.typed(
        only=options.choose("--only", only, REGIME_NAMES[1:]) if only else None,
        strength=strength,
        auto=auto,
        hum=hum,
        hum_hz=hum_hz,
        hiss=hiss,
        noise=None if noise is None else _spans("--noise", [noise])[0],
        rumble=rumble,
        rumble_hz=rumble_hz,
        mono=mono,
        highcut=highcut,
    )
    try:
        Decisions(hiss=1).with_flags(flags)  # the hiss that `--noise` is for may be stored
    except InputError as error:
        raise typer.BadParameter(str(error)) from error
    names = [name.replace("_", "-") for name in (*Decisions.names(), *AlbumDecisions.names())]
    settings = options.shared_settings(model, sensitivity, formats, report, plot, svg)
    return settings._replace(
        repair=True,
        flags={**settings.flags, **flags},
        forget=tuple(
            one.replace("-", "_") for one in options.choose("--forget", forget or (), names)
        ),
        damage=damage,
        add=tuple(add or ()),
        keep=_spans("--keep", keep or []),
        spare=_spans("--spare", spare or []),
        force=force,
    )


def with_repair_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the options of `_settings`, and their result as its first argument."""
    shared = signature(_settings).parameters
    _, inputs, output, *own = signature(command).parameters.values()
    parameters = [inputs, output, *list(shared.values())[1:], *own]

    @wraps(command)
    def run(**given: Any) -> None:
        settings = _settings(**{name: given[name] for name in shared})
        command(settings, *(given[parameter.name] for parameter in (inputs, output, *own)))

    # Typer reads a command's options from these two.
    run.__signature__ = Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run


@with_repair_options
def repair(
    settings: Settings,
    inputs: options.Inputs,
    output: options.Output = options.DEFAULT_OUTPUT,
    scheduler: options.Scheduler = None,
) -> None:
    """Write the repaired audio, what was removed, and the damage map."""
    from vinyljax.app.cli.run_jobs import run_batch

    raise typer.Exit(run_batch(inputs, output, settings, scheduler))


def _spans(flag: str, texts: list[str]) -> tuple[tuple[float, float], ...]:
    from vinyljax.io.timecodes import parse_span

    try:
        return tuple(sorted(set(map(parse_span, texts))))
    except InputError as error:
        raise typer.BadParameter(str(error), param_hint=flag) from error
