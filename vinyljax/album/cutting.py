"""Decide the tracks of every side from its sound and the list, and say where those disagree.

Each possible track has a score, from the odds of its break and from how well its length fits.
Dynamic programming finds the best tracks over all sides at once.
"""

import re
from collections.abc import Iterator, Sequence
from itertools import accumulate, groupby, pairwise, zip_longest
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from vinyljax.album.layout import Break, Layout
from vinyljax.album.tracks import Entry, Track
from vinyljax.errors import InputError, Tell
from vinyljax.io.timecodes import format_time
from vinyljax.spans import join_spans

Wanted = tuple[float | None, int | None]  # a track's length and its side, if the list says
Choice = tuple[float, list[list[Break]]]  # a score, and each side's breaks around its tracks

_DOUBTFUL_ODDS, _SURE_ODDS, _CHOSEN_ODDS = 2.0, 3.0, 1000.0  # as logarithms
_SHORTEST_PAUSE_SECONDS = 0.8
_SHORT_TRACK_SECONDS = 30.0  # a shorter track is unlikely
_SHORTEST_FOUND_SECONDS, _SHORTEST_TIMED_SECONDS = 1.0, 0.05
_WORTH_TELLING_SECONDS = 0.6


class Side(NamedTuple):
    """One file of an album."""

    name: str
    layout: Layout
    edited: Sequence[Track] | None = None  # the cuts that were made by ear
    is_draft: bool = False  # its plan only lends titles to other cuts, so a misfit stops nothing


class Plan(NamedTuple):
    """The tracks of each side, and how they are numbered."""

    tracks: list[list[Track]]
    first_number: int = 1  # it is higher if the list begins with sides that were not given
    later: int = 0  # how many tracks the list has after the last side that was given

    @property
    def total(self) -> int:
        return self.first_number - 1 + sum(map(len, self.tracks)) + self.later

    @property
    def first_numbers(self) -> list[int]:
        """The number of each side's first track."""
        return list(accumulate(map(len, self.tracks[:-1]), initial=self.first_number))


def found_tracks(layout: Layout) -> list[Track]:
    """Return the tracks that a side seems to have, with no list to go by."""
    return _between(_choose_freely(layout.breaks)) if layout.breaks else []


def plan_album(sides: Sequence[Side], entries: Sequence[Entry], speed: float, warn: Tell) -> Plan:
    """Cut the sides as the list says. The record should have turned `speed` times as fast."""
    if entries and entries[0].start is not None:
        plan = Plan(_as_timed(sides, entries, warn))
    else:
        for side in sides:
            if not (side.edited or side.layout.breaks):
                raise InputError(f"{side.name}: no music was found in it")
        plan = _as_listed(sides, entries, speed, warn) if entries else _as_heard(sides, warn)
    for side, tracks in zip(sides, plan.tracks, strict=True):
        for span in _left_out(side.layout.music, tracks):
            warn(f"{side.name}: the music at {span} lies outside every track, and is left out")
        for span in _left_out(side.layout.locked, tracks):
            warn(f"{side.name}: what repeats at {span} is taken for a locked groove, and left out")
    return plan


def _between(breaks: Sequence[Break]) -> list[Track]:
    return [Track(float(old.start), float(new.end)) for old, new in pairwise(breaks)]


def _as_heard(sides: Sequence[Side], warn: Tell) -> Plan:
    """Cut with no list, and warn of each pause that could as well have gone the other way."""
    tracks = []
    for side in sides:
        chosen = [] if side.edited else _choose_freely(side.layout.breaks)
        tracks.append(list(side.edited or _between(chosen)))
        for one in side.layout.breaks[1:-1] if chosen else ():
            is_cut, where = one in chosen, f"{side.name}: the pause at {_when(one)}"
            if is_cut and one.odds < _DOUBTFUL_ODDS:
                warn(f"{where} was taken for a gap, but may be a rest; --tracks would settle it")
            elif not is_cut and _is_pause(one) and one.odds > -_DOUBTFUL_ODDS:
                warn(f"{where} was taken for a rest, but may be a gap; --tracks would settle it")
    return Plan(tracks)


