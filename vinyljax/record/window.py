"""The network on one window of a stream. Every window has one shape, so one program serves all."""

from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Bool, Float

from vinyljax.record.bands import BLOCK, STEP
from vinyljax.record.estimate import (
    Estimate,
    Hints,
    block_energies,
    estimate_pair,
    joined,
    pairs_of,
)
from vinyljax.record.network import MARK, Sizes

__all__ = ["CORE", "MARGIN", "Found", "estimate_window", "found_in"]

CORE, MARGIN = 42 * BLOCK, 3 * BLOCK
_OWN = slice(MARGIN, -MARGIN)
# Of a block's energy, or of the mean block's. A smaller flaw hardly bends the spectrum.
_MUCH = 0.08
_NAMED_PASSES = 2  # after the first; few windows have a label, so they can take their time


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
    second_pass: bool = True,
) -> Estimate:
    """As NumPy arrays. A loud flaw bends the spectrum that whitens it, so it gets a second pass.

    A window in which damage is `named` gets more.
    """
    samples, channels = window.shape
    named = np.zeros((channels, samples // STEP), bool) if named is None else named

    def one_pair(pair: list[int]) -> Estimate:
        def run(sound: np.ndarray, taken: np.ndarray) -> Estimate:
            hints = Hints(np.float32(named[pair]), taken)  # type: ignore[arg-type]
            return jax.device_get(estimate_pair(sizes, weights, sound, hints, np.float32(boldness)))

        sound = np.ascontiguousarray(window.T[pair], np.float32)
        first = run(sound, np.zeros_like(sound))
        taken = np.asarray(first.damage)
        energy, whole = (block_energies(x[:, _OWN]) for x in (taken, sound))
        is_loud = (energy > _MUCH * whole.clip(whole.mean())).any()
        if not (second_pass and (is_loud or named[pair].any())):
            return first
        for _ in range(_NAMED_PASSES if named[pair].any() else 1):
            taken = taken + run(sound - taken, taken).damage
        return first._replace(damage=taken)  # type: ignore[arg-type]

    return joined([*map(one_pair, pairs_of(channels))], channels, np)
