"""How regimes, names and shares are shown, alike in the pages, the plot and the terminal."""

import re
from typing import NamedTuple

from vinyljax.damage import Source


class RegimeStyle(NamedTuple):
    colour: str
    meaning: str


# Hues from the Okabe-Ito palette, which stay apart under each kind of colour blindness.
REGIME_STYLES = {
    "clean": RegimeStyle("#c3c8cf", "nothing to repair"),
    "sparse": RegimeStyle("#56b4e9", "single clicks"),
    "burst": RegimeStyle("#e69f00", "pops and scratches"),
    "dense": RegimeStyle("#0072b2", "crackle"),
    "mixed": RegimeStyle("#a8396f", "crackle with clicks"),
}


def displayable(text: object) -> str:
    """Replace control characters, and the stray bytes of a name that is not valid UTF-8."""
    spaced = re.sub(r"[\t\n\r]+", " ", str(text))
    return re.sub("[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]", "\ufffd", spaced)


def display_name(source: Source) -> str:
    """Return the recording's file name without its folder, whichever system wrote the path."""
    return displayable(re.split(r"[/\\]", source.path)[-1]) if source.path else "Recording"


def channel_name(channel: int | None, channels: int) -> str:
    """Name an event's channel. None stands for all of the recording's channels."""
    if channels == 1:
        return "mono"
    if channel is None:
        return "both channels" if channels == 2 else "all channels"
    return ("left", "right")[channel] if channels == 2 else f"channel {channel}"


def percent(share: float) -> str:
    """Format a share so that a little never rounds to none, nor most to all."""
    if 0 < share < 0.001:
        return "<0.1%"
    if 0.999 < share < 0.999999:
        return ">99.9%"
    return f"{share:.1%}" if 0 < share < 0.1 or 0.99 < share <= 0.999 else f"{share:.0%}"
