"""Every option of the command line, written out once, with the function that reads its text.

An option that is left out has the value None, and changes no decision. `--help` imports this, so
the readers import what is slow only when they are called.
"""

import re
from collections.abc import Collection, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import click

from vinyljax.album.curves import CURVES, parse_curve
from vinyljax.album.formats import FORMATS, MAX_RATE, MOST_PERCENT, RPM_RANGE
from vinyljax.app.batch.run_settings import Settings
from vinyljax.errors import InputError
from vinyljax.io.timecodes import parse_number, parse_span
from vinyljax.limits import MAX_STRENGTH
from vinyljax.noise.settings import USUAL_RUMBLE_HZ
from vinyljax.regimes import REGIME_NAMES, SENSITIVITIES
from vinyljax.shipped import shipped_names

PATH = click.Path(path_type=Path, readable=False)
FILE = click.Path(path_type=Path, dir_okay=False)
FOLDER = click.Path(path_type=Path, file_okay=False)


def option(usage: str, help: str, read: Any = str, **more: Any) -> click.Option:
    """Make an option from its flags and its value's name, as in `-o --output DIR`.

    One with no such name is a switch, and one that ends in ` ...` may be repeated. `read` is one
    of click's types, or else a function that is given the text, or all the texts.
    """
    *flags, last = usage.removesuffix(" ...").split()
    if last.startswith("-"):
        return click.Option([*flags, last], is_flag=True, default=None, help=help)
    if isinstance(read, click.ParamType):
        more["type"], read = read, lambda value: value

    def value_of(context: click.Context, parameter: click.Parameter, typed: Any) -> Any:
        try:
            return None if typed in (None, ()) else read(typed)
        except InputError as error:
            raise click.BadParameter(str(error)) from error

    is_repeated = usage.endswith(" ...")
    help += " May be repeated." * is_repeated
    return click.Option(
        flags, metavar=last, help=help, multiple=is_repeated, callback=value_of, **more
    )


def _some_of(known: Collection[str], texts: Sequence[str]) -> tuple[str, ...]:
    """Read names in any letter case, which commas may part."""
    chosen = {name.strip().lower() for name in ",".join(texts).split(",")}
    if unknown := chosen.difference(known):
        raise InputError(f"{min(unknown)!r} is not one of {', '.join(known)}")
    return tuple(name for name in known if name in chosen)


def _one_of(*known: str) -> click.Choice:
    return click.Choice(known, case_sensitive=False)


def _model(text: str) -> str | None:
    if not text or text in (shipped := shipped_names()):
        return text or None
    if not Path(text).is_dir():
        raise InputError(f"{text!r} is neither a model folder nor one of {', '.join(shipped)}")
    return str(Path(text).absolute())


def _marker_formats(texts: Sequence[str]) -> tuple[str, ...]:
    from vinyljax.io.maps.markers import MARKER_SUFFIXES

    return _some_of(MARKER_SUFFIXES, texts)


def _decisions(texts: Sequence[str]) -> tuple[str, ...]:
    from vinyljax.store.albums import AlbumDecisions
    from vinyljax.store.decisions import Decisions

    names = [name.replace("_", "-") for name in (*Decisions.names(), *AlbumDecisions.names())]
    return tuple(name.replace("-", "_") for name in _some_of(names, texts))


def _tags(pairs: Sequence[str]) -> dict[str, str]:
    from vinyljax.album.tags import given_tags

    return given_tags(pairs)


def _spans(texts: Sequence[str]) -> tuple[tuple[float, float], ...]:
    return tuple(sorted(set(map(parse_span, texts))))


def _within(least: float, most: float, text: str) -> float:
    if not least <= (number := parse_number(text)) <= most:
        raise InputError(f"must be from {least:g} to {most:g}")
    return number


def _rpm(text: str) -> float:
    is_lp = re.fullmatch(r"33([.,]3+|\s*(⅓|[ -]1/3))?", text.strip())
    return 100 / 3 if is_lp else _within(*RPM_RANGE, text)


def _percent(text: str) -> float:
    if abs(percent := parse_number(text.removesuffix("%"))) > MOST_PERCENT:
        raise InputError(f"give the change, of at most {MOST_PERCENT}: 4 is 4 % faster")
    return percent


def _curve(text: str) -> str | None:
    return text if text and parse_curve(text) else None


