"""A `record` model from a folder of version 1 or 2, and how it hooks into today's pipeline."""

from collections.abc import Callable
from functools import partial
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from vinyljax.damage import EVENT_DTYPE
from vinyljax.errors import InputError
from vinyljax.legacy.detection.analysis import Judged, Seen, judge, look_and_judge, look_at
from vinyljax.legacy.detection.frame_columns import Columns
from vinyljax.legacy.detection.impulse_shapes import CONTRASTS
from vinyljax.legacy.detection.locator import checked_locator, is_later
from vinyljax.legacy.detection.thump_rule import thumps_after, with_thumps
from vinyljax.legacy.detection.whitening import BLOCK
from vinyljax.legacy.repair.routing import follow_plan
from vinyljax.legacy.repair.weigher import checked_weigher
from vinyljax.models.backend import Hierarchy, Network
from vinyljax.models.base import Analysis, Model, Parts, core_frames, in_core
from vinyljax.models.table import Table, neighbours
from vinyljax.regimes import HOP, Regime, frame_count
from vinyljax.runtime.windows import Pairs, Window
from vinyljax.spans import event_spans, moved, overlapped

__all__ = ["ChainModel"]

CORE = 186 * BLOCK
# The locator needs less context than the rule for thumps, so it skips part of the margin.
MARGIN, _CONTEXT = 22 * BLOCK, 3 * BLOCK
_SKIPPED = MARGIN - _CONTEXT
LOCATED_SAMPLES = CORE + 2 * _CONTEXT
# Samples added before and after an impulse, a long flaw and a swing. Missing part of a flaw costs
# the repair far more than covering a few sound samples.
_ROOM = ((12, 3), (32, 32), (48, 1024))
_DENSE_REACH = 22  # in frames: a quarter of a second


def list_events(judged: Judged, threshold: float) -> np.ndarray:
    """The accepted candidates, as a table of `EVENT_DTYPE`. Those that touch are not yet joined."""
    tables = []
    lanes = zip(judged.lanes, judged.confidences, _ROOM, strict=True)
    for lane, confidence, (lead, tail) in lanes:
        accepted = np.nonzero(np.asarray(lane.filled) & (np.asarray(confidence) >= threshold))
        events = np.zeros(len(accepted[0]), EVENT_DTYPE)
        for column in ("start", "end", "kind", "size", "tone"):
            events[column] = np.asarray(getattr(lane, column))[accepted]
        events["channel"], events["confidence"] = accepted[0], np.asarray(confidence)[accepted]
        events["start"] -= lead
        events["end"] += tail
        tables.append(events)
    impulses, long, _ = tables
    for channel in np.unique(long["channel"]):
        # An impulse in a long flaw must lend it neither its size nor its kind when they are joined.
        under = overlapped(event_spans(impulses), event_spans(long[long["channel"] == channel]))
        for column in ("confidence", "kind"):
            impulses[column][under & (impulses["channel"] == channel)] = 0
    return np.concatenate(tables)


def look_at_excerpt(
    locator: dict, excerpt: Float[Array, "samples channels"], count: int | None = None
) -> Seen:
    """`look_at` for an excerpt of any length, with frames and samples counted from its start."""
    samples = len(excerpt)
    sound = jnp.pad(excerpt.T, ((0, 0), (_CONTEXT, _CONTEXT + -samples % BLOCK)))
    frames, lanes, shapes = look_at(locator, sound, jnp.array([0, samples]) + _CONTEXT, count)
    own = {name: x[:, _CONTEXT // HOP :][:, : frame_count(samples)] for name, x in frames.items()}
    impulses, long, swings = (
        lane._replace(start=lane.start - _CONTEXT, end=lane.end - _CONTEXT) for lane in lanes
    )
    return Seen(own, (impulses, long, swings), shapes)


class _HeldToEvents(Hierarchy):
    """A frame with an event is not clean. One without is, or else dense if near events."""

    def __call__(self, table: Table) -> Float[Array, "frames 5"]:
        posterior, found = super().__call__(table), jnp.asarray(table["found"]) > 0
        regime, near = jnp.arange(len(Regime)), neighbours(found, _DENSE_REACH).any(axis=1)
        without = (regime == Regime.CLEAN) | ((regime == Regime.DENSE) & near[:, None])
        kept = (posterior + 1e-6) * jnp.where(found[:, None], regime != Regime.CLEAN, without)
        return kept / kept.sum(axis=1, keepdims=True)


class ChainModel(Model):
    """`locator` and `weigher` are Flax parameters."""

    FRONT_END, CORE, MARGIN = "record", CORE, MARGIN

    locator: dict[str, Any]
    verifier: Network  # is a candidate damage?
    standout: Network  # is an impulse more than crackle?
    thresholds: dict[str, float]  # by sensitivity: the least confidence of an event
    weigher: dict[str, Any]  # the repair; empty in version 1, which takes the default model's

    @classmethod
    def from_parts(cls, parts: Parts, where: str, **shared: Any) -> Self:
        networks, weights = parts.networks, parts.weights
        if "locator" not in weights or "candidate" not in networks or not parts.thresholds:
            raise InputError(f"{where}: needs a locator, a candidate expert and thresholds")
        if "standout" not in networks or networks["standout"].features != CONTRASTS:
            raise InputError(f"{where}: needs a standout network that reads every contrast")
        backend, own = shared.pop("backend"), weights.get("weigher")
        return cls(
            backend=backend._replace(router=_HeldToEvents(*backend.router)),
            locator=checked_locator(weights["locator"], f"{where}: locator"),
            verifier=networks["candidate"],
            standout=networks["standout"],
            thresholds=parts.thresholds,
            weigher=checked_weigher(own, f"{where}: weigher") if own else {},
            **shared,
        )

    def parts(self) -> Parts:
        networks = {"candidate": self.verifier, "standout": self.standout}
        return Parts(
            networks, {"locator": self.locator, "weigher": self.weigher}, self.thresholds, {}
        )

    def frame_table(self, excerpt: Float[Array, "samples channels"], sensitivity: str) -> Columns:
        threshold = jnp.asarray(self.thresholds[sensitivity])
        seen = look_at_excerpt(self.locator, excerpt)
        return judge(self.verifier, self.standout, threshold, seen).frames

    def analyse(self, window: Window, sensitivity: str) -> Analysis:
        threshold = self.thresholds[sensitivity]
        networks = self.locator, self.verifier, self.standout
        valid = np.array([window.valid.start, window.valid.stop], np.int32) - _SKIPPED
        seen = window.data[_SKIPPED:-_SKIPPED].T.copy(), valid.clip(0, LOCATED_SAMPLES)
        judged = jax.device_get(look_and_judge(*networks, np.float32(threshold), *seen))
        own, skipped = core_frames(window), _SKIPPED // HOP
        frames = {
            name: x[own.start - skipped : own.stop - skipped] for name, x in judged.frames.items()
        }

        events = moved(list_events(judged, threshold), _SKIPPED)
        if self.thumps_by_rule:
            events = np.concatenate([events, thumps_after(events, window)])
        return Analysis(frames, in_core(events, window))

    def revise(self, regimes: Int[np.ndarray, " frames"], events: np.ndarray) -> np.ndarray:
        return with_thumps(regimes, events) if self.thumps_by_rule else regimes

    @property
    def thumps_by_rule(self) -> bool:
        """A locator from a folder of version 1 was never taught to find thumps."""
        return not is_later(self.locator)

    @property
    def own_repair(self) -> Callable[..., Pairs] | None:
        return partial(follow_plan, self.weigher) if self.weigher else None
