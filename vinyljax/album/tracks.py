"""A track on a side, and a line of a track list. Times are seconds of the transfer as it is."""

from typing import NamedTuple

__all__ = ["CUTS_SUFFIX", "LABELS_SUFFIX", "Entry", "Track"]

# Beside a repaired pair: the cuts that `listen` saves, and the labels of `album --dry-run`.
CUTS_SUFFIX, LABELS_SUFFIX = ".cuts.json", ".tracks.txt"


class Track(NamedTuple):
    """Two tracks run into each other if one ends exactly where the next starts."""

    start: float
    end: float
    title: str = ""
    artist: str = ""

    def named(self, number: int) -> str:
        return self.title or f"Track {number}"


class Entry(NamedTuple):
    """All but the title may be missing. Only a cue sheet or labels give `start` and `end`."""

    title: str
    artist: str = ""
    seconds: float | None = None  # the printed length
    side: str | None = None  # whatever tells the list's sides apart
    start: float | None = None
    end: float | None = None
    position: str = ""  # as printed, such as B2
    disc: int | None = None
    composer: str = ""
