"""The `paper` model on one excerpt, and on one window of a stream, where its events are listed."""

from typing import TYPE_CHECKING

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from vinyljax.damage import ALL_CHANNELS, EVENT_DTYPE
from vinyljax.models.context import neighbours
from vinyljax.models.detector import Analysis, Detector, core_frames
from vinyljax.models.network import Network
from vinyljax.models.table import Table
from vinyljax.paper.features import CORE, MARGIN, Features, excerpt_features, extract_features
from vinyljax.paper.frames import per_frame
from vinyljax.paper.lpc import LPC_BLOCK
from vinyljax.paper.peaks import CELL
from vinyljax.regimes import HOP, Kind
from vinyljax.runtime.windows import Window

if TYPE_CHECKING:
    from vinyljax.paper.model import PaperModel

__all__ = ["ACCEPTED", "PAPER", "TOLERANCE", "sparse_evidence"]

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


def _frame_table(
    model: "PaperModel", excerpt: Float[Array, "samples channels"], sensitivity: str
) -> Table:
    features = excerpt_features(excerpt.mean(axis=1))
    _, sparse, _ = _score(model.sparse_expert, model.backend.experts["burst"], features)
    return {**features.frames, "sparse": sparse}


def _analyse(model: "PaperModel", window: Window, sensitivity: str) -> Analysis:
    channels = window.data.shape[1]
    features = extract_features(window.data @ np.full(channels, 1 / channels, np.float32))
    scores = _score(model.sparse_expert, model.backend.experts["burst"], features)
    candidates, sparse, cells = map(np.asarray, scores)

    cell_starts = np.arange(0, len(window.data), CELL).reshape(-1, HOP // CELL)
    events = [
        _accepted(np.asarray(features.position), candidates, CLICK_SPAN, Kind.CLICK, window),
        _accepted(cell_starts, cells, (0, CELL), Kind.POP, window),
    ]
    own = core_frames(window)
    frames = {**features.frames, "sparse": sparse}
    return Analysis({k: np.asarray(v)[own] for k, v in frames.items()}, np.concatenate(events))


PAPER = Detector(CORE, MARGIN, _analyse, _frame_table)
