"""What a listener's edits make of a side's tracks."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

from vinyljax.album.tracks import Track
from vinyljax.errors import InputError

Tracks = tuple[Track, ...]

_SLIVER = 0.2  # seconds


class Recut(NamedTuple):
    """An edit of the tracks. It holds where it was made, and all the tracks that it leaves."""

    action: Literal["cut", "join", "move", "title", "drop", "restore"]
    start: float
    end: float
    tracks: Tracks


def cut(tracks: Tracks, start: float, end: float, seconds: float) -> Recut:
    """Take what is between the times out of every track. Outside the tracks, add one.

    >>> cut((Track(0, 5), Track(5, 9)), 8, 10, 10).tracks[1][:2]
    (5, 8)
    """
    end = min(end, seconds)
    if start == end and any(track.start == start for track in tracks):
        raise InputError("A track already starts there.")
    if not any(track.start < end and start < track.end for track in tracks):
        room = min((track.start for track in tracks if track.start > start), default=seconds)
        added = Track(start, end if end > start else room)
        return Recut("cut", start, end, tuple(sorted((*tracks, added))))
    left: list[Track] = []
    for track in tracks:
        if track.end <= start or end <= track.start:
            left.append(track)
            continue
        # A selection that stops just short of an edge was meant to reach it.
        spans = [(a, b) for a, b in ((track.start, start), (end, track.end)) if b - a >= _SLIVER]
        if start == end and len(spans) < 2:
            raise InputError("That is too near to the track's edge.")
        left += [
            track._replace(start=a, end=b, title="" if part else track.title)
            for part, (a, b) in enumerate(spans)
        ] or [track._replace(is_dropped=True)]
    return Recut("cut", start, end, tuple(left))


def dropped(tracks: Tracks, index: int) -> Recut:
    """Leave a track out of the album, or take it back in."""
    if index >= len(tracks):
        raise InputError("That track is no longer there.")
    track = tracks[index]._replace(is_dropped=not tracks[index].is_dropped)
    after = (*tracks[:index], track, *tracks[index + 1 :])
    return Recut("drop" if track.is_dropped else "restore", track.start, track.end, after)


def joined(tracks: Tracks, time: float) -> Recut:
    """Remove the cut that is nearest to this time."""
    if len(tracks) < 2:
        raise InputError("There is no cut to remove.")
    index = min(range(1, len(tracks)), key=lambda index: abs(tracks[index].start - time))
    first, second = tracks[index - 1 : index + 1]
    both = first._replace(end=second.end, title=first.title or second.title)
    both = both._replace(is_dropped=first.is_dropped and second.is_dropped)
    return Recut(
        "join", first.end, second.start, (*tracks[: index - 1], both, *tracks[index + 1 :])
    )


def moved(tracks: Tracks, first_edge: int, times: Sequence[float]) -> Recut:
    """Move neighbouring edges to these times. Edge 0 is the first track's start, and 1 its end."""
    edges = [time for track in tracks for time in track[:2]]
    if first_edge + len(times) > len(edges):
        raise InputError("That cut is no longer there.")
    edges[first_edge : first_edge + len(times)] = times
    spans = zip(edges[::2], edges[1::2], tracks, strict=True)
    return Recut("move", times[0], times[-1], tuple(Track(a, b, *old[2:]) for a, b, old in spans))


def titled(tracks: Tracks, index: int, title: str) -> Recut:
    """Give a track a title of the listener's own."""
    if index >= len(tracks):
        raise InputError("That track is no longer there.")
    track = tracks[index]._replace(title=" ".join(title.split()))
    return Recut("title", track.start, track.end, (*tracks[:index], track, *tracks[index + 1 :]))
