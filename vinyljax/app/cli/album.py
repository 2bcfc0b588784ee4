"""`vinyljax album`."""

import re
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from vinyljax.album.curves import CURVES, parse_curve
from vinyljax.album.formats import FORMATS, MAX_RATE
from vinyljax.app.batch.settings import Settings
from vinyljax.app.cli import options
from vinyljax.app.cli.repair import with_repair_options
from vinyljax.errors import InputError
from vinyljax.io.timecodes import parse_number

__all__ = ["album"]

_RPM_RANGE, _MOST_PERCENT = (10, 130), 50

Sides = Annotated[
    list[Path],
    typer.Argument(metavar="SIDE", readable=False, help="The sides in order, or their folder."),
]
_text = partial(typer.Option, metavar="TEXT", show_default=False)
Artist = Annotated[str, _text(help="The album's artist.")]
Title = Annotated[str, _text("--album", help="The album's title.")]
Year = Annotated[int | None, typer.Option(metavar="N", min=1000, max=9999, help="Its year.")]
Cover = Annotated[Path | None, typer.Option(metavar="FILE", help="Its cover, as JPEG or PNG.")]
Tracks = Annotated[
    list[Path] | None,
    typer.Option(metavar="FILE", help="A title a line, a cue sheet, or Audacity labels."),
]
Kind = Annotated[str, typer.Option("--as", metavar="F", help=f"One of {', '.join(FORMATS)}.")]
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
    str, typer.Option(metavar="riaa|flat", help="The curve that the transfer went through.")
]
CurveName = Annotated[
    str | None,
    typer.Option(
        metavar="NAME|HZ/DB",
        help=f"The record's curve: {', '.join(CURVES)}, or as in 300/-16.  [default: riaa]",
    ),
]
Wow = Annotated[bool, typer.Option("--wow", help="Take out the sway of an off-centre hole.")]
DryRun = Annotated[bool, typer.Option("--dry-run", help="Print the plan, and write only labels.")]


@with_repair_options
def album(
    settings: Settings,
    inputs: Sides,
    output: options.Output = options.DEFAULT_OUTPUT,
    artist: Artist = "",
    title: Title = "",
    year: Year = None,
    cover: Cover = None,
    tracks: Tracks = None,
    kind: Kind = "flac",
    rate: Rate = None,
    bits: Bits = None,
    played_at: PlayedAt = None,
    rpm: Rpm = None,
    speed: Speed = None,
    preamp: Preamp = "riaa",
    curve: CurveName = None,
    wow: Wow = False,
    dry_run: DryRun = False,
) -> None:
    """Repair if need be, then cut the sides into tagged tracks for a music library."""
    chosen = FORMATS[_one_of("--as", kind, list(FORMATS))]
    if bits is not None and (chosen.codec or bits not in (16, 24)):
        raise typer.BadParameter("must be 16 or 24, with FLAC or WAV", param_hint="--bits")
    if rate and chosen.nearest_rate(rate) != rate:
        rates = ", ".join(map(str, chosen.rates)) or "tens of hertz, at a rate so high"
        raise typer.BadParameter(f"{kind} takes only {rates}", param_hint="--rate")
    if (played_at is None) != (rpm is None) and not wow:
        raise typer.BadParameter("give both, as in 45 and 78", param_hint="--played-at and --rpm")
    turned, right = _rpm("--played-at", played_at), _rpm("--rpm", rpm)
    factor = (right / turned if turned and right else 1) * _speed_factor(speed)
    undone = CURVES[_one_of("--preamp", preamp, ["riaa", "flat"])]
    try:
        wanted = parse_curve(curve or "riaa")
    except InputError as error:
        raise typer.BadParameter(str(error), param_hint="--curve") from error

    from vinyljax.album.correction import Playback
    from vinyljax.app.cli.make_album import Request, make_album
    from vinyljax.app.cli.terminal import complain

    if curve is None and right and right > 60:
        complain("a 78 was seldom cut for the RIAA curve; name its own with --curve", "note")
    tags = {"artist": artist, "album": title, "date": str(year or "")}
    request = Request(
        tags={name: " ".join(value.split()) for name, value in tags.items() if value.strip()},
        cover=cover,
        lists=tracks or [],
        kind=chosen,
        rate=rate,
        bits=bits,
        playback=Playback(factor, undone, wanted),
        wow=wow,
        turntable_rpm=turned or right,
        dry_run=dry_run,
    )
    make_album(inputs, output, settings, request)


def _one_of(flag: str, text: str, known: list[str]) -> str:
    name, *others = options.choose(flag, [text], known)
    if others:
        raise typer.BadParameter("give only one", param_hint=flag)
    return name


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
    if not _RPM_RANGE[0] <= (rpm := _number(flag, text)) <= _RPM_RANGE[1]:
        raise typer.BadParameter("must be from {} to {}".format(*_RPM_RANGE), param_hint=flag)
    return rpm


def _speed_factor(text: str | None) -> float:
    percent = _number("--speed", (text or "0").removesuffix("%"))
    if abs(percent) > _MOST_PERCENT:
        raise typer.BadParameter(
            f"give the change, of at most {_MOST_PERCENT}: 4 is 4 % faster, and -4 slower",
            param_hint="--speed",
        )
    return 1 + percent / 100
