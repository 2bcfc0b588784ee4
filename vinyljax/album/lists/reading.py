"""What comes of reading a track list, as data. `wording.py` puts it into words."""

from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

from vinyljax.album.tracks import Entry

__all__ = ["Doubt", "Judge", "Judgement", "Reading", "Remark", "Rival"]

Judgement = Literal[
    "passed over", "work", "artist", "dash kept", "time kept", "joined", "reordered"
]
Doubt = Literal["numbers", "artist", "unnumbered", "order", "time"]


class Remark(NamedTuple):
    """One kind of judgement that the reader made, and the texts that it made it on."""

    kind: Judgement
    texts: Sequence[str]


class Rival(NamedTuple):
    """A second reading that is as likely as the first. `text` is where the doubt arose."""

    kind: Doubt
    text: str
    entries: Sequence[Entry]


class Reading(NamedTuple):
    """A list that has a `rival` must not be used until the user has settled it."""

    entries: list[Entry]
    tags: Mapping[str, str] = {}  # the album's, which only a cue sheet gives
    remarks: Sequence[Remark] = ()
    rival: Rival | None = None


class Judge:
    """Keeps the remarks and doubts of one reading. A second one sets `other_way` to a doubt."""

    def __init__(self, other_way: Doubt | None = None) -> None:
        self.other_way = other_way
        self.remarks: dict[Judgement, list[str]] = {}
        self.doubts: dict[Doubt, str] = {}

    def remark(self, kind: Judgement, text: str) -> None:
        self.remarks.setdefault(kind, []).append(" ".join(text.split()))

    def doubt(self, kind: Doubt, text: str) -> bool:
        """Note the doubt, and say whether this reading settles it the other way."""
        self.doubts.setdefault(kind, " ".join(text.split()))
        return kind == self.other_way
