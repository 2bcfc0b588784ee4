"""A track on a side, and a line of a track list. Times are seconds of the transfer as it is."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from vinyljax.errors import InputError

__all__ = ["Entry", "Track", "check_tracks", "named_after"]

_SHORTEST_SECONDS, _LONGEST_TITLE = 0.1, 500


class Track(NamedTuple):
    """Two tracks run into each other if one ends exactly where the next starts."""

    start: float
    end: float
    title: str = ""
    artist: str = ""
    is_dropped: bool = False  # it keeps its place in the list, and is not written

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


def check_tracks(tracks: Sequence[Track], seconds: float) -> None:
    edges = [0, *(time for track in tracks for time in track[:2]), seconds]
    if any(later < earlier for earlier, later in pairwise(edges)):
        raise InputError("tracks must be in order, and lie within the side")
    if any(track.end - track.start < _SHORTEST_SECONDS for track in tracks):
        raise InputError(f"a track must last at least {_SHORTEST_SECONDS} s")
    if any(len(track.title) > _LONGEST_TITLE for track in tracks):
        raise InputError(f"a title may have at most {_LONGEST_TITLE} characters")


def named_after(tracks: Sequence[Track], listed: Sequence[Track]) -> list[Track]:
    """Tracks that were cut by ear, with the names of those that a list gave the same side.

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
            track = match._replace(
                start=track.start,
                end=track.end,
                title=track.title or match.title,
                artist=track.artist or match.artist,
                is_dropped=track.is_dropped,
            )
        named.append(track)
    return named


def _share(one: Track, other: Track) -> float:
    """Of the shorter one's time, that which both have."""
    both = min(one.end, other.end) - max(one.start, other.start)
    return both / min(one.end - one.start, other.end - other.start)
