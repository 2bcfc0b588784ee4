"""From the router's posterior to regimes: the mixed gate, and then the cheapest path."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Float, Int

from vinyljax.decoding.penalties import CostMatrix, Penalties, frame_costs, transition_costs
from vinyljax.regimes import Regime


class Gate(NamedTuple):
    """Mixed needs both dense and impulsive evidence. The defaults are the paper's."""

    dense_threshold: ArrayLike = 0.75
    impulsive_threshold: ArrayLike = 0.65
    margin: ArrayLike = -0.12
    suppression: ArrayLike = 0.02


class SoftGate(NamedTuple):
    """A `Gate` whose steps are sigmoids of this `width`, so that its thresholds have gradients."""

    dense_threshold: ArrayLike
    impulsive_threshold: ArrayLike
    margin: ArrayLike
    suppression: ArrayLike
    width: ArrayLike


def apply_gate(
    gate: Gate | SoftGate, posterior: Float[Array, "*frames 5"], evidence: Float[Array, "*frames 3"]
) -> Float[Array, "*frames 5"]:
    """Lower the chance of mixed where evidence is lacking, and again where dense is well ahead."""

    def suppress(before: Float[Array, "*frames 5"], excesses: list[Array], strict: bool) -> Array:
        """Mixed is spared where every excess over a threshold is positive."""
        if isinstance(gate, SoftGate):
            spared = jax.nn.sigmoid(jnp.stack(excesses) / gate.width).prod(0)
            factor = jnp.exp((1 - spared) * jnp.log(gate.suppression))
        else:
            least = jnp.stack(excesses).min(0)
            factor = jnp.where(least > 0 if strict else least >= 0, 1.0, gate.suppression)
        after = before * jnp.where(jnp.arange(len(Regime)) == Regime.MIXED, factor[..., None], 1)
        return after / jnp.maximum(after.sum(-1, keepdims=True), 1e-30)

    impulsive, dense = evidence[..., :2].max(-1), evidence[..., 2]
    support = [dense - gate.dense_threshold, impulsive - gate.impulsive_threshold]
    posterior = suppress(posterior, support, strict=False)
    lead = posterior[..., Regime.MIXED] - posterior[..., Regime.DENSE]
    return suppress(posterior, [lead - gate.margin], strict=True)


class Decoder(NamedTuple):
    """All that lies between the router and the regimes; the defaults are the paper's."""

    gate: Gate | SoftGate = Gate()
    penalties: Penalties | CostMatrix = Penalties()


def viterbi(
    costs: Float[Array, "frames states"], transitions: Float[Array, "states states"]
) -> Int[Array, " frames"]:
    """Minimise the sum of `costs[t, y[t]]` and `transitions[y[t - 1], y[t]]`: the paper's J.

    Args:
        costs: Of each state in each frame, as from `frame_costs`.
        transitions: Of going from the row's state to the column's, as from `transition_costs`.

    Returns:
        The cheapest path `y`.

    >>> viterbi(jnp.array([[0.0, 3.0], [1.0, 0.0], [0.0, 3.0]]), 1 - jnp.eye(2)).tolist()
    [0, 0, 0]
    """

    def advance(best: Array, cost: Array) -> tuple[Array, Array]:
        # D_t(k) = cost_t(k) + min_j D_{t-1}(j) + C(j, k), kept near zero for float32's sake.
        arrivals = (best - best.min())[:, None] + transitions
        return cost + arrivals.min(0), arrivals.argmin(0)

    def retreat(state: Array, backpointers: Array) -> tuple[Array, Array]:
        return backpointers[state], state

    best, backpointers = jax.lax.scan(advance, costs[0], costs[1:])
    first, rest = jax.lax.scan(retreat, best.argmin(), backpointers, reverse=True)
    return jnp.concatenate([first[None], rest])


def decode(
    gate: Gate | SoftGate,
    penalties: Penalties | CostMatrix,
    posterior: Float[Array, "frames 5"],
    evidence: Float[Array, "frames 3"],
) -> Int[Array, " frames"]:
    """The regimes of one excerpt: the gate, then Viterbi."""
    emissions = apply_gate(gate, posterior, evidence)
    return viterbi(frame_costs(penalties, emissions), transition_costs(penalties))
