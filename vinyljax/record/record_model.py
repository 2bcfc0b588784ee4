"""The `record` model: its network on the windows of a stream, and the events that it finds there.

Every window has one shape, so one compiled program serves all.
"""

from dataclasses import asdict
from pathlib import Path
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from flax import struct
from jaxtyping import Array, Bool, Float

from vinyljax.config import parse_fields
from vinyljax.errors import InputError
from vinyljax.models.base import Analysis, Model, Parts, core_frames, in_core
from vinyljax.models.folder import load_model
from vinyljax.record.bands import BLOCK, STEP
from vinyljax.record.estimate import Estimate, estimate_channels, estimate_pair, joined, pairs_of
from vinyljax.record.events import list_events
from vinyljax.record.frame_table import Columns
from vinyljax.record.network import MARK, Sizes, weight_shapes
from vinyljax.record.rules import EventRules
from vinyljax.runtime.layers import checked_weights
from vinyljax.runtime.windows import Window, windows

CORE, MARGIN = 42 * BLOCK, 3 * BLOCK


def for_repair(estimate: Estimate) -> Float[np.ndarray, "channels core_and_steps"]:
    """What the repair needs of a window's estimate, as one array that a spool can hold.

    The core's damage comes first. The chance of a flaw or a thump in every step follows it.
    """
    marks = (estimate.marks[:, n :: STEP // MARK] for n in range(STEP // MARK))
    chances = np.max([estimate.thumps, *marks], axis=0)
    return np.concatenate([estimate.damage[:, MARGIN:-MARGIN], chances], axis=1)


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
def _frame_table(sizes: Sizes, weights: Any, excerpt: Float[Array, "samples channels"]) -> Columns:
    """Run the network on the windows that a stream of this excerpt has, so that the two agree."""
    grid = list(windows([np.zeros((len(excerpt), 0))], CORE, MARGIN))
    sound = jnp.pad(excerpt.T, ((0, 0), (MARGIN, MARGIN + -len(excerpt) % CORE)))

    def one_window(start: Array) -> Columns:
        own = jax.lax.dynamic_slice_in_dim(sound, start, CORE + 2 * MARGIN, axis=1)
        return estimate_channels(sizes, weights, own).frames

    tables = jax.lax.map(one_window, jnp.array([window.start for window in grid]))
    rows = [(number, core_frames(window)) for number, window in enumerate(grid)]
    return {name: jnp.concatenate([x[at] for at in rows]) for name, x in tables.items()}


class RecordModel(Model):
    """One network estimates the damage's waveform, and the frames and events are read off that."""

    FRONT_END, CORE, MARGIN = "damage-network", CORE, MARGIN

    weights: dict[str, Any]  # the network's Flax parameters
    thresholds: dict[str, float]  # by sensitivity: the least confidence of an event
    sizes: Sizes = struct.field(pytree_node=False)
    rules: EventRules = struct.field(pytree_node=False, default=EventRules())

    @classmethod
    def from_parts(cls, parts: Parts, where: str, **shared: Any) -> Self:
        if not parts.thresholds:
            raise InputError(f"{where}: needs thresholds")
        arguments = dict(parts.arguments)
        rules = parse_fields(EventRules, arguments.pop("events", {}), f"{where}: arguments: events")
        sizes = parse_fields(Sizes, arguments, f"{where}: arguments")
        own = parts.weights.get("network", {})
        weights = checked_weights(own, weight_shapes(sizes), f"{where}: network")
        return cls(weights=weights, thresholds=parts.thresholds, sizes=sizes, rules=rules, **shared)

    def parts(self) -> Parts:
        arguments = asdict(self.sizes) | {"events": asdict(self.rules)}
        return Parts({}, {"network": self.weights}, self.thresholds, arguments)

    def analyse(self, window: Window, sensitivity: str) -> Analysis:
        estimate = estimate_window(self.sizes, self.weights, window.data)
        events = in_core(list_events(estimate, self.thresholds[sensitivity], self.rules), window)
        frames = {name: np.asarray(x)[core_frames(window)] for name, x in estimate.frames.items()}
        return Analysis(frames, events, for_repair(estimate))

    def frame_table(self, excerpt: Float[Array, "samples channels"], sensitivity: str) -> Columns:
        return _frame_table(self.sizes, self.weights, excerpt)


def network_of(model: str | Path | Model) -> RecordModel:
    """The model whose network repairs what `model` finds: itself, or else the default."""
    loaded = load_model(model)
    return loaded if isinstance(loaded, RecordModel) else network_of(load_model())
