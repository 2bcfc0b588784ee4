"""From one frame table to regimes, or from a stream of them, in widely overlapping windows."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from vinyljax.decoding.gate import apply_gate
from vinyljax.decoding.penalties import frame_costs, transition_costs
from vinyljax.decoding.viterbi import viterbi
from vinyljax.models.backend import Backend, gather_evidence, route
from vinyljax.models.table import Table
from vinyljax.regimes import Regime
from vinyljax.runtime.trace_cache import disk_cached_jit
from vinyljax.runtime.windows import windows

__all__ = ["Classified", "Decoded", "classify_frames", "decode_frames"]

CORE_FRAMES = 2048
MARGIN_FRAMES = 256


class Decoded(NamedTuple):
    """`confidence` is the gated posterior of the chosen regime."""

    regimes: Int[np.ndarray, " frames"]
    confidence: Float[np.ndarray, " frames"]
    evidence: Float[np.ndarray, "frames 3"]


class Classified(NamedTuple):
    """One row for each frame."""

    regimes: Int[Array, " frames"]
    posterior: Float[Array, "frames 5"]  # the router's, after the gate
    evidence: Float[Array, "frames 3"]  # sparse, burst and dense


def classify_frames(
    backend: Backend, table: Table, clean_bias: float, source: Int[Array, " frames"] | None = None
) -> Classified:
    """Experts, router, gate and Viterbi.

    A table may be padded with copies of its end rows. `source` then says which row each one is.
    """
    evidence = gather_evidence(backend.experts, table)
    rows = jnp.arange(len(evidence))
    source = rows if source is None else source
    live = jnp.asarray(table.get("live", 1.0))[..., None] > 0
    evidence = jnp.where(live, evidence[source], 0)
    posterior = apply_gate(backend.gate, route(backend.router, table, evidence), evidence)
    posterior = jnp.where(live, posterior, jnp.arange(len(Regime)) == Regime.CLEAN)
    costs = frame_costs(backend.penalties, posterior, clean_bias) * (source == rows)[:, None]
    return Classified(viterbi(costs, transition_costs(backend.penalties)), posterior, evidence)


@disk_cached_jit
def _decode_window(
    backend: Backend, table: Table, source: Int[Array, " frames"], clean_bias: float
) -> tuple[Array, Array, Array]:
    regimes, posterior, evidence = classify_frames(backend, table, clean_bias, source)
    return regimes, jnp.take_along_axis(posterior, regimes[:, None], axis=1)[:, 0], evidence


def _as_rows(table: Table) -> np.ndarray:
    columns = np.stack(list(table.values()), axis=1, dtype=np.float32)
    return np.ascontiguousarray(columns).view([(name, np.float32) for name in table])[:, 0]


def decode_frames(
    backend: Backend, tables: Iterable[Table], clean_bias: float
) -> Iterator[Decoded]:
    """Experts, router, gate and Viterbi over consecutive tables of any lengths."""
    for window in windows(map(_as_rows, tables), CORE_FRAMES, MARGIN_FRAMES):
        rows, valid = window.data, window.valid
        source = np.arange(len(rows), dtype=np.int32).clip(valid.start, valid.stop - 1)
        table = {name: rows[name][source] for name in rows.dtype.names or ()}
        decoded = _decode_window(backend, table, source, clean_bias)
        yield Decoded(*(np.asarray(column)[window.core] for column in decoded))
