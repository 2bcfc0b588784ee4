"""The network on the windows of a stream. Every window has one shape, so one program serves all."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from vinyljax.models.detector import core_frames
from vinyljax.record.bands import BLOCK, STEP
from vinyljax.record.estimate import Estimate, estimate_channels, estimate_pair, joined, pairs_of
from vinyljax.record.frame_table import Columns
from vinyljax.record.network import MARK, Sizes
from vinyljax.runtime.windows import windows

__all__ = ["CORE", "MARGIN", "Found", "estimate_window", "estimate_windows", "found_in"]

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
    """Run the network on one window, and give its estimate as NumPy arrays.

    Args:
        sizes, weights: The network's.
        window: `MARGIN + CORE + MARGIN` samples at 44.1 kHz.
        named: The steps in which a map names damage, if there are any.
        boldness: Added to the log odds that a band holds damage.
    """
    samples, channels = window.shape
    named = np.zeros((channels, samples // STEP), bool) if named is None else named

    def one_pair(pair: slice) -> Estimate:
        sound, hint = (np.ascontiguousarray(x[pair], np.float32) for x in (window.T, named))
        return jax.device_get(estimate_pair(sizes, weights, sound, hint, np.float32(boldness)))

    return joined([*map(one_pair, pairs_of(channels))], np)


@jax.jit
def estimate_windows(
    sizes: Sizes, weights: Any, excerpt: Float[Array, "samples channels"]
) -> tuple[Columns, Estimate]:
    """Run the network on the windows that a stream of this excerpt has, as a pure function.

    Returns:
        The stream's frame table, and the windows' estimates, stacked along a first axis.
    """
    grid = list(windows([np.zeros((len(excerpt), 0))], CORE, MARGIN))
    sound = jnp.pad(excerpt.T, ((0, 0), (MARGIN, MARGIN + -len(excerpt) % CORE)))

    def one_window(start: Array) -> Estimate:
        own = jax.lax.dynamic_slice_in_dim(sound, start, CORE + 2 * MARGIN, axis=1)
        return estimate_channels(sizes, weights, own)

    estimates = jax.lax.map(one_window, jnp.array([window.start for window in grid]))
    rows = [(number, core_frames(window)) for number, window in enumerate(grid)]
    table = {name: jnp.concatenate([x[at] for at in rows]) for name, x in estimates.frames.items()}
    return table, estimates
