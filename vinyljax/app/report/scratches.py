"""Find scratches that return once every revolution.

Any two events that are about a revolution apart seed a track, which then predicts each next turn.
At each turn, we ask how much likelier the nearest event is under a scratch than among random
clicks, and add the log of that ratio to the track's score. By chance alone, a score passes
`log(seeds / p)` on at most a share `p` of all sides. That sets the threshold.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from vinyljax.damage import Events
from vinyljax.regimes import Kind
from vinyljax.spans import members

# Turntables run a little off speed, and "78s" were cut at anything near it.
_RPM_RANGES = {33: (32.5, 34.2), 45: (43.9, 46.1), 78: (70.0, 86.0)}
_CHANCE_PER_SIDE = 1e-3
_FEWEST_TURNS = 4
# Where a return falls: mostly within the first spread, in seconds, and sometimes the second.
_SPREADS, _SPREAD_CHANCES = (0.0005, 0.003), (0.55, 0.3)
_MISS_CHANCE = 1 - sum(_SPREAD_CHANCES)
_GIVE_UP_AT_START, _GIVE_UP_AFTER_BEST = 3.0, 10.0
# The largest events are searched alone first, since crackle hides a scratch among its numbers.
_WINDOW_SECONDS, _EVENTS_PER_WINDOW = 2.0, (8, 100)
_SAME_FLAW_SECONDS = 0.002
_SEEDS_AT_ONCE = 100_000


class Scratch(NamedTuple):
    """A scratch's span in seconds, the nominal speed, and the turns on which it was found."""

    start: float
    end: float
    rpm: int
    turns: int


def find_scratches(events: Events) -> list[Scratch]:
    """Return the recurring scratches in order of start. Two at the same time count as one."""
    table = events.table[events.table["kind"] != Kind.THUMP]
    starts = table["start"] / events.sample_rate
    window = starts // _WINDOW_SECONDS
    order = np.lexsort((table["start"] - table["end"], -np.nan_to_num(table["size"]), window))
    rank = np.empty(len(table), int)
    rank[order] = np.arange(len(table)) - np.searchsorted(window, window[order])

    tracks = []
    for most in _EVENTS_PER_WINDOW:
        times = starts[rank < most]
        times = times[np.diff(times, prepend=-1) > _SAME_FLAW_SECONDS]
        if len(times) >= _FEWEST_TURNS:
            tracks += [track for rpm in _RPM_RANGES for track in _tracks(times, rpm)]

    found: list[Scratch] = []
    for _, scratch in sorted(tracks, reverse=True):
        if all(_overlap(scratch, other) < 0.5 for other in found):
            found.append(scratch)
    return sorted(found)


def _overlap(scratch: Scratch, other: Scratch) -> float:
    shared = min(scratch.end, other.end) - max(scratch.start, other.start)
    return shared / min(scratch.end - scratch.start, other.end - other.start)


def _tracks(times: Float[np.ndarray, " events"], rpm: int) -> list[tuple[float, Scratch]]:
    """Return the score and the scratch of each track at this speed that passes the threshold."""
    slowest, fastest = _RPM_RANGES[rpm]
    low = np.searchsorted(times, times + 60 / fastest)
    pairs = members(np.column_stack([low, np.searchsorted(times, times + 60 / slowest)]))
    firsts, seconds = (times[rows] for rows in pairs)
    searches = len(_RPM_RANGES) * len(_EVENTS_PER_WINDOW)
    needed = np.log(searches * max(len(firsts), 1) / _CHANCE_PER_SIDE)
    density = _density(times)
    tracks = []
    for at in range(0, len(firsts), _SEEDS_AT_ONCE):
        part = slice(at, at + _SEEDS_AT_ONCE)
        score, end, turns = _follow(times, density, firsts[part], seconds[part])
        for seed in np.flatnonzero((score > needed) & (turns >= _FEWEST_TURNS)):
            scratch = Scratch(float(firsts[at + seed]), float(end[seed]), rpm, int(turns[seed]))
            tracks.append((float(score[seed]), scratch))
    return tracks


def _density(times: Float[np.ndarray, " events"]) -> Float[np.ndarray, " events"]:
    """Count the other events a second, near and far from each one: dirt comes in patches."""

    def within(reach: float) -> np.ndarray:
        others = np.searchsorted(times, times + reach) - np.searchsorted(times, times - reach) - 1
        return others / (2 * reach)

    return np.maximum(np.maximum(within(0.1), within(2.0)), 0.5)


def _follow(
    times: Float[np.ndarray, " events"],
    density: Float[np.ndarray, " events"],
    first: Float[np.ndarray, " seeds"],
    second: Float[np.ndarray, " seeds"],
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Follow every seed. Return its best score, and the time and the count of turns at that."""
    best, best_end, best_turns = np.zeros(len(first)), second.copy(), np.full(len(first), 2)
    alive, score, turns = np.arange(len(first)), best.copy(), best_turns.copy()
    position, period = second, second - first
    midpoints = (times[1:] + times[:-1]) / 2
    step = 1
    while len(alive):
        step += 1
        position = position + period
        nearest = np.searchsorted(midpoints, position)
        error = times[nearest] - position
        likelihood = sum(
            chance * np.exp(-np.abs(error) / spread) / (2 * spread)
            for spread, chance in zip(_SPREADS, _SPREAD_CHANCES, strict=True)
        )
        odds = likelihood / density[nearest]
        score = score + np.log(_MISS_CHANCE + odds)
        hit = odds > _MISS_CHANCE
        turns = turns + hit
        # The gains of a running straight-line fit, held up so that a curved scratch is followed.
        correction = error * odds / (_MISS_CHANCE + odds)
        position = position + correction * max(2 * (2 * step + 1) / ((step + 1) * (step + 2)), 0.5)
        period = period + correction * max(6 / ((step + 1) * (step + 2)), 0.1)

        better = score > best[alive]
        seeds = alive[better]
        best[seeds], best_turns[seeds] = score[better], turns[better]
        best_end[seeds] = times[nearest[better]]
        going = score > np.maximum(-_GIVE_UP_AT_START, best[alive] - _GIVE_UP_AFTER_BEST)
        alive, score, turns, position, period = (
            column[going] for column in (alive, score, turns, position, period)
        )
    return best, best_end, best_turns
