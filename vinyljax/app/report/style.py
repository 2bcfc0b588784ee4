"""How each regime and each name is shown, the same in the page and in the plot."""

import re
from typing import NamedTuple

from vinyljax.damage import Source

__all__ = ["REGIME_STYLES", "channel_name", "display_name", "displayable", "shown_tags"]

_MOST_TAGS, _LONGEST_TAG = 40, 300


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
    """Without control characters, or the stray bytes of a name that is not valid UTF-8."""
    spaced = re.sub(r"[\t\n\r]+", " ", str(text))
    return re.sub("[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]", "\ufffd", spaced)


def display_name(source: Source) -> str:
    return displayable(re.split(r"[/\\]", source.path)[-1]) if source.path else "Recording"


def channel_name(channel: int | None, channels: int) -> str:
    if channels == 1:
        return "mono"
    if channel is None:
        return "both channels" if channels == 2 else "all channels"
    return ("left", "right")[channel] if channels == 2 else f"channel {channel}"


def shown_tags(tags: dict[str, str]) -> dict[str, str]:
    return {str(k).lower(): str(v)[:_LONGEST_TAG] for k, v in list(tags.items())[:_MOST_TAGS]}
