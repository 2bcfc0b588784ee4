"""What the text of a label says: `Pop`, `keep (trumpet)`, `click left confidence=0.97`."""

import re
from functools import lru_cache
from typing import NamedTuple

from vinyljax.damage import ALL_CHANNELS
from vinyljax.errors import InputError
from vinyljax.io.maps.damage_file import CSV_VERSION
from vinyljax.io.markers.labels import DETAILS
from vinyljax.io.timecodes import parse_number
from vinyljax.regimes import KIND_NAMES, REGIME_NAMES

__all__ = ["KEEP", "SPARE", "Meaning", "meaning_of"]

KEEP, SPARE = "keep", "spare"

_NAMES = (
    {name: name for name in (KEEP, SPARE, *KIND_NAMES, *REGIME_NAMES)}
    | {f"{name}s": name for name in (*KIND_NAMES, "burst")}
    | {"music": KEEP, "tick": "click", "ticks": "click"}
    | {"scratches": "scratch", "crackling": "crackle"}
)
_CHANNELS = {"left": 0, "l": 0, "right": 1, "r": 1, "both": ALL_CHANNELS, "all": ALL_CHANNELS}
_NEGATIONS = {"no", "not", "t", "dont", "never"}  # "t" is what is left of "don't" and "isn't"
_DETAIL = re.compile(r"\b(\w{1,32}) ?= ?(\S*)")


class Meaning(NamedTuple):
    """`name` is a kind, a regime, `KEEP` or `SPARE`; `details` holds the label's numbers."""

    name: str
    details: dict[str, float]


@lru_cache(maxsize=4096)
def meaning_of(text: str) -> Meaning:
    """The first known word decides, but "keep" or "music", and then "spare", decides anywhere."""
    lowered, title = text.lower(), _DETAIL.sub(" ", text).strip()
    words = re.findall(r"[^\W\d_]+", title.lower())
    names = [_NAMES[word] for word in words if word in _NAMES]
    if not names or _NEGATIONS.intersection(words):
        raise InputError(
            f"{f'cannot tell what {title[:40]!r} means' if title else 'the label has no text'}; "
            f"name it {', '.join(KIND_NAMES)}, {', '.join(REGIME_NAMES)} or {KEEP}, or delete it"
        )
    details = {
        name: _CHANNELS[value] if name == "channel" and value in _CHANNELS else parse_number(value)
        for name, value in _DETAIL.findall(lowered)
        if name in DETAILS
    }
    if channels := {_CHANNELS[word] for word in words if word in _CHANNELS}:
        details.setdefault("channel", channels.pop() if len(channels) == 1 else ALL_CHANNELS)
    if details.get("version", CSV_VERSION) > CSV_VERSION:
        raise InputError(f"it has version {details['version']:g}; upgrade vinyljax to read it")
    if not 0 <= details.get("confidence", 1) <= 1:
        raise InputError("its confidence must be from 0 to 1")
    return Meaning(next(name for name in (KEEP, SPARE, *names) if name in names), details)
