"""The `paper` model: its experts judge the candidates and the frames of the channels' mean."""

from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from vinyljax.damage import ALL_CHANNELS, EVENT_DTYPE
from vinyljax.errors import InputError
from vinyljax.models.backend import Network
from vinyljax.models.base import Analysis, Model, Parts, core_frames
from vinyljax.models.table import Table, neighbours
from vinyljax.paper.candidates import CELL
from vinyljax.paper.descriptors import (
    CORE,
    MARGIN,
    Features,
    excerpt_features,
    extract_features,
    per_frame,
)
from vinyljax.paper.signals import LPC_BLOCK
from vinyljax.regimes import HOP, Kind
from vinyljax.runtime.windows import Window

ACCEPTED = 0.5
TOLERANCE = 100  # a candidate this many samples from an event's centre counts as that event
DWARFED = 10.0
CLICK_SPAN = (-3, 9)  # samples from a candidate's peak; the paper gives a click no extent


def sparse_evidence(probability: Float[Array, "hops slots"]) -> Float[Array, " frames"]:
    """P_s(t): the largest probability among a frame's candidates."""
    return per_frame(probability).max(1)


def _without_echoes(
    probability: Float[Array, "hops slots"], features: Features
) -> Float[Array, "hops slots"]:
    """Drop the candidates that a higher one causes.

    The expert is taught to accept all that lie near a click. A loud click also spoils its block's
    predictor, which lifts faint peaks further away.
    """
    height = jnp.where(probability > ACCEPTED, jnp.expm1(features.candidates["height"]), 0)
    at, others = (
        neighbours(x, LPC_BLOCK // HOP).reshape(len(x), 1, -1) for x in (features.position, height)
    )
    near = jnp.abs(at - features.position[..., None]) <= TOLERANCE
    rival = height[..., None] * jnp.where(near, 1, DWARFED)
    return jnp.where((others > rival).any(2), 0, probability)


@jax.jit
def _score(sparse: Network, burst: Network, features: Features) -> tuple[Array, Array, Array]:
    probability = jnp.where(features.filled, sparse(features.candidates), 0)
    in_frame = jnp.pad(burst(features.frames), 1)
    in_hop = jnp.minimum(in_frame[:-1], in_frame[1:])  # a burst shows in both of its hop's frames
    cells = in_hop[:, None] * features.raised
    return _without_echoes(probability, features), sparse_evidence(probability), cells


def _accepted(
    position: np.ndarray, probability: np.ndarray, span: tuple[int, int], kind: Kind, window: Window
) -> np.ndarray:
    kept = (probability > ACCEPTED) & (position >= window.core.start)
    kept &= position < window.core.stop
    at = position[kept].astype(np.int64) - window.core.start + window.start
    events = np.zeros(len(at), EVENT_DTYPE)
    events["start"], events["end"] = at + span[0], at + span[1]
    events["channel"], events["kind"] = ALL_CHANNELS, kind
    events["confidence"] = probability[kept]
    events["size"] = events["tone"] = np.nan
    return events


class PaperModel(Model):
    """The burst and dense experts work on frames, and so belong to `backend`."""

    FRONT_END, CORE, MARGIN = "paper", CORE, MARGIN

    sparse_expert: Network  # judges the candidates

    @classmethod
    def from_parts(cls, parts: Parts, where: str, **shared: Any) -> Self:
        if "candidate" not in parts.networks or "burst" not in shared["backend"].experts:
            raise InputError(f"{where}: the paper's front end needs a candidate and burst expert")
        return cls(sparse_expert=parts.networks["candidate"], **shared)

    def parts(self) -> Parts:
        return Parts({"candidate": self.sparse_expert}, {}, {}, {})

    def frame_table(self, excerpt: Float[Array, "samples channels"], sensitivity: str) -> Table:
        features = excerpt_features(excerpt.mean(axis=1))
        _, sparse, _ = _score(self.sparse_expert, self.backend.experts["burst"], features)
        return {**features.frames, "sparse": sparse}

    def analyse(self, window: Window, sensitivity: str) -> Analysis:
        channels = window.data.shape[1]
        features = extract_features(window.data @ np.full(channels, 1 / channels, np.float32))
        scores = _score(self.sparse_expert, self.backend.experts["burst"], features)
        candidates, sparse, cells = map(np.asarray, scores)

        cell_starts = np.arange(0, len(window.data), CELL).reshape(-1, HOP // CELL)
        events = [
            _accepted(np.asarray(features.position), candidates, CLICK_SPAN, Kind.CLICK, window),
            _accepted(cell_starts, cells, (0, CELL), Kind.POP, window),
        ]
        own = core_frames(window)
        frames = {**features.frames, "sparse": sparse}
        return Analysis({k: np.asarray(v)[own] for k, v in frames.items()}, np.concatenate(events))
