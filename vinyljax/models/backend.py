"""From a frame table to regime posteriors: the experts, then the hierarchical router."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from vinyljax.decoding.gate import Gate, SoftGate
from vinyljax.decoding.penalties import CostMatrix, Penalties
from vinyljax.models.context import neighbours
from vinyljax.models.network import Network
from vinyljax.models.router_inputs import expert_inputs
from vinyljax.models.table import Table, pick
from vinyljax.regimes import EVIDENCE_NAMES, Regime

__all__ = ["Backend", "Hierarchy", "gather_evidence", "route"]

# In frames: a quarter of a second.
_DENSE_REACH = 22


class Hierarchy(NamedTuple):
    """The router's three softmax stages."""

    defect: Network  # clean, defective
    kind: Network  # impulsive, dense, mixed
    impulse: Network  # sparse, burst

    def __call__(self, table: Table) -> Float[Array, "*frames 5"]:
        """The paper's q_t(k)."""
        return self.on_inputs(*_picked(self, table))

    def on_inputs(self, *inputs: Float[Array, "*frames features"]) -> Float[Array, "*frames 5"]:
        """The same from each stage's matrix of inputs."""
        defect, kind, impulse = (
            jnp.moveaxis(jax.nn.softmax(stage.logits(own)), -1, 0)
            for stage, own in zip(self, inputs, strict=True)
        )
        clean, defective = defect
        impulsive, dense, mixed = defective * kind
        sparse, burst = impulsive * impulse
        return jnp.stack([clean, sparse, burst, dense, mixed], axis=-1)


class Backend(NamedTuple):
    """All that works on frames, as one pytree."""

    experts: dict[str, Network]  # the frame-level ones, by evidence name
    router: Hierarchy
    gate: Gate | SoftGate
    penalties: Penalties | CostMatrix


def _picked(networks: Sequence[Network], table: Table) -> list[Float[Array, "*frames features"]]:
    """Networks that read the same features share one matrix, which is slow to compile."""
    matrices = {names: pick(table, names) for names in dict.fromkeys(n.features for n in networks)}
    return [matrices[network.features] for network in networks]


def gather_evidence(experts: Mapping[str, Network], table: Table) -> Float[Array, "*frames 3"]:
    """Sparse, burst and dense evidence. One that has no expert here is a column of the table."""
    found = {name: expert(table) for name, expert in experts.items()}
    return pick({**table, **found}, EVIDENCE_NAMES)


def route(
    router: Hierarchy | Network, table: Table, evidence: Float[Array, "frames 3"]
) -> Float[Array, "frames 5"]:
    """The regime posteriors of one excerpt, from the hierarchy or from a flat router."""
    posterior = router({**table, **expert_inputs(evidence)})
    return (
        _held_to_events(posterior, jnp.asarray(table["found"]) > 0)
        if "found" in table
        else posterior
    )


def _held_to_events(
    posterior: Float[Array, "frames 5"], found: Bool[Array, " frames"]
) -> Float[Array, "frames 5"]:
    """A frame with an event is not clean. One without is, or else dense if near events.

    Only the tables of model folders of versions 1 and 2 say where the events are.
    """
    regime, near = jnp.arange(len(Regime)), neighbours(found, _DENSE_REACH).any(axis=1)
    without = (regime == Regime.CLEAN) | ((regime == Regime.DENSE) & near[:, None])
    kept = (posterior + 1e-6) * jnp.where(found[:, None], regime != Regime.CLEAN, without)
    return kept / kept.sum(axis=1, keepdims=True)
