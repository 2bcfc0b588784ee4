"""What the steps that read a typed list share: its lines, and the judgements made on them."""

from dataclasses import dataclass
from typing import NamedTuple

DASH = r"\-\u2010-\u2015\u2212"
PASSED_OVER = "not taken for a track"
_ADVICE = {
    "numbers": "{!r} may begin with its number, or that may be part of the title. "
    'Number every track with a dot, as in "1. Title", and delete the other lines.',
    "artist": "{!r} does not show what is the title and what the artist. "
    "Put the whole title of that line in quotation marks.",
    "unnumbered": "{!r} has a length but no number. Number it if it is a track, or delete it.",
    "time": "The time in {!r} may be a length, or part of the title. "
    "Put each length in brackets after its title, or each such title in quotation marks.",
    "order": "{!r} is out of order. Move it, or mend its number.",
}


class Position(NamedTuple):
    """A track's place as a list prints it, such as `B2a`, `7.` or `2-1`."""

    side: str = ""
    number: int | None = None
    part: str = ""
    disc: int | None = None
    is_marked: bool = False  # more than a space sets it off, so few titles begin like it
    is_cell: bool = False  # it has a cell of a table to itself, so it is no title

    @property
    def track(self) -> tuple[int | None, str, int | None]:
        """The position without its part, which B2a and B2b therefore share."""
        return self.disc, self.side, self.number

    def follows(self, old: "Position | None") -> bool:
        """Say whether this continues the count after `old`, or begins one."""
        if old and self.part and self.track == old.track:
            return self.part != old.part
        step = (self.number or 0) - (old.number or 1) if old else 0
        is_next = self.number in (None, 1) or step in (1, 2)  # a line may have been left out
        return is_next and self.part in ("", "1", "01", "a", "i")


@dataclass
class Line:
    """A line of the list. Each step takes what it knows off `text`, and into another field."""

    raw: str
    text: str  # tabs part its cells
    position: Position | None = None
    seconds: float | None = None
    is_bracketed: bool = False  # its length was in brackets, as Discogs prints that of a work
    artist: str = ""
    composer: str = ""
    is_titled: bool = False  # whether `text` is known to hold no artist
    disc: int | None = None
    side: str = ""
    work: str = ""  # the title of the work that this is a movement of

    @property
    def number(self) -> int:
        return (self.position.number or 0) if self.position else 0


class Judge:
    """Collects the remarks and doubts of one reading of a list.

    Each doubt is settled the usual way, except those of the kind `other_way`.
    """

    def __init__(self, other_way: str | None = None) -> None:
        self._other_way = other_way
        self.remarks: dict[str, list[str]] = {}  # the texts on which each judgement was made
        self.doubts: dict[str, str] = {}  # for each kind, how the user can settle it

    def remark(self, judgement: str, text: str) -> None:
        self.remarks.setdefault(judgement, []).append(" ".join(text.split()))

    def doubt(self, kind: str, text: str) -> bool:
        """Note the doubt, and say whether this reading settles it the other way."""
        self.doubts.setdefault(kind, _ADVICE[kind].format(" ".join(text.split())))
        return kind == self._other_way