INPUTS = click.Argument(["inputs"], type=PATH, metavar="IN...", nargs=-1, required=True)
OUTPUT = option(
    "-o --output DIR", "The folder to write to.", FOLDER, default="vinyljax-out", show_default=True
)
FORCE = option("--force", "Set aside files that are in the way. A repair also starts afresh.")
SCHEDULER = option("--scheduler ADDRESS", "Hand the files to the Dask cluster at this address.")
LIBRARY = option("--library DIR", "Write the tracks here, and not in -o.", FOLDER)
DETECTION = [
    option("--model NAME|DIR", "A shipped model, or a model folder.", _model),
    option("--sensitivity S", f"One of {', '.join(SENSITIVITIES)}.", _one_of(*SENSITIVITIES)),
    option(
        "--format formats F ...",
        "Write markers: audacity, reaper, audition or csv.",
        _marker_formats,
    ),
    option("--report", "Write a page on which to see and hear the damage."),
    option("--plot", "Draw the damage as a PNG picture."),
    option("--svg", "Draw that picture as SVG instead."),
]
REPAIR = [
    *DETECTION,
    option("--damage FILE", "Repair from this damage map, Audacity labels or CSV.", PATH),
    option("--add LABELS ...", "Also repair what these labels mark.", PATH),
    option(
        "--only R,... ...",
        f"Repair only these regimes: {', '.join(REGIME_NAMES[1:])}.",
        partial(_some_of, REGIME_NAMES[1:]),
    ),
    option("--keep SPAN ...", "Leave a passage exactly as it is, as in 1:02-1:10.", _spans),
    option("--spare SPAN ...", "Repair no click in a passage, but treat its steady noise.", _spans),
    option(
        "--strength X",
        f"Scale the removal of crackle, from 0 to {MAX_STRENGTH:g}. The default is 1.",
        partial(_within, 0, MAX_STRENGTH),
    ),
    option("--auto/--no-auto", "Treat steady noise as the verdict suggests. Flags overrule it."),
    option("--hum/--no-hum", "Subtract mains hum and every other steady tone."),
    option("--hum-hz HZ", "Subtract only the hum near this frequency.", parse_number),
    option(
        "--hiss DB", "Lower hiss by up to this much. 12 suits an LP, and 18 a 78.", parse_number
    ),
    option("--noise SPAN", "Learn the hiss from this empty groove, as in 0:00.5-0:02.", parse_span),
    option(
        "--rumble/--no-rumble", f"Cut below {USUAL_RUMBLE_HZ:g} Hz, and take out vertical rumble."
    ),
    option("--rumble-hz HZ", "Cut below this frequency.", parse_number),
    option("--mono/--no-mono", "Merge the two walls of a mono record."),
    option("--highcut HZ", "Cut above this frequency.", parse_number),
    option("--forget NAME,... ...", "Take back decisions, such as keep, hiss or cuts.", _decisions),
    FORCE,
]
ALBUM = [
    LIBRARY,
    option("--artist TEXT", "The album's artist."),
    option("--album TEXT", "The album's title."),
    option("--year date N", "The album's year.", click.IntRange(1000, 9999)),
    option("--disc N", "Which disc of the album these sides are.", click.IntRange(1, 99)),
    option("--tag tags KEY=VALUE ...", "Set any other tag, as in genre=Jazz.", _tags),
    option("--cover FILE", "The album's cover, as JPEG or PNG.", PATH),
    option("--tracks FILE ...", "A typed or pasted list, a cue sheet, or Audacity labels.", PATH),
    option("--as format F", f"The tracks' format: {', '.join(FORMATS)}.", _one_of(*FORMATS)),
    option("--rate HZ", "Resample the tracks to this rate.", click.IntRange(8000, MAX_RATE)),
    option("--bits N", "The tracks' depth: 16 or 24, for FLAC and WAV.", click.INT),
    option("--played-at RPM", "The speed at which the turntable ran.", _rpm),
    option("--rpm RPM", "The speed at which the record should run.", _rpm),
    option("--speed PERCENT", "Speed up by this much, or slow down, as in -1.5.", _percent),
    option(
        "--preamp riaa|flat", "The curve that the transfer went through.", _one_of("riaa", "flat")
    ),
    option(
        "--curve NAME|HZ/DB",
        f"The record's curve: {', '.join(CURVES)}, or as in 300/-16. The default is riaa.",
        _curve,
    ),
    option("--wow/--no-wow", "Take out the sway in pitch of an off-centre hole."),
    option("--declip/--no-declip", "Restore clipped peaks. This is on by default."),
]


def settings_of(inputs: Sequence[Path], values: Mapping[str, Any], *, repair: bool) -> Settings:
    """Check the values of `DETECTION` or `REPAIR` against each other, and sort them."""
    from vinyljax.store.decisions import Decisions

    flags = _typed(values, REPAIR)
    for name in ("damage", "add"):
        if name in flags and (len(inputs) > 1 or inputs[0].is_dir()):
            raise click.UsageError(f"--{name} describes one recording, so name only that one")
    is_png, is_svg = flags.pop("plot", False), flags.pop("svg", False)
    rest = {name: flags.pop(name) for name in Settings._fields if name in flags}
    try:
        Decisions(hiss=1).with_flags(flags)  # the hiss that `--noise` is for may be stored
    except InputError as error:
        raise click.UsageError(str(error)) from error
    return Settings(
        repair, plot="svg" if is_svg else "png" if is_png else None, flags=flags, **rest
    )


def album_flags(values: Mapping[str, Any]) -> dict[str, Any]:
    """Check the values of `ALBUM` against each other, and name them as `AlbumDecisions` does."""
    flags = _typed(values, ALBUM)
    kind, rate = flags.get("format", "flac"), flags.get("rate")
    if "bits" in flags and (FORMATS[kind].codec or flags["bits"] not in (16, 24)):
        raise click.UsageError("--bits must be 16 or 24, and is only for FLAC and WAV")
    if rate and FORMATS[kind].nearest_rate(rate) != rate:
        rates = ", ".join(map(str, FORMATS[kind].rates)) or "a multiple of 10, if it is so high"
        raise click.UsageError(f"for {kind}, --rate must be {rates}")
    named = {name: flags.pop(name) for name in ("artist", "album", "date") if name in flags}
    tags = {name: " ".join(str(value).split()) for name, value in named.items()}
    return flags | {"tags": flags.get("tags", {}) | tags}


def _typed(values: Mapping[str, Any], options: Sequence[click.Option]) -> dict[str, Any]:
    names = {one.name for one in options}
    return {name: value for name, value in values.items() if name in names and value is not None}