def _as_listed(sides: Sequence[Side], entries: Sequence[Entry], speed: float, warn: Tell) -> Plan:
    """Cut as many tracks as the list has titles, at the breaks that suit their lengths best."""
    breaks = [_breaks_by_ear(side.edited) if side.edited else side.layout.breaks for side in sides]
    choices = [
        (*choice, first, len(wanted))
        for first, wanted in _readings(sides, entries, speed)
        if (choice := _choose_listed(breaks, wanted))
    ]
    if not choices:
        counts = " + ".join(str(len(side.edited or found_tracks(side.layout))) for side in sides)
        problem = f"the list's {len(entries)} tracks do not fit the audio's {counts}"
        raise _mismatch(problem, sides, entries, speed)
    _, best, first, count = max(choices, key=lambda choice: choice[0])
    if count < len(entries):
        last = first + count
        warn(f"the list has more sides than were given; its tracks {first + 1} to {last} are used")
    remaining, tracks = iter(entries[first:]), []
    for side, chosen in zip(sides, best, strict=True):
        cut = side.edited or _between(chosen)
        listed = [next(remaining) for _ in chosen[1:]]
        if len(listed) != len(cut):
            problem = f"the list has {len(listed)} tracks for it, but `listen` has {len(cut)}"
            raise _mismatch(f"{side.name}: {problem}", [side], listed, speed)
        tracks.append([one.with_names_of(row) for one, row in zip(cut, listed, strict=True)])
        for doubt, is_grave in _disagreements(side, chosen, listed, speed):
            if is_grave and not side.is_draft:
                raise _mismatch(f"{side.name}: {doubt}", [side], listed, speed)
            warn(f"{side.name}: {doubt}")
    return Plan(tracks, first + 1, len(entries) - first - count)


def _breaks_by_ear(tracks: Sequence[Track]) -> list[Break]:
    edges = [0.0, *(time for track in tracks for time in track[:2]), tracks[-1].end]
    return [Break(*pair, pair, _CHOSEN_ODDS) for pair in zip(edges[::2], edges[1::2], strict=True)]


def _readings(
    sides: Sequence[Side], entries: Sequence[Entry], speed: float
) -> Iterator[tuple[int, list[Wanted]]]:
    """Yield each way to share the list among the files, with the index of its first entry."""
    groups = [(name, list(group)) for name, group in groupby(entries, lambda entry: entry.side)]
    lengths = [entry.seconds and entry.seconds * speed for entry in entries]
    if len(groups) != len(sides):  # the list names no sides, or a file holds several
        yield 0, [(length, None) for length in lengths]
    firsts = range(len(groups) - len(sides) + 1)
    letter = re.search(r"(?i)(?:side|\b|_)([a-h])(?:\.repaired)?\.\w+$", sides[0].name)
    named = [first for first in firsts if letter and groups[first][0] == letter[1].upper()]
    for first in named or firsts:
        used = enumerate(groups[first : first + len(sides)])
        skipped = sum(len(group) for _, group in groups[:first])
        on_side = [side for side, (_, group) in used for _ in group]
        yield skipped, list(zip(lengths[skipped:], on_side, strict=False))


def _choose_freely(breaks: Sequence[Break]) -> list[Break]:
    """Choose the best breaks of one side, however many those are."""
    scores, best, paths = _scores(breaks, None), np.zeros(len(breaks)), [[breaks[0]]]
    for index, last in enumerate(breaks[1:], 1):
        options = best[:index] + scores[:index, index]
        best[index] = options.max()
        paths.append([*paths[options.argmax()], last])
    return paths[-1]


def _choose_listed(sides: Sequence[Sequence[Break]], wanted: Sequence[Wanted]) -> Choice | None:
    """Place exactly these tracks, with at least one on each side. None means they do not fit."""
    # For each number of tracks, the best way to put them on the sides so far.
    done: dict[int, Choice] = {0: (0.0, [])}
    usual = sum(breaks[-1].end - breaks[0].start for breaks in sides) / len(wanted)
    for side, breaks in enumerate(sides):
        # For each break, the best score and path with which the latest track can end there.
        best, paths, reached = np.full(len(breaks), -np.inf), [[breaks[0]]] * len(breaks), {}
        for count, (seconds, its_side) in enumerate(wanted):
            best[0], paths[0] = done[count][0] if count in done else -np.inf, [breaks[0]]
            if its_side not in (None, side):
                best[:] = -np.inf
            options = best[:, None] + _scores(breaks, seconds, usual)
            best = options.max(axis=0)
            paths = [[*paths[at], breaks[end]] for end, at in enumerate(options.argmax(axis=0))]
            if np.isfinite(best[-1]):
                earlier = done[count + 2 - len(paths[-1])][1]
                reached[count + 1] = float(best[-1]), [*earlier, paths[-1]]
        done = reached
    return done.get(len(wanted))


