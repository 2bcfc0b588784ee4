"""`vinyljax album`."""

import re
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from vinyljax.album.curves import CURVES, parse_curve
from vinyljax.album.formats import FORMATS, MAX_RATE, MOST_PERCENT, RPM_RANGE
from vinyljax.app.batch.settings import Settings
from vinyljax.app.cli import options
from vinyljax.app.cli.repair import with_repair_options
from vinyljax.errors import InputError
from vinyljax.io.timecodes import parse_number

__all__ = ["album"]

Sides = Annotated[
    list[Path],
    typer.Argument(metavar="SIDE", readable=False, help="The sides in order, or their folder."),
]
_text = partial(typer.Option, metavar="TEXT")
Artist = Annotated[str | None, _text(help="The album's artist.")]
Title = Annotated[str | None, _text("--album", help="The album's title.")]
Year = Annotated[int | None, typer.Option(metavar="N", min=1000, max=9999, help="Its year.")]
Disc = Annotated[
    int | None,
    typer.Option(metavar="N", min=1, max=99, help="Which disc of the album these sides are."),
]
Tag = Annotated[
    list[str] | None,
    typer.Option(metavar="KEY=VALUE", help="Any tag, as in genre=Jazz. Give it for each."),
]
Cover = Annotated[Path | None, typer.Option(metavar="FILE", help="Its cover, as JPEG or PNG.")]
Tracks = Annotated[
    list[Path] | None,
    typer.Option(metavar="FILE", help="A typed or pasted list, a cue sheet, or Audacity labels."),
]
Kind = Annotated[
    str | None, typer.Option("--as", metavar="F", help=f"One of {', '.join(FORMATS)}.")
]
Rate = Annotated[
    int | None,
    typer.Option(metavar="HZ", min=8000, max=MAX_RATE, help="Resample to this."),
]
Bits = Annotated[int | None, typer.Option(metavar="N", help="16 or 24, for FLAC and WAV.")]
PlayedAt = Annotated[str | None, typer.Option(metavar="RPM", help="The turntable's speed.")]
Rpm = Annotated[str | None, typer.Option("--rpm", metavar="RPM", help="The record's right speed.")]
Speed = Annotated[
    str | None, typer.Option(metavar="PERCENT", help="Speed up by this much, or down, as in -1.5.")
]
Preamp = Annotated[
    str | None, typer.Option(metavar="riaa|flat", help="The curve that the transfer went through.")
]
CurveName = Annotated[
    str | None,
    typer.Option(
        metavar="NAME|HZ/DB",
        help=f"The record's curve: {', '.join(CURVES)}, or as in 300/-16.  [default: riaa]",
    ),
]
Wow = Annotated[
    bool | None, typer.Option("--wow/--no-wow", help="Take out the sway of an off-centre hole.")
]
Declip = Annotated[
    bool | None,
    typer.Option("--declip/--no-declip", help="Restore clipped peaks.  [default: declip]"),
]
Library = Annotated[
    Path | None,
    typer.Option(metavar="DIR", file_okay=False, help="Write the tracks here, and not in -o."),
]
DryRun = Annotated[bool, typer.Option("--dry-run", help="Print the plan, and write only labels.")]


@with_repair_options
def album(
    settings: Settings,
    inputs: Sides,
    output: options.Output = options.DEFAULT_OUTPUT,
    library: Library = None,
    artist: Artist = None,
    title: Title = None,
    year: Year = None,
    disc: Disc = None,
    tag: Tag = None,
    cover: Cover = None,
    tracks: Tracks = None,
    kind: Kind = None,
    rate: Rate = None,
    bits: Bits = None,
    played_at: PlayedAt = None,
    rpm: Rpm = None,
    speed: Speed = None,
    preamp: Preamp = None,
    curve: CurveName = None,
    wow: Wow = None,
    declip: Declip = None,
    dry_run: DryRun = False,
) -> None:
    """Repair if need be, then cut the sides into tagged tracks for a music library."""
    kind = options.choose_one("--as", kind, FORMATS)
    chosen = FORMATS[kind or "flac"]
    if bits is not None and (chosen.codec or bits not in (16, 24)):
        raise typer.BadParameter("must be 16 or 24, with FLAC or WAV", param_hint="--bits")
    if rate and chosen.nearest_rate(rate) != rate:
        rates = ", ".join(map(str, chosen.rates)) or "tens of hertz, at a rate so high"
        raise typer.BadParameter(f"{kind or 'flac'} takes only {rates}", param_hint="--rate")
    try:
        parse_curve(curve or "riaa")
    except InputError as error:
        raise typer.BadParameter(str(error), param_hint="--curve") from error
    tags = options.typed(artist=artist, album=title, date=year)
    flags = options.typed(
        tags=_tags(tag) | {name: " ".join(str(value).split()) for name, value in tags.items()},
        disc=disc,
        tracks=tracks or None,
        cover=cover,
        played_at=_rpm("--played-at", played_at),
        rpm=_rpm("--rpm", rpm),
        speed=None if speed is None else _percent(speed),
        preamp=options.choose_one("--preamp", preamp, ["riaa", "flat"]),
        curve=curve or None,
        wow=wow,
        declip=declip,
        format=kind,
        rate=rate,
        bits=bits,
        library=library,
    )

    from vinyljax.app.cli.make_album import make_album

    make_album(inputs, output, settings, flags, dry_run)


def _tags(pairs: list[str] | None) -> dict[str, str]:
    from vinyljax.album.tags import given_tags  # `--help` does without its imports

    try:
        return given_tags(pairs or ())
    except InputError as error:
        raise typer.BadParameter(str(error), param_hint="--tag") from error


def _number(flag: str, text: str) -> float:
    try:
        return parse_number(text)
    except InputError as error:
        raise typer.BadParameter(str(error), param_hint=flag) from error


def _rpm(flag: str, text: str | None) -> float | None:
    if text is None:
        return None
    if re.fullmatch(r"33([.,]3+|\s*(⅓|[ -]1/3))?", text.strip()):
        return 100 / 3
    if not RPM_RANGE[0] <= (rpm := _number(flag, text)) <= RPM_RANGE[1]:
        raise typer.BadParameter("must be from {} to {}".format(*RPM_RANGE), param_hint=flag)
    return rpm


def _percent(text: str) -> float:
    percent = _number("--speed", text.removesuffix("%"))
    if abs(percent) > MOST_PERCENT:
        raise typer.BadParameter(
            f"give the change, of at most {MOST_PERCENT}: 4 is 4 % faster, and -4 slower",
            param_hint="--speed",
        )
    return percent
