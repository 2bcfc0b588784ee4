"""From a waveform to its frame table and its judged candidates, in fixed shapes.

All here works under `jit`, `vmap` and `grad`. `look_at` needs only the locator, so training keeps
its result while it fits the verifier and the standout network, which `judge` applies.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from vinyljax.legacy.detection.frame_columns import Columns, event_columns, locator_columns
from vinyljax.legacy.detection.impulse_shapes import Shapes, contrasts, measure_shapes
from vinyljax.legacy.detection.lanes import Candidates, impulse_candidates, long_candidates
from vinyljax.legacy.detection.locator import inputs_of, is_later, locate
from vinyljax.legacy.detection.surroundings import is_glaring
from vinyljax.legacy.dsp.partner import pairs_of
from vinyljax.legacy.dsp.unshared import Walls, split_walls
from vinyljax.models.backend import Network
from vinyljax.paper.signals import silent_runs
from vinyljax.runtime.trace_cache import disk_cached_jit

__all__ = ["Judged", "Seen", "confidence_in", "judge", "look_and_judge", "look_at"]

Result = TypeVar("Result")

# The verifier can doubt even a glaring click in brass or steady tones. This is the least it gets.
_GLARING_CONFIDENCE = 0.9


class Seen(NamedTuple):
    """What the locator saw in each channel. Every array has a leading axis of channels."""

    frames: Columns
    lanes: tuple[Candidates, Candidates, Candidates]  # impulses, long flaws and swings
    shapes: Shapes  # of the impulses


class Judged(NamedTuple):
    frames: Columns  # pooled over the channels
    lanes: tuple[Candidates, ...]  # without their descriptors
    confidences: tuple[Float[Array, "channels slots"], ...]  # for each lane; 0 in an empty slot


jax.export.register_namedtuple_serialization(Judged, serialized_name="vinyljax.Judged")


def _by_channel(
    work: Callable[[Walls, Array], Result], sound: Float[Array, "channels samples"], count: int
) -> Result:
    """The results of `work` on each of the first `count` channels, stacked."""
    pairs = pairs_of(sound)[: (count + 1) // 2]

    def on_pair(pair: Float[Array, "walls samples"]) -> Result:
        return jax.lax.map(partial(work, split_walls(pair)), jnp.arange(min(count, 2)))

    return jax.tree.map(lambda x: x.reshape(-1, *x.shape[2:])[:count], jax.lax.map(on_pair, pairs))


def _look_at_channel(locator: dict, valid: Int[Array, " 2"], walls: Walls, side: Array) -> Seen:
    inputs = inputs_of(walls, side, is_later(locator))
    found = locate(locator, inputs)
    seen = found, inputs, silent_runs(walls.sound[side]), valid
    impulses, runs = impulse_candidates(*seen)
    long, swings = (long_candidates(*seen, kind) for kind in (False, True))
    shapes = measure_shapes(found, inputs, impulses, runs)
    return Seen(locator_columns(found), (impulses, long, swings), shapes)


def look_at(
    locator: dict,
    sound: Float[Array, "channels samples"],
    valid: Int[Array, " 2"],
    count: int | None = None,
) -> Seen:
    """`sound` is a whole number of the whitening's blocks, with zeros outside `valid`.

    With a `count`, only so many of the channels are looked at.
    """
    return _by_channel(partial(_look_at_channel, locator, valid), sound, count or len(sound))


def confidence_in(verifier: Network, lane: Candidates) -> Float[Array, "*channels slots"]:
    """The probability that each candidate is damage."""
    confidence = verifier(lane.descriptors)
    if "error_at" in verifier.features:  # one from a folder of version 1 finds what it found
        confidence = jnp.maximum(confidence, _GLARING_CONFIDENCE * is_glaring(lane.descriptors))
    return jnp.where(lane.filled, confidence, 0)


def _judge_channel(
    verifier: Network, standout: Network, threshold: Float[Array, ""], seen: Seen
) -> Judged:
    confidences = tuple(confidence_in(verifier, lane) for lane in seen.lanes)
    inputs = contrasts(seen.shapes, seen.lanes[0].start, confidences[0])
    # A long flaw is never part of the crackle.
    long = (jnp.where(sure >= threshold, jnp.inf, -jnp.inf) for sure in confidences[1:])
    odds = (standout.logits(inputs)[:, 0], *long)
    by_lane = [
        event_columns(*columns, threshold, len(seen.frames["located"]))
        for columns in zip(seen.lanes, confidences, odds, strict=True)
    ]
    frames = seen.frames | jax.tree.map(lambda *x: jnp.stack(x).max(axis=0), *by_lane)
    return Judged(frames, tuple(lane._replace(descriptors={}) for lane in seen.lanes), confidences)


def _pooled(judged: Judged) -> Judged:
    return judged._replace(frames={name: x.max(axis=0) for name, x in judged.frames.items()})


def judge(verifier: Network, standout: Network, threshold: Float[Array, ""], seen: Seen) -> Judged:
    """Complete the frame table. A candidate that reaches `threshold` is an event."""
    return _pooled(jax.lax.map(partial(_judge_channel, verifier, standout, threshold), seen))


@disk_cached_jit
def look_and_judge(
    locator: dict,
    verifier: Network,
    standout: Network,
    threshold: Float[Array, ""],
    sound: Float[Array, "channels samples"],
    valid: Int[Array, " 2"],
) -> Judged:
    """Both in one loop. Between two, the descriptors would double what XLA has to compile."""

    def channel(walls: Walls, side: Array) -> Judged:
        seen = _look_at_channel(locator, valid, walls, side)
        return _judge_channel(verifier, standout, threshold, seen)

    return _pooled(_by_channel(channel, sound, len(sound)))
