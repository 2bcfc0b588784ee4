"""What every kind of model has, and all that the rest of the package asks of one."""

from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from flax import struct
from jaxtyping import Array, Float, Int

from vinyljax.models.backend import Backend, Network
from vinyljax.models.table import Table
from vinyljax.regimes import HOP
from vinyljax.runtime.windows import Pairs, Window
from vinyljax.spans import moved, touching
from vinyljax.surface.estimate import Surface


class Analysis(NamedTuple):
    """What one window's core holds.

    `frames` has one row for each of `core_frames(window)`. If it has a column `live`, frames
    where that is 0 are silence, and clean. `events` has the dtype `EVENT_DTYPE`, in 44.1 kHz
    samples from the stream's start; those that touch are joined later, across windows too.
    """

    frames: dict[str, Float[np.ndarray, " frames"]]
    events: np.ndarray
    estimate: np.ndarray | None = None  # for the repair, from a model that estimates the damage


class Parts(NamedTuple):
    """What a folder holds for one kind of model alone. Each kind checks its own."""

    networks: dict[str, Network]  # the small ones outside the backend, by role
    weights: dict[str, Any]  # the Flax parameters of the larger networks, by role
    thresholds: dict[str, float]
    arguments: dict[str, Any]  # of the architecture


class Model(struct.PyTreeNode):
    """A pytree whose leaves are the weights. Each front end is a subclass."""

    FRONT_END: ClassVar[str]  # its name in a model folder
    CORE: ClassVar[int]  # the samples that one window answers for, a multiple of `HOP`
    MARGIN: ClassVar[int]  # those on either side, likewise, and at least 2 hops

    backend: Backend
    clean_bias: dict[str, float]  # by sensitivity: what a clean frame costs the decoder
    name: str = struct.field(pytree_node=False)
    training: str = struct.field(pytree_node=False)  # the config that made it, as JSON
    # None in a model that has no surface network of its own, and uses the shipped one.
    surface: Surface | None = struct.field(default=None, kw_only=True)

    @classmethod
    def from_parts(cls, parts: Parts, where: str, **shared: Any) -> Self:
        """Make a model with the `shared` fields above. `where` opens the message of any error."""
        raise NotImplementedError

    def parts(self) -> Parts:
        raise NotImplementedError

    def analyse(self, window: Window, sensitivity: str) -> Analysis:
        """Describe one window of a stream, which is float32 at 44.1 kHz."""
        raise NotImplementedError

    def frame_table(self, excerpt: Float[Array, "samples channels"], sensitivity: str) -> Table:
        """Describe the frames of a whole excerpt, as a pure JAX function."""
        raise NotImplementedError

    def revise(self, regimes: Int[np.ndarray, " frames"], events: np.ndarray) -> np.ndarray:
        """Have the last word on the decoded regimes, given the events."""
        return regimes

    @property
    def own_repair(self) -> Callable[..., Pairs] | None:
        """A click repair to use in place of the network's, as a folder of version 2 has."""
        return None


def core_frames(window: Window) -> slice:
    """The frames of a window that start in its core, and that are needed to cover the stream."""
    first = window.core.start // HOP
    hops_to_end = -(-window.valid.stop // HOP)
    last = min(-(-window.core.stop // HOP), hops_to_end - 1)
    return slice(first, max(last, first + (window.start == 0)))


def in_core(events: np.ndarray, window: Window) -> np.ndarray:
    """Keep the events that touch a window's core, in samples from the stream's start."""
    # An event on a border is seen from both windows, and joined later.
    core = window.core
    return moved(touching(events, core.start, core.stop), window.start - core.start)
