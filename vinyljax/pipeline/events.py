"""From the events of each window to one table in the file's own samples."""

import numpy as np
from jaxtyping import Int

from vinyljax.damage import Source, is_drawn
from vinyljax.regimes import LONGEST_POP, SAMPLE_RATE, Kind, Regime, frame_at, kind_by_length

__all__ = [
    "in_damaged_frames",
    "in_file_samples",
    "join_touching",
    "named_by_regime",
]

_GROUP_STRIDE = 1 << 44  # samples between groups, so that events of two groups never touch


def join_touching(events: np.ndarray) -> np.ndarray:
    """Join the events of a channel that overlap or touch. A pop that grows long is a scratch.

    The joined event has the widest kind of its parts, the confidence and tone of the surest, and
    the energy of them all, each by its confidence. A thump lies under other events, so it joins
    only other thumps.
    """
    if not len(events):
        return events
    group = 2 * events["channel"].astype(np.int64) + (events["kind"] == Kind.THUMP)
    order = np.lexsort((events["start"], group))
    events, offset = events[order], group[order] * _GROUP_STRIDE
    reached = np.maximum.accumulate(events["end"] + offset)
    opens = np.concatenate([[True], (events["start"] + offset)[1:] > reached[:-1]])
    first = np.flatnonzero(opens)
    joined = events[np.lexsort((-events["confidence"], opens.cumsum()))[first]]
    joined["start"] = events["start"][first]
    joined["end"] = np.maximum.reduceat(events["end"], first)
    joined["kind"] = np.maximum.reduceat(events["kind"], first)
    grown = np.diff(first, append=len(events)) > 1
    weight = events["confidence"] * (events["end"] - events["start"])
    energy = np.add.reduceat(np.where(weight, weight * events["size"].astype(float) ** 2, 0), first)
    whole = joined["confidence"] * (joined["end"] - joined["start"]) + 1e-9
    joined["size"][grown] = np.sqrt(energy / whole)[grown]
    long = joined["end"] - joined["start"] > LONGEST_POP * SAMPLE_RATE
    joined["kind"][grown & long & (joined["kind"] == Kind.POP)] = Kind.SCRATCH
    return joined


def in_damaged_frames(events: np.ndarray, regimes: Int[np.ndarray, " frames"]) -> np.ndarray:
    """Drop the events that lie wholly in clean frames: the decoder has overruled them."""
    damaged_before = np.concatenate([[0], np.cumsum(regimes != Regime.CLEAN)])
    first, last = (frame_at(at, len(regimes)) for at in (events["start"], events["end"] - 1))
    return events[damaged_before[last + 1] > damaged_before[first]]


def named_by_regime(events: np.ndarray, regimes: Int[np.ndarray, " frames"]) -> np.ndarray:
    """In a dense stretch every flaw is crackle, and outside dense or mixed ones none is."""
    regime = regimes[frame_at((events["start"] + events["end"]) // 2, len(regimes))]
    named, kind = events.copy(), events["kind"]
    named["kind"][(regime == Regime.DENSE) & (kind != Kind.THUMP)] = Kind.CRACKLE
    stray = (regime < Regime.DENSE) & (kind == Kind.CRACKLE)
    named["kind"][stray] = kind_by_length((events["end"] - events["start"])[stray])
    return named


def _three_digits(values: np.ndarray) -> np.ndarray:
    """More would only lengthen the file."""
    unit = 10.0 ** (np.floor(np.log10(values.astype(float).clip(1e-30))) - 2)
    return np.round(values / unit) * unit


def in_file_samples(events: np.ndarray, source: Source) -> np.ndarray:
    """Move events from 44.1 kHz to the file's rate, rounding outwards, in order of start."""
    moved = events.copy()
    moved["start"] = (events["start"] * source.sample_rate // SAMPLE_RATE).clip(0)
    moved["end"] = (-(-events["end"] * source.sample_rate // SAMPLE_RATE)).clip(0, source.frames)
    moved = moved[moved["start"] < moved["end"]]
    if source.sample_rate < SAMPLE_RATE:
        moved = join_touching(moved)
    moved["confidence"], moved["tone"] = moved["confidence"].round(3), moved["tone"].round()
    # An event that is certain and has no size would pass for one that a person drew.
    moved["confidence"][is_drawn(moved)] = 0.999
    moved["size"] = _three_digits(moved["size"])
    return moved[np.lexsort((moved["channel"], moved["start"]))]
