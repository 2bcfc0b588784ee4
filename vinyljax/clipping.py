"""Tell where a transfer overloaded. The limit may be at any level, if it was turned down.

Samples pile up at a limit, in runs, whereas those of any other sound thin out towards its peak.
Some converters wrap to the other limit instead, and then it is the steps between samples that pile
up, at the whole way from one limit to the other.
"""

import math
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from vinyljax.runtime.windows import Audio, Pairs
from vinyljax.spans import Spans, reduce_spans, spans_of

_AT, _NEAR = 0.999, 0.99  # of the peak; the first allows for dither
_LOWEST_LIMIT = 0.01  # under this, the steps of the samples look like limits
_FEWEST_RUNS = 3
_WRAPS_AT = 0.9  # of the peak; the samples on either side of a leap come at least this near it
_LEAP = 1.6  # of the peak; a wrap leaps by twice the peak, less the music's own step
_LONGEST_OVERLOAD = 8192  # samples; what leaps to and fro for longer is a square wave


class Rails(NamedTuple):
    """Each channel's limits. One that was never reached is infinite."""

    bottom: Float[np.ndarray, " channels"]  # a sample at or under this is clipped
    top: Float[np.ndarray, " channels"]
    wrap: Float[np.ndarray, " channels"]  # a sample past this came back from the other side


class _Top(NamedTuple):
    """An excerpt's peak in one direction, and its counts of samples."""

    peak: float
    exactly: int
    at: int
    near: int
    in_runs: int  # of three at the peak


class _Leaps(NamedTuple):
    """An excerpt's peak, its counts of steps greater than that, and its wrapped samples."""

    peak: float
    whole_way: int
    shorter: int
    wrapped: int


class Limits:
    """Show it every excerpt, then ask how many samples are `clipped`, or for the `rails`."""

    def __init__(self) -> None:
        self._channels = 0
        self._tops = defaultdict[tuple[int, int], list[_Top]](list)  # by down or up, and channel
        self._leaps = defaultdict[int, list[_Leaps]](list)

    def watch(self, audio: Float[np.ndarray, "channels samples"]) -> None:
        self._channels = len(audio)
        for number, channel in enumerate(audio):
            peaks = -float(channel.min()), float(channel.max())
            for side, (sign, peak) in enumerate(zip((-1, 1), peaks, strict=True)):
                if _comes_near(peak, self._tops.get((side, number), []), _AT):
                    self._tops[side, number].append(_top(sign * channel, peak))
            if _comes_near(max(peaks), self._leaps.get(number, []), _WRAPS_AT):
                self._leaps[number].append(_leaps(channel, max(peaks)))

    @property
    def clipped(self) -> int:
        """How many samples clipped or wrapped."""
        return self._found()[1]

    @property
    def rails(self) -> Rails | None:
        """The limits, or None if nothing overloaded."""
        rails, count = self._found()
        return rails if count else None

    def _found(self) -> tuple[Rails, int]:
        levels, count, wrapped = np.full((3, self._channels), np.inf), 0, 0
        tops = {place: _Top(*_highest(rows, _AT)) for place, rows in self._tops.items()}
        sure = [t.peak for t in tops.values() if t.in_runs >= _FEWEST_RUNS and t.at > t.near]
        for place, top in tops.items():
            # A converter has one limit, so a lone sample at it is clipped too.
            if any(min(top.peak, peak) > _AT * max(top.peak, peak) for peak in sure):
                exactly = sum(row.exactly for row in self._tops[place] if row.peak == top.peak)
                is_dithered = 2 * exactly < top.at
                levels[place] = top.peak * (_AT if is_dithered else 1)
                count += top.at if is_dithered else exactly
        for channel, excerpts in self._leaps.items():
            leaps = _Leaps(*_highest(excerpts, _WRAPS_AT))
            if leaps.wrapped and leaps.whole_way > leaps.shorter:
                levels[2, channel], wrapped = leaps.peak, wrapped + leaps.wrapped
        # A sample that flips flat onto the other rail is in both counts.
        return Rails(-levels[0], levels[1], levels[2]), max(count, wrapped)