def _scores(
    breaks: Sequence[Break], printed: float | None, usual: float | None = None
) -> Float[np.ndarray, "breaks breaks"]:
    """Return the log odds of a track from each break to each later one."""
    since, until = np.array([one.silence for one in breaks]).T
    length = (since - until[:, None]).clip(1e-3)
    if printed is None:
        fit = 3.5 * np.minimum(np.log(length / _SHORT_TRACK_SECONDS), 0)
        if usual:  # a record's tracks are mostly within a factor of two of their mean
            fit -= 2.5 * np.log1p(np.log(length / usual) ** 2 / 0.5)
    else:
        # A printed length may or may not count the gap, and now and then is far off.
        off = np.maximum(length - printed, printed - length - (until - since).clip(0, 5)).clip(0)
        fit = 4 - 3.5 * np.log1p((off / _tolerance(printed)) ** 2 / 2)
    possible = length >= _SHORTEST_FOUND_SECONDS
    possible[0, -1] = True
    return np.where(possible, fit + np.array([one.odds for one in breaks]), -np.inf)


def _tolerance(seconds: float) -> float:
    """Return by how much a printed length is commonly off."""
    return 3 + 0.01 * seconds


def _disagreements(
    side: Side, chosen: list[Break], listed: list[Entry], speed: float
) -> Iterator[tuple[str, bool]]:
    """Yield each doubt, and whether it means that the list has a track too many or too few."""
    lengths = [(new.silence[0] - old.silence[1]) / speed for old, new in pairwise(chosen)]
    agrees = [
        abs(length - entry.seconds) < 3 * _tolerance(entry.seconds) if entry.seconds else None
        for length, entry in zip(lengths, listed, strict=True)
    ]
    if not side.edited:
        yield from _doubtful_cuts(side.layout.breaks, chosen, listed, agrees)
        printed = [entry.seconds or np.nan for entry in listed]
        surplus = sum(printed) - sum(lengths)
        if agrees.count(False) > 1 and abs(surplus) > min(printed) / 2:  # one may be a misprint
            way = "longer" if surplus > 0 else "shorter"
            yield f"the list is {format_time(abs(surplus))} {way} than the audio", True
    for old, entry, length, is_right in zip(chosen, listed, lengths, agrees, strict=False):
        if entry.seconds and not is_right:
            heard = f"{entry.title!r}, from {format_time(old.start)}, lasts {format_time(length)}"
            yield f"{heard}, but the list says {format_time(entry.seconds)}", False


def _doubtful_cuts(
    breaks: list[Break], chosen: list[Break], listed: list[Entry], agrees: list[bool | None]
) -> Iterator[tuple[str, bool]]:
    """Yield the cuts that lie in no clear gap, and then the clear gaps that were not cut."""
    for one, entry, around in zip(chosen[1:-1], listed[1:], pairwise(agrees), strict=True):
        starts = f"{entry.title!r} starts at {_when(one)}"
        if any(around) and False not in around:
            if not _is_pause(one):
                yield f"{starts}, by the list's lengths; no gap was heard there", False
        elif not _is_pause(one):
            yield f"no gap was heard before {entry.title!r}, or the list has a title too many", True
        elif one.odds < 0:
            is_grave = False in around or one.odds < -_DOUBTFUL_ODDS
            yield f"{starts}, but that pause sounds like a rest", is_grave
    least = min((one.odds for one in chosen[1:-1]), default=np.inf)
    unlisted = _choose_freely(breaks)
    for one in breaks[1:-1]:
        within = int(np.searchsorted([cut.start for cut in chosen], one.start)) - 1
        is_rival = one.odds > min(0, max(least, 0) - _DOUBTFUL_ODDS)
        if one not in chosen and _is_pause(one) and is_rival and not agrees[within]:
            where = f"there may be a gap at {_when(one)}, inside {listed[within].title!r}"
            # A length that is far off bears out a gap that is only likely.
            enough = _SURE_ODDS if agrees[within] is None else 0
            yield f"{where}; is a title missing?", one in unlisted and one.odds > enough


