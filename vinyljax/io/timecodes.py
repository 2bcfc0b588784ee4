"""Times as people write them: `62.5`, `1:02.5`, `0:01:02,5`, and spans such as `1:02-1:10`."""

import math
import re
import unicodedata

from vinyljax.errors import InputError

_CLOCK = re.compile(r"(?:(\d{1,6}):)?(\d{1,6}):(\d{1,2}(?:[.,]\d*)?)")
_DASH = re.compile(r"(?<![eE])[-\u2010-\u2015\u2212]")


def parse_number(text: str) -> float:
    """Read a finite number that has a decimal point or a decimal comma."""
    try:
        number = float(text.replace(",", "."))
    except ValueError:
        number = math.nan
    if not math.isfinite(number) or "_" in text:
        raise InputError(f"{text.strip()[:40]!r} is not a number")
    return number


def parse_time(text: str) -> float:
    """Read seconds, `minutes:seconds` or `hours:minutes:seconds`, and give seconds."""
    plain = unicodedata.normalize("NFKC", text).strip()
    try:
        seconds = _clock_seconds(plain) if ":" in plain else parse_number(plain.removesuffix("s"))
    except InputError:
        seconds = math.nan
    if not seconds >= 0:
        raise InputError(f"{plain[:40]!r} is not a time; write seconds (62.5) or 1:02.5")
    return seconds


def parse_span(text: str) -> tuple[float, float]:
    """Read a span such as `1:02-1:10`, and give its start and end in seconds."""
    ends = _DASH.split(text)
    if len(ends) != 2:
        raise InputError(f"{text!r} is not a span; write its start and end, as in 1:02-1:10")
    start, end = map(parse_time, ends)
    if end <= start:
        raise InputError(f"the span {text!r} must end after it starts")
    return start, end


def format_time(seconds: float, decimals: int = 0) -> str:
    """Write a time as `m:ss`, or as `h:mm:ss` from an hour on."""
    whole, fraction = divmod(round(seconds * 10**decimals), 10**decimals)
    minutes, second = divmod(whole, 60)
    hours, minute = divmod(minutes, 60)
    clock = f"{hours}:{minute:02d}:{second:02d}" if hours else f"{minute}:{second:02d}"
    return f"{clock}.{fraction:0{decimals}d}" if decimals else clock


def _clock_seconds(text: str) -> float:
    match = _CLOCK.fullmatch(text)
    if match is None:
        return math.nan
    hours, minutes, seconds = int(match[1] or 0), int(match[2]), parse_number(match[3])
    if seconds >= 60 or (match[1] and minutes >= 60):
        return math.nan
    return 3600 * hours + 60 * minutes + seconds