def rails_of(blocks: Iterable[Audio]) -> Rails | None:
    """Find a transfer's rails in a pass of its own. None means that it never overloaded."""
    limits = Limits()
    for block in blocks:
        limits.watch(np.ascontiguousarray(block.T, np.float32))
    return limits.rails


def wrapped_spans(channel: Float[np.ndarray, " samples"], rail: float) -> Spans:
    """The runs of samples that passed `rail` and came back from the other side.

    A run lies between two leaps, and keeps its sign. So does the sound between two runs on one
    crest, so that the two take turns.
    """
    leaps: Int[np.ndarray, " leaps"] = np.flatnonzero(abs(np.diff(channel)) > rail) + 1
    between = np.column_stack([leaps[:-1], leaps[1:]])
    runs = [between[:0]]
    if len(between):
        lowest, highest = (reduce_spans(way, channel, between) for way in (np.minimum, np.maximum))
        for first, last in spans_of(lowest * highest > 0):
            crest = between[first:last]
            if crest[-1, 1] - crest[0, 0] < _LONGEST_OVERLOAD:
                # An even count means that a leap was missed, and then the lesser change is safer.
                ways = [crest[::2]] if len(crest) % 2 else [crest[::2], crest[1::2]]
                runs.append(min(ways, key=lambda spans: np.diff(spans).sum()))
    return np.concatenate(runs)


def _top(upright: Float[np.ndarray, " samples"], peak: float) -> _Top:
    near = np.flatnonzero(upright > _NEAR * peak)
    at = near[upright[near] > _AT * peak]
    exactly, in_runs = np.sum(upright[at] == peak), np.sum(at[2:] - at[:-2] == 2)
    return _Top(peak, int(exactly), len(at), len(near) - len(at), int(in_runs))


def _leaps(channel: Float[np.ndarray, " samples"], peak: float) -> _Leaps:
    steps = abs(np.diff(channel))
    steps = steps[steps > peak]
    whole_way = int(np.sum(steps > _LEAP * peak))
    wrapped = int(np.diff(wrapped_spans(channel, peak)).sum()) if whole_way else 0
    return _Leaps(peak, whole_way, len(steps) - whole_way, wrapped)


def _comes_near(peak: float, rows: list[_Top] | list[_Leaps], share: float) -> bool:
    """Whether an excerpt is worth counting: its peak is within `share` of the highest so far."""
    return peak >= max([_LOWEST_LIMIT, *(share * row.peak for row in rows)])


def _highest(rows: list[_Top] | list[_Leaps], share: float) -> tuple:
    """The highest peak, and the total counts of the excerpts that came within `share` of it."""
    peak = max(row.peak for row in rows)
    counts = [row[1:] for row in rows if row.peak > share * peak]
    return peak, *map(sum, zip(*counts, strict=True))


class Overs:
    """Count the samples that a repair pushes past full scale, where integers must clip."""

    def __init__(self) -> None:
        self._count, self._peak = 0, 1.0

    def passing(self, pairs: Iterable[tuple[Audio, Audio]]) -> Pairs:
        for original, correction in pairs:
            result = original - correction
            if (peak := max(result.max(initial=0), -result.min(initial=0))) > 1:
                self._count += int(np.count_nonzero((np.abs(result) > 1) & (correction != 0)))
                self._peak = max(self._peak, peak)
            yield original, correction

    def warnings(self) -> list[str]:
        if not self._count:
            return []
        samples = f"{self._count:,} samples were" if self._count > 1 else "1 sample was"
        room = math.ceil(10 * 20 * math.log10(self._peak)) / 10
        return [
            f"{samples} pushed past full scale and clipped; lower the transfer by {room:g} dB "
            "or convert it to floating point, and repair it again"
        ]
