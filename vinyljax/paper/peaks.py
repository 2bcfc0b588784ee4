"""Peak picking with fixed shapes: each hop has a few slots for its strongest peaks."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from vinyljax.regimes import HOP

__all__ = ["Peaks", "pick_peaks"]

PEAK_HEIGHT = 3.0
CELL = 32  # a peak tops everything this close, so a cell of this size holds at most one
SLOTS = 4


class Peaks(NamedTuple):
    """The strongest peaks of each hop, and the heights of all, so that none goes uncounted."""

    position: Int[Array, "hops slots"]
    filled: Bool[Array, "hops slots"]
    heights: Float[Array, "hops cells"]  # 0 where a cell has no peak


def pick_peaks(score: Float[Array, " n"]) -> Peaks:
    """Find the samples above `PEAK_HEIGHT` that top all others within `CELL`; first wins a tie."""
    cells = score.reshape(-1, CELL)
    column = jnp.arange(CELL)
    height = cells.max(1)
    offset = jnp.where(cells == height[:, None], column, CELL - 1).min(1)
    padded = jnp.pad(cells, ((1, 1), (0, 0)))
    before = jnp.where(column >= offset[:, None], padded[:-2], 0).max(1)
    after = jnp.where(column <= offset[:, None], padded[2:], 0).max(1)
    is_peak = (height > PEAK_HEIGHT) & (height > before) & (height >= after)

    heights = jnp.where(is_peak, height, 0).reshape(-1, HOP // CELL)
    positions = (jnp.arange(len(cells)) * CELL + offset).reshape(heights.shape)
    strongest, cell = jax.lax.top_k(heights, SLOTS)
    return Peaks(jnp.take_along_axis(positions, cell, axis=1), strongest > 0, heights)
