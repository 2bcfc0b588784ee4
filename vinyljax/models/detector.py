"""What detection asks of each kind of model."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Array, Float

from vinyljax.models.table import Table
from vinyljax.regimes import HOP
from vinyljax.runtime.windows import Window

__all__ = ["Analysis", "Detector", "core_frames"]


class Analysis(NamedTuple):
    """What one window's core holds.

    `frames` has one row for each of `core_frames(window)`. If it has a column `live`, frames
    where that is 0 are silence, and clean. `events` has the dtype `EVENT_DTYPE`, in 44.1 kHz
    samples from the stream's start; those that touch are joined later, across windows too.
    """

    frames: dict[str, Float[np.ndarray, " frames"]]
    events: np.ndarray
    estimate: Sequence[np.ndarray] = ()  # for the repair, from a model that estimates the damage


class Detector(NamedTuple):
    """The first two functions take the model, the sound at 44.1 kHz, and the sensitivity.

    `analyse` sees a window of float32 `(margin + core + margin, channels)`. `frame_table` is the
    same computation on a whole excerpt, as a pure JAX function.
    """

    core: int  # samples, a multiple of HOP
    margin: int  # likewise, and at least 2 hops
    analyse: Callable[[Any, Window, str], Analysis]
    frame_table: Callable[[Any, Float[Array, "samples channels"], str], Table]
    # The last word on the decoded regimes, given the model, those and the events.
    revise: Callable[[Any, np.ndarray, np.ndarray], np.ndarray] = lambda _, regimes, __: regimes


def core_frames(window: Window) -> slice:
    """The frames of a window that start in its core, and that are needed to cover the stream."""
    first = window.core.start // HOP
    hops_to_end = -(-window.valid.stop // HOP)
    last = min(-(-window.core.stop // HOP), hops_to_end - 1)
    return slice(first, max(last, first + (window.start == 0)))
