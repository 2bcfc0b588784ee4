"""The network on one window of a stream. Every window has one shape, so one program serves all."""

from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Bool, Float

from vinyljax.record.bands import BLOCK, STEP
from vinyljax.record.estimate import Estimate, estimate_pair, joined
from vinyljax.record.network import MARK, Sizes

__all__ = ["CORE", "MARGIN", "Found", "estimate_window", "found_in"]

CORE, MARGIN = 42 * BLOCK, 3 * BLOCK
_OWN = slice(MARGIN, -MARGIN)


class Found(NamedTuple):
    """What the repair needs of a window's estimate."""

    damage: Float[np.ndarray, "channels core"]
    chances: Float[np.ndarray, "channels steps"]  # of a flaw or a thump, in the margins too


def found_in(estimate: Estimate) -> Found:
    marks = np.asarray(estimate.marks)
    chances = [
        np.asarray(estimate.thumps),
        *(marks[:, n :: STEP // MARK] for n in range(STEP // MARK)),
    ]
    return Found(np.asarray(estimate.damage)[:, _OWN], np.max(chances, axis=0))


def estimate_window(
    sizes: Sizes,
    weights: Any,
    window: Float[np.ndarray, "samples channels"],
    named: Bool[np.ndarray, "channels steps"] | None = None,
    boldness: float = 0.0,
) -> Estimate:
    """As NumPy arrays."""
    samples, channels = window.shape
    named = np.zeros((channels, samples // STEP), bool) if named is None else named

    def one_pair(pair: list[int]) -> Estimate:
        sound, hint = (np.ascontiguousarray(x[pair], np.float32) for x in (window.T, named))
        return jax.device_get(estimate_pair(sizes, weights, sound, hint, np.float32(boldness)))

    # A last, lone channel is given twice, so that it needs no program of its own.
    pairs = [[first, min(first + 1, channels - 1)] for first in range(0, channels, 2)]
    return joined([*map(one_pair, pairs)], channels, np)
