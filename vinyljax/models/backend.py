"""From a frame table to regimes: the experts, the hierarchical router, the gate and Viterbi.

Every kind of model shares these. Each expert, and each stage of the router, is a small `Network`.
"""

from collections.abc import Mapping
from itertools import combinations
from typing import Any, NamedTuple

import flax.linen as nn
import jax
import jax.numpy as jnp
from flax import struct
from jax.scipy.special import entr
from jaxtyping import Array, Float, Int

from vinyljax.decoding.penalties import CostMatrix, Penalties, frame_costs, transition_costs
from vinyljax.decoding.viterbi import Gate, SoftGate, apply_gate, viterbi
from vinyljax.models.table import Table, neighbours, pick, shifted
from vinyljax.regimes import EVIDENCE_NAMES, Regime


class MLP(nn.Module):
    """ReLU layers of `widths[:-1]` units, and `widths[-1]` logits."""

    widths: tuple[int, ...]

    @nn.compact
    def __call__(self, inputs: Float[Array, "*rows features"]) -> Float[Array, "*rows logits"]:
        for width in self.widths[:-1]:
            inputs = nn.relu(nn.Dense(width)(inputs))
        return nn.Dense(self.widths[-1])(inputs)


class Network(struct.PyTreeNode):
    """A trained MLP, as a pytree. One logit means a sigmoid output, and more a softmax."""

    features: tuple[str, ...] = struct.field(pytree_node=False)
    widths: tuple[int, ...] = struct.field(pytree_node=False)
    mean: Float[Array, " features"]
    scale: Float[Array, " features"]
    params: dict[str, Any]

    def logits(self, inputs: Float[Array, "*rows features"]) -> Float[Array, "*rows logits"]:
        standardised = (inputs - self.mean) / self.scale
        logits: Any = MLP(self.widths).apply({"params": self.params}, standardised)
        return logits

    def __call__(self, table: Table) -> Float[Array, "*rows"] | Float[Array, "*rows classes"]:
        """Probabilities for each row of a table."""
        logits = self.logits(pick(table, self.features))
        return jax.nn.sigmoid(logits[..., 0]) if self.widths[-1] == 1 else jax.nn.softmax(logits)


RADII = (2, 4)  # in frames: how far the router's statistics of the evidence reach
ACTIVE = 0.5  # evidence above this counts as present

_TEMPORAL = (
    "",
    "_before",
    "_after",
    *(f"_{statistic}{radius}" for radius in RADII for statistic in ("mean", "std", "min", "max")),
    "_change",
    "_bend",
    "_transitions",
)
_PAIRS = tuple(combinations(range(len(EVIDENCE_NAMES)), 2))

EXPERT_INPUTS = (
    *(name + suffix for suffix in _TEMPORAL for name in EVIDENCE_NAMES),
    "largest",
    "second_largest",
    "margin",
    "entropy",
    *(f"{EVIDENCE_NAMES[a]}_minus_{EVIDENCE_NAMES[b]}" for a, b in _PAIRS),
    "agreement",
)


def expert_inputs(evidence: Float[Array, "frames 3"]) -> dict[str, Float[Array, " frames"]]:
    """The paper's p, u, c and i: 50 inputs of the router, under the names `EXPERT_INPUTS`."""
    before, after = shifted(evidence, -1), shifted(evidence, 1)
    temporal = [evidence, before, after]
    for radius in RADII:
        around = neighbours(evidence, radius)
        # Without the floor, a constant stretch would have no gradient.
        spread = jnp.sqrt(around.var(1) + 1e-16)
        temporal += [around.mean(1), spread, around.min(1), around.max(1)]
    active = neighbours(evidence > ACTIVE, RADII[-1])
    flips = active[:, 1:] != active[:, :-1]
    temporal += [evidence - before, before - 2 * evidence + after, flips.mean(1)]

    sparse, burst, dense = evidence.T
    impulsive = jnp.maximum(sparse, burst)
    largest = jnp.maximum(impulsive, dense)
    second = jnp.clip(dense, jnp.minimum(sparse, burst), impulsive)
    shares = (evidence + 1e-6) / (evidence + 1e-6).sum(1, keepdims=True)
    columns = [
        *jnp.concatenate(temporal, axis=1).T,
        largest,
        second,
        largest - second,
        entr(shares).sum(1) / jnp.log(len(EVIDENCE_NAMES)),
        *(evidence[:, a] - evidence[:, b] for a, b in _PAIRS),
        impulsive * dense,
    ]
    return dict(zip(EXPERT_INPUTS, columns, strict=True))


class Hierarchy(NamedTuple):
    """The router's three softmax stages."""

    defect: Network  # clean, defective
    kind: Network  # impulsive, dense, mixed
    impulse: Network  # sparse, burst

    def __call__(self, table: Table) -> Float[Array, "*frames 5"]:
        """The chance of each regime in each frame, which is the paper's q_t(k)."""
        return self.on_inputs(*(pick(table, stage.features) for stage in self))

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


def gather_evidence(experts: Mapping[str, Network], table: Table) -> Float[Array, "*frames 3"]:
    """Sparse, burst and dense evidence. One that has no expert here is a column of the table."""
    found = {name: expert(table) for name, expert in experts.items()}
    return pick({**table, **found}, EVIDENCE_NAMES)


def route(
    router: Hierarchy | Network, table: Table, evidence: Float[Array, "frames 3"]
) -> Float[Array, "frames 5"]:
    """The regime posteriors of one excerpt, from the hierarchy or from a flat router."""
    return router({**table, **expert_inputs(evidence)})


class Classified(NamedTuple):
    """What `classify` gives, with one row for each frame."""

    regimes: Int[Array, " frames"]
    posterior: Float[Array, "frames 5"]  # the router's, after the gate
    evidence: Float[Array, "frames 3"]  # sparse, burst and dense


def classify_frames(
    backend: Backend, table: Table, clean_bias: float, source: Int[Array, " frames"] | None = None
) -> Classified:
    """Run the experts, the router, the gate and Viterbi on the frames of one excerpt.

    A table may be padded with copies of its end rows. `source` then says which row each one is.
    """
    rows = jnp.arange(len(next(iter(table.values()))))
    source = rows if source is None else source
    live = jnp.asarray(table.get("live", 1.0))[..., None] > 0
    table = {**table, "live": live[..., 0] & (source == rows)}  # a copy counts in no far mean
    evidence = jnp.where(live, gather_evidence(backend.experts, table)[source], 0)
    posterior = apply_gate(backend.gate, route(backend.router, table, evidence), evidence)
    posterior = jnp.where(live, posterior, jnp.arange(len(Regime)) == Regime.CLEAN)
    costs = frame_costs(backend.penalties, posterior, clean_bias) * (source == rows)[:, None]
    return Classified(viterbi(costs, transition_costs(backend.penalties)), posterior, evidence)
