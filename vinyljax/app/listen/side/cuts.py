"""What a listener's edits make of a side's tracks."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

from vinyljax.album.tracks import Track
from vinyljax.errors import InputError

__all__ = ["Recut", "cut", "joined", "moved", "titled"]

Tracks = tuple[Track, ...]


class Recut(NamedTuple):
    """An edit of the tracks: where it was made, and all of them with their typed titles."""

    action: Literal["cut", "join", "move", "title"]
    start: float
    end: float
    tracks: Tracks


def cut(tracks: Tracks, start: float, end: float, seconds: float) -> Recut:
    """Part a track, leaving out what is between the times. Outside the tracks, add one."""
    before = tuple(track for track in tracks if track.start < start)
    after = tracks[len(before) :]
    if before and end < before[-1].end:
        old = before[-1]
        parts = old._replace(end=start), Track(end, old.end, artist=old.artist)
        return Recut("cut", start, end, (*before[:-1], *parts, *after))
    room = after[0].start if after else seconds
    if (before and start < before[-1].end) or end > room:
        raise InputError("Select within one track to part it, or between two to add one.")
    return Recut("cut", start, end, (*before, Track(start, end if end > start else room), *after))


def joined(tracks: Tracks, time: float) -> Recut:
    """Remove the cut that is nearest."""
    if len(tracks) < 2:
        raise InputError("There is no cut to remove.")
    index = min(range(1, len(tracks)), key=lambda index: abs(tracks[index].start - time))
    first, second = tracks[index - 1 : index + 1]
    both = first._replace(end=second.end, title=first.title or second.title)
    return Recut(
        "join", first.end, second.start, (*tracks[: index - 1], both, *tracks[index + 1 :])
    )


def moved(tracks: Tracks, first_edge: int, times: Sequence[float]) -> Recut:
    """The edges count from the first track's start to the last one's end."""
    edges = [time for track in tracks for time in track[:2]]
    if first_edge + len(times) > len(edges):
        raise InputError("That cut is no longer there.")
    edges[first_edge : first_edge + len(times)] = times
    spans = zip(edges[::2], edges[1::2], tracks, strict=True)
    return Recut("move", times[0], times[-1], tuple(Track(a, b, *old[2:]) for a, b, old in spans))


def titled(tracks: Tracks, index: int, title: str) -> Recut:
    if index >= len(tracks):
        raise InputError("That track is no longer there.")
    track = tracks[index]._replace(title=" ".join(title.split()))
    return Recut("title", track.start, track.end, (*tracks[:index], track, *tracks[index + 1 :]))
