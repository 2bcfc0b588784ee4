"""Tell the user how a track list was read."""

from collections.abc import Sequence
from itertools import zip_longest

from vinyljax.album.lists.reading import Doubt, Judgement, Remark, Rival
from vinyljax.album.tracks import Entry

__all__ = ["remark_text", "rival_advice", "rival_text"]

_REMARKS: dict[Judgement, str] = {
    "passed over": "not taken for a track: {}",
    "work": "taken for a work, and put before its movements: {}",
    "artist": "taken for an artist: {}",
    "dash kept": "the dash was kept in the title: {}",
    "time kept": "the time was kept in the title; put it in brackets if it is a length: {}",
    "joined": "these parts were made one track: {}",
    "reordered": "the sides were put in playing order: {}",
}
_ADVICE: dict[Doubt, str] = {
    "numbers": "{!r} may begin with its number, or that may be part of the title. "
    'Number every track with a dot, as in "1. Title", and delete the other lines.',
    "artist": "{!r} does not show what is the title and what the artist. "
    "Put the whole title of that line in quotation marks.",
    "unnumbered": "{!r} has a length but no number. Number it if it is a track, or delete it.",
    "time": "The time in {!r} may be a length, or part of the title. "
    "Put each length in brackets after its title, or each such title in quotation marks.",
    "order": "{!r} is out of order. Move it, or mend its number.",
}
_ROWS_SHOWN = 6


def remark_text(remark: Remark) -> str:
    first, *others = remark.texts
    more = f" and {len(others)} more" if others else ""
    return _REMARKS[remark.kind].format(f"{first!r}{more}")


def rival_advice(rival: Rival) -> str:
    """Why there are two readings, and how to leave only one."""
    return _ADVICE[rival.kind].format(rival.text)


def rival_text(entries: Sequence[Entry], rival: Rival) -> str:
    """The advice, and both readings from the first track at which they differ."""
    readings = [[_named(entry) for entry in one] for one in (entries, rival.entries)]
    first = next((n for n, (a, b) in enumerate(zip_longest(*readings)) if a != b), 0)
    lines = [f"it can be read in two ways. {rival_advice(rival)}"]
    for word, names in zip(("Either", "Or"), readings, strict=True):
        lines.append(f"{word} {len(names)} track{'s' * (len(names) != 1)}:")
        shown = list(enumerate(names, 1))[min(first, len(names) - 1) :][:_ROWS_SHOWN]
        lines += [f"  {number:2}  {name}" for number, name in shown]
    return "\n".join(lines)


def _named(entry: Entry) -> str:
    return f"{entry.title}  (by {entry.artist})" if entry.artist else entry.title
