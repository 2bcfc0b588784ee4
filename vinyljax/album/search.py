"""Choose the breaks that part the tracks, over all sides at once, by dynamic programming."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from vinyljax.album.breaks import Break

__all__ = ["Choice", "Wanted", "choose_freely", "choose_listed", "length_tolerance"]

Matrix = Float[np.ndarray, "breaks breaks"]

_SHORT_TRACK_SECONDS, _SHORTEST_TRACK_SECONDS = 30.0, 1.0


class Wanted(NamedTuple):
    """What the list says of a track, if it does."""

    seconds: float | None = None
    side: int | None = None


class Choice(NamedTuple):
    """For each side, the breaks around its tracks. A higher score is a likelier choice."""

    score: float
    breaks: list[list[Break]]


def length_tolerance(seconds: float) -> float:
    """By how much a printed length is commonly off."""
    return 3 + 0.01 * seconds


def choose_freely(breaks: Sequence[Break]) -> list[Break]:
    """As many tracks as the side seems to have."""
    scores = _scores(breaks, None)
    best, previous = np.zeros(len(breaks)), np.zeros(len(breaks), int)
    for index in range(1, len(breaks)):
        options = best[:index] + scores[:index, index]
        best[index], previous[index] = options.max(), options.argmax()
    path = [len(breaks) - 1]
    while path[-1]:
        path.append(previous[path[-1]])
    return [breaks[index] for index in reversed(path)]


def choose_listed(sides: Sequence[Sequence[Break]], wanted: Sequence[Wanted]) -> Choice | None:
    """Exactly these tracks, in order, and at least one on each side; None if they do not fit."""
    # For each number of tracks, the best way to put them on the sides so far.
    done = {0: Choice(0.0, [])}
    usual = sum(breaks[-1].end - breaks[0].start for breaks in sides) / len(wanted)
    for side, breaks in enumerate(sides):
        best, steps, reached = np.full(len(breaks), -np.inf), [], {}
        for count, track in enumerate(wanted):
            best[0] = done[count].score if count in done else -np.inf
            if track.side not in (None, side):
                best[:] = -np.inf
            options = best[:, None] + _scores(breaks, track.seconds, usual)
            best = options.max(axis=0)
            steps.append(options.argmax(axis=0))
            if np.isfinite(best[-1]):
                path = [len(breaks) - 1]
                while path[-1]:
                    path.append(steps[-len(path)][path[-1]])
                earlier = done[count + 2 - len(path)].breaks
                chosen = [breaks[index] for index in reversed(path)]
                reached[count + 1] = Choice(float(best[-1]), [*earlier, chosen])
        done = reached
    return done.get(len(wanted))


def _scores(breaks: Sequence[Break], printed: float | None, usual: float | None = None) -> Matrix:
    """The log odds of a track from each break to each later one."""
    since, until = np.array([one.silence for one in breaks]).T
    length = (since - until[:, None]).clip(1e-3)
    if printed is None:
        fit = 3.5 * np.minimum(np.log(length / _SHORT_TRACK_SECONDS), 0)
        if usual:  # a record's tracks are mostly within a factor of two of their mean
            fit -= 2.5 * np.log1p(np.log(length / usual) ** 2 / 0.5)
    else:
        # A printed length may or may not count the gap, and now and then is far off.
        off = np.maximum(length - printed, printed - length - (until - since).clip(0, 5)).clip(0)
        fit = 4 - 3.5 * np.log1p((off / length_tolerance(printed)) ** 2 / 2)
    possible = length >= _SHORTEST_TRACK_SECONDS
    possible[0, -1] = True
    return np.where(possible, fit + np.array([one.odds for one in breaks]), -np.inf)
