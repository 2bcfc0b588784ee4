"""A smoothed Viterbi that gradients pass through.

A path `y` of cost J(y) has the probability exp(-J(y) / temperature) / Z. As the temperature goes
to zero, all of it falls on the Viterbi path. Everything works under `jit`, `vmap` and `grad`.
"""

from typing import Any

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Float, Int


def _forward(
    scores: Float[Array, "frames states"], moves: Float[Array, "states states"]
) -> tuple[Float[Array, "frames states"], Float[Array, ""]]:
    """Each state's log weight from the frames before it, less a constant a frame; and log Z."""

    def advance(arriving: Array, score: Array) -> tuple[Array, Any]:
        # Any shift would do. This one keeps the weights near zero for float32's sake.
        shift = jax.lax.stop_gradient((arriving + score).max())
        onward = jax.nn.logsumexp((arriving + score - shift)[:, None] + moves, axis=0)
        return onward, (arriving, shift)

    _, (arriving, shifts) = jax.lax.scan(advance, jnp.zeros_like(scores[0]), scores)
    return arriving, shifts[:-1].sum() + jax.nn.logsumexp(arriving[-1] + scores[-1])


def smooth_cost(
    costs: Float[Array, "frames states"],
    transitions: Float[Array, "states states"],
    temperature: ArrayLike = 1.0,
) -> Float[Array, ""]:
    """The soft minimum of J over all paths, -temperature * log Z.

    Args:
        costs: Of each state in each frame, as from `frame_costs`.
        transitions: Of going from the row's state to the column's, as from `transition_costs`.
        temperature: The lower, the nearer to Viterbi.

    Returns:
        A little less than the cost of the Viterbi path.

    >>> round(float(smooth_cost(jnp.array([[1.0, 5.0], [2.0, 5.0]]), jnp.zeros((2, 2)), 0.1)), 3)
    3.0
    """
    return -_forward(-costs / temperature, -transitions / temperature)[1] * temperature


def marginals(
    costs: Float[Array, "frames states"],
    transitions: Float[Array, "states states"],
    temperature: ArrayLike = 1.0,
) -> Float[Array, "frames states"]:
    """The probability of each state in each frame, by the forward-backward algorithm.

    Args:
        costs, transitions, temperature: As for `smooth_cost`.

    Returns:
        A row that sums to 1 for each frame.

    >>> marginals(jnp.zeros((2, 2)), jnp.zeros((2, 2))).tolist()
    [[0.5, 0.5], [0.5, 0.5]]
    """
    scores, moves = -costs / temperature, -transitions / temperature
    past, future = _forward(scores, moves)[0], _forward(scores[::-1], moves.T)[0][::-1]
    return jax.nn.softmax(past + scores + future)


def log_likelihood(
    costs: Float[Array, "frames states"],
    transitions: Float[Array, "states states"],
    path: Int[Array, " frames"],
    temperature: ArrayLike = 1.0,
) -> Float[Array, ""]:
    """The log probability of one whole path.

    Args:
        costs, transitions, temperature: As for `smooth_cost`.
        path: A state for each frame.

    Returns:
        In nats, and at most 0.

    >>> chance = jnp.exp(log_likelihood(jnp.zeros((2, 2)), jnp.zeros((2, 2)), jnp.array([0, 1])))
    >>> round(float(chance), 3)
    0.25
    """
    cost = jnp.take_along_axis(costs, path[:, None], axis=1).sum()
    cost += jnp.asarray(transitions)[path[:-1], path[1:]].sum()
    return (smooth_cost(costs, transitions, temperature) - cost) / temperature