def _mismatch(
    problem: str, sides: Sequence[Side], entries: Sequence[Entry], speed: float
) -> InputError:
    """Return an error whose notes show the audio's tracks beside the list's."""
    heard = [
        f"{format_time((track.end - track.start) / speed):>5} from {format_time(track.start)}"
        + f" of {side.name}" * (len(sides) > 1)
        for side in sides
        for track in side.edited or found_tracks(side.layout)
    ]
    listed = [
        f"{format_time(entry.seconds) if entry.seconds else '':>5} {entry.title}"
        for entry in entries
    ]
    source = "Cut in `listen`" if any(side.edited for side in sides) else "Heard"
    error, width = InputError(problem), max(map(len, [source, *heard]))
    error.add_note(f"      {source:{width}}    Listed")
    for number, (left, right) in enumerate(zip_longest(heard, listed, fillvalue=""), 1):
        error.add_note(f"  {number:2}  {left:{width}}    {right}".rstrip())
    error.add_note("Mend the list, give each track's length in it, or make the cuts in `listen`.")
    return error


def _is_pause(one: Break) -> bool:
    return one.silence[1] - one.silence[0] >= _SHORTEST_PAUSE_SECONDS


def _when(one: Break) -> str:
    return format_time(one.silence[1])


def _as_timed(sides: Sequence[Side], entries: Sequence[Entry], warn: Tell) -> list[list[Track]]:
    """Cut at the list's own times. They may begin anew with each side, or run on."""
    shares: list[list[Entry]] = [[] for _ in sides]
    index, offset = 0, 0.0
    if len(sides) == 1:
        entries = sorted(entries, key=lambda entry: (entry.side or "", entry.start))
    for old, entry in pairwise([entries[0], *entries]):
        assert entry.start is not None and old.start is not None
        if entry.side != old.side or entry.start < old.start:
            index, offset = index + 1, 0.0
        while index < len(sides) and entry.start - offset >= sides[index].layout.seconds:
            index, offset = index + 1, offset + sides[index].layout.seconds
        if index >= len(sides):
            raise InputError(
                f"the list's {entry.title!r}, at {format_time(entry.start)}, "
                f"lies beyond the end of {sides[-1].name}"
            )
        end = entry.end and entry.end - offset
        shares[index].append(entry._replace(start=entry.start - offset, end=end))
    return [_timed_side(side, share, warn) for side, share in zip(sides, shares, strict=True)]


def _timed_side(side: Side, entries: Sequence[Entry], warn: Tell) -> list[Track]:
    """Cut one side at these times. A track with no end lasts until the next, or the run-out."""
    if not entries:
        warn(f"{side.name}: the list has no track for it, so they are found by ear, and numbered")
        return _as_heard([side], warn).tracks[0] if side.edited or side.layout.breaks else []
    if side.edited:
        warn(f"{side.name}: the times in the list overrule the cuts made in `listen`")
    layout, tracks = side.layout, list[Track]()
    found = found_tracks(layout) or [Track(0.0, layout.seconds)]
    last = found[-1].end if found[-1].end > (entries[-1].start or 0) else layout.seconds
    for entry, following in zip(entries, [*(one.start for one in entries[1:]), last], strict=True):
        start, end = entry.start or 0.0, entry.end or following or 0.0
        if start == 0 and entry.end is None and found[0].start < end:  # as every cue sheet begins
            start = found[0].start
        if end > layout.seconds + _WORTH_TELLING_SECONDS:
            warn(f"{side.name}: it ends before {entry.title!r} does")
        track = Track(start, min(end, layout.seconds), entry.title, entry.artist)
        where = f"{side.name}: {entry.title!r}, at {format_time(start)},"
        if track.end - start < _SHORTEST_TIMED_SECONDS:
            raise InputError(f"{where} has no length")
        if not ((layout.music[:, 0] < end) & (start < layout.music[:, 1])).any():
            warn(f"{where} seems to hold no music")
        if tracks and start < tracks[-1].end - _SHORTEST_TIMED_SECONDS:
            warn(f"{where} starts before the track before it ends")
        tracks.append(track)
    return tracks


def _left_out(spans: Float[np.ndarray, "spans 2"], tracks: Sequence[Track]) -> Iterator[str]:
    """For each stretch outside the tracks that holds some of the spans, yield their times."""
    covered = join_spans(np.array([track[:2] for track in tracks]).reshape(-1, 2), 0)
    for start, end in np.concatenate([[0], covered.ravel(), [np.inf]]).reshape(-1, 2):
        lost = spans.clip(start, end)
        lost = lost[lost[:, 1] > lost[:, 0]]
        if np.diff(lost).sum() > _WORTH_TELLING_SECONDS:
            yield f"{format_time(lost[0, 0], 1)}-{format_time(lost[-1, 1], 1)}"
