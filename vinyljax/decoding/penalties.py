"""The paper's six penalties, and the costs of its objective J that they make."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike
from jaxtyping import Array, Float

from vinyljax.regimes import Regime

EPSILON = 1e-8

_IS = np.eye(len(Regime), dtype=np.float32)
_DENSE_MIXED = np.outer(_IS[Regime.DENSE], _IS[Regime.MIXED])
_CLEAN_DEFECT = np.outer(_IS[Regime.CLEAN], 1 - _IS[Regime.CLEAN])


class Penalties(NamedTuple):
    """A pytree of scalars, in nats; the defaults are the paper's."""

    stay_bonus: ArrayLike = 1.50
    switch: ArrayLike = 0.25
    mixed_prior: ArrayLike = 0.30
    impulsive_prior: ArrayLike = 0.25
    dense_mixed: ArrayLike = 0.10
    clean_defect: ArrayLike = 0.10


class CostMatrix(NamedTuple):
    """The general form of the penalties: any C(j, k) and any class bias B(k), in nats."""

    transitions: Float[Array, "5 5"]
    bias: Float[Array, " 5"]


def cost_matrix(penalties: Penalties | CostMatrix) -> CostMatrix:
    """The same costs in the general form."""
    if isinstance(penalties, CostMatrix):
        return penalties
    transitions = (
        jnp.where(_IS, -jnp.asarray(penalties.stay_bonus), penalties.switch)
        + jnp.multiply(penalties.dense_mixed, _DENSE_MIXED + _DENSE_MIXED.T)
        + jnp.multiply(penalties.clean_defect, _CLEAN_DEFECT + _CLEAN_DEFECT.T)
    )
    impulsive = penalties.impulsive_prior
    return CostMatrix(
        transitions, jnp.array([0.0, impulsive, impulsive, 0.0, penalties.mixed_prior])
    )


def transition_costs(penalties: Penalties | CostMatrix) -> Float[Array, "5 5"]:
    """C(j, k), the cost of going from regime j to regime k.

    Args:
        penalties: The paper's six, or a learned matrix.

    Returns:
        In nats, with j along the rows.

    >>> float(transition_costs(Penalties(stay_bonus=2.0))[0, 0])
    -2.0
    """
    return cost_matrix(penalties).transitions


def frame_costs(
    penalties: Penalties | CostMatrix,
    emissions: Float[Array, "*frames 5"],
    clean_bias: ArrayLike = 0.0,
) -> Float[Array, "*frames 5"]:
    """-log(q + epsilon) + B. That is each regime's cost in each frame.

    Args:
        penalties: The paper's six, or a learned matrix.
        emissions: The gated posterior q.
        clean_bias: If positive, it makes the decoder readier to see damage.

    Returns:
        In nats.

    >>> int(frame_costs(Penalties(), jnp.array([0.1, 0.6, 0.1, 0.1, 0.1])).argmin())
    1
    """
    bias = cost_matrix(penalties).bias + jnp.multiply(clean_bias, _IS[Regime.CLEAN])
    return bias - jnp.log(emissions + EPSILON)
