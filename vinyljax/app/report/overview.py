"""A whole recording reduced to equal bins of time, for the page and the plot to draw."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from vinyljax.damage import DamageMap, segment_columns
from vinyljax.regimes import REGIME_NAMES, Kind

__all__ = ["Envelope", "Strip", "click_rates"]


class Envelope:
    """The peak of every bin, over all channels, gathered block by block."""

    def __init__(self, frames: int, bins: int) -> None:
        self.peaks = np.zeros(max(1, min(bins, frames)), np.float32)
        self._edges = np.arange(len(self.peaks)) * frames // len(self.peaks)
        self._position = 0

    def add(self, block: Float[np.ndarray, "frames channels"]) -> None:
        if not len(block):
            return
        start, self._position = self._position, self._position + len(block)
        first = np.searchsorted(self._edges, start, side="right") - 1
        bins = slice(first, np.searchsorted(self._edges, self._position))
        offsets = np.maximum(self._edges[bins] - start, 0) * (block.size // len(block))
        peaks = np.maximum.reduceat(np.abs(block).ravel(), offsets)
        self.peaks[bins] = np.maximum(self.peaks[bins], peaks)


class Strip(NamedTuple):
    """A map's segments as arrays. Segment `i` lies between `borders[i]` and `borders[i + 1]`."""

    borders: Float[np.ndarray, " segments+1"]
    regimes: Int[np.ndarray, " segments"]

    @classmethod
    def of(cls, damage: DamageMap) -> "Strip":
        times, regimes = segment_columns(damage.segments)
        return cls(np.append(0.0, times[:, 1]), regimes)

    def shares(self, start: float, end: float, bins: int) -> Float[np.ndarray, "regimes bins"]:
        """Each regime's share of each of the equal bins from `start` to `end`, in seconds."""
        edges, lengths = np.linspace(start, end, bins + 1), np.diff(self.borders)
        shares = np.zeros((len(REGIME_NAMES), bins))
        for index in range(len(REGIME_NAMES) if end > start else 0):
            so_far = np.r_[0, np.cumsum(lengths * (self.regimes == index))]
            shares[index] = np.diff(np.interp(edges, self.borders, so_far)) * bins / (end - start)
        return np.where(shares > 1e-6, shares, 0)


def click_rates(damage: DamageMap, bins: int) -> Float[np.ndarray, " bins"]:
    """Events a second, of all channels together, counted in the second around each bin."""
    table, seconds = damage.events.table, damage.source.seconds
    if not seconds:
        return np.zeros(bins)
    times = table["start"][table["kind"] != Kind.THUMP] / damage.source.sample_rate
    centres = (np.arange(bins) + 0.5) * seconds / bins
    width = min(max(1.0, seconds / bins), seconds)
    low = np.clip(centres - width / 2, 0, seconds - width)
    return (np.searchsorted(times, low + width) - np.searchsorted(times, low)) / width
