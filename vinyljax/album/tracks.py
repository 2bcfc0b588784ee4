"""A track on a side, and a line of a track list. Times are seconds of the transfer as it is."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from vinyljax.errors import InputError

_SHORTEST_SECONDS, _LONGEST_TITLE = 0.1, 500


class Track(NamedTuple):
    """A track as it is cut. It runs into the next if it ends exactly where that one starts."""

    start: float
    end: float
    title: str = ""
    artist: str = ""
    is_dropped: bool = False  # it keeps its place in the list, and is not written

    def named(self, number: int) -> str:
        return self.title or f"Track {number}"

    def with_names_of(self, other: "Track | Entry") -> "Track":
        """Take the title and the artist of `other`, where this track has none."""
        return self._replace(title=self.title or other.title, artist=self.artist or other.artist)


class Entry(NamedTuple):
    """A track as a list has it. Only a cue sheet or labels give `start` and `end`."""

    title: str
    artist: str = ""
    seconds: float | None = None  # the printed length
    side: str | None = None  # whatever tells the list's sides apart
    start: float | None = None
    end: float | None = None
    position: str = ""  # as printed, such as B2
    disc: int | None = None
    composer: str = ""


def check_tracks(tracks: Sequence[Track], seconds: float) -> None:
    """Raise an `InputError` unless these tracks can be cut from a side of this length."""
    edges = [0, *(time for track in tracks for time in track[:2]), seconds]
    if any(later < earlier for earlier, later in pairwise(edges)):
        raise InputError("tracks must be in order, and lie within the side")
    if any(track.end - track.start < _SHORTEST_SECONDS for track in tracks):
        raise InputError(f"a track must last at least {_SHORTEST_SECONDS} s")
    if any(len(track.title) > _LONGEST_TITLE for track in tracks):
        raise InputError(f"a title may have at most {_LONGEST_TITLE} characters")


def named_after(tracks: Sequence[Track], listed: Sequence[Track]) -> list[Track]:
    """Give tracks that were cut by ear the names of those that a list gave the same side.

    They pair in order if they are as many. If not, a name goes to the first track that shares
    most of its time with it.

    >>> [one.title for one in named_after([Track(0, 4), Track(4, 9)], [Track(0, 9, "One")])]
    ['One', '']
    """
    named, free = [], list(listed)
    for track in tracks:
        fitting = (one for one in free if len(tracks) == len(listed) or _share(one, track) > 0.5)
        if match := next(fitting, None):
            free.remove(match)
            track = track.with_names_of(match)
        named.append(track)
    return named


def _share(one: Track, other: Track) -> float:
    """Return the share of the shorter track's time that both have."""
    both = min(one.end, other.end) - max(one.start, other.start)
    return both / min(one.end - one.start, other.end - other.start)
