"""Runs of marked values, in a table of fixed size, and sums and maxima over each run.

Values come in cells of eight. Runs are further apart than that, so a cell belongs to one run.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int, Shaped

__all__ = ["CELL", "Runs", "find_runs", "running_sums"]

CELL = 8
# Marks this close together are one run.
_BRIDGED_GAP = 12
_GROUP = 32


def running_sums(rows: Shaped[Array, "n *columns"]) -> Float[Array, "n+1 *columns"]:
    """Row `n` is the sum of the rows before it. On a CPU, matrix products beat a long `cumsum`."""
    widths = [(1, -(len(rows) + 1) % _GROUP)] + [(0, 0)] * (rows.ndim - 1)
    groups = jnp.pad(rows.astype(jnp.float32), widths).reshape(-1, _GROUP, *rows.shape[1:])
    within = jnp.einsum("ij,gj...->gi...", np.tri(_GROUP, dtype="f"), groups, precision="highest")
    before = jax.lax.scan(lambda sum_, row: (sum_ + row, sum_), 0 * within[0, -1], within[:, -1])[1]
    return (within + before[:, None]).reshape(-1, *rows.shape[1:])[: len(rows) + 1]


class Runs(NamedTuple):
    """In order of start. An unused slot starts and ends after the last value."""

    start: Int[Array, " slots"]
    end: Int[Array, " slots"]
    slot: Int[Array, " cells"]  # of the last run that began in or before each cell

    def total(self, cells: Float[Array, "cells *columns"]) -> Float[Array, "slots *columns"]:
        return jax.ops.segment_sum(cells, self.slot, len(self.start), indices_are_sorted=True)

    def most(self, cells: Shaped[Array, "cells *columns"]) -> Shaped[Array, "slots *columns"]:
        return jax.ops.segment_max(cells, self.slot, len(self.start), indices_are_sorted=True)


def find_runs(marked: Bool[Array, "cells cell"], slots: int) -> Runs:
    """If there are more runs than `slots`, some neighbours are joined, so that none is lost."""
    index = jnp.arange(marked.size).reshape(marked.shape)
    first = jnp.where(marked, index, marked.size).min(axis=1)
    last = jnp.where(marked, index, -marked.size).max(axis=1)
    earlier = jnp.pad(last, (2, 0), constant_values=-marked.size)
    opens = (last >= 0) & (first - jnp.maximum(earlier[:-2], earlier[1:-1]) > _BRIDGED_GAP)
    count = running_sums(opens)[1:]
    slot = ((count - 1).clip(0) * jnp.minimum(1, slots / (count[-1] + 1))).astype(jnp.int32)
    edges = jax.ops.segment_max(jnp.stack([-first, last], 1), slot, slots, indices_are_sorted=True)
    used = edges[:, 1] >= 0
    start, end = jnp.where(used, jnp.stack([-edges[:, 0], edges[:, 1] + 1]), marked.size)
    return Runs(start, end, slot)
