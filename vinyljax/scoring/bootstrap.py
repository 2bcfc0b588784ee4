"""Intervals and paired differences, from resampling whole units: excerpts, or recordings."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Num

DRAWS = 4000


class Interval(NamedTuple):
    """A score, and the middle 95 % of its draws."""

    value: float
    low: float
    high: float


class Difference(NamedTuple):
    """A gain with its interval. `p` is twice the share of draws on the rarer side of zero."""

    value: float
    low: float
    high: float
    p: float


@partial(jax.jit, static_argnames="draws")
def resample(
    counts: Num[Array, "*systems units classes classes"], seed: int = 0, draws: int = DRAWS
) -> Float[Array, "*systems scores classes classes"]:
    """Pool the units' counts as they are, and again for each draw of the units.

    Args:
        counts: A confusion matrix for each unit.
        seed: The same seed and number of units give the same draws, so all systems are paired.
        draws: How many times the units are drawn, with replacement.

    Returns:
        The pooled counts, and after them those of each draw.

    >>> resample(jnp.ones((3, 2, 2)), draws=2)[:, 0, 0].tolist()
    [3.0, 3.0, 3.0]
    """
    units = counts.shape[-3]
    chosen = jax.random.randint(jax.random.key(seed), (draws, units), 0, units)
    times = jax.vmap(partial(jnp.bincount, length=units))(chosen)
    weights = jnp.concatenate([jnp.ones((1, units)), times])
    return jnp.einsum("du,...uij->...dij", weights, counts, precision="highest")


def interval(scores: Float[Array | np.ndarray, " scores"]) -> Interval:
    """Find the percentile interval of a score that was computed on the result of `resample`."""
    values = np.asarray(scores, float)
    return Interval(float(values[0]), *np.percentile(values[1:], [2.5, 97.5]).tolist())


def difference(
    scores: Float[Array | np.ndarray, " scores"], baseline: Float[Array | np.ndarray, " scores"]
) -> Difference:
    """Measure by how much one system beats another on the same draws.

    Args:
        scores: A score of what `resample` returned, such as its `macro_f1`.
        baseline: The other system's.

    Returns:
        The gain, its 95 % interval and its p-value.

    >>> difference(np.full(100, 0.75), np.full(100, 0.5))
    Difference(value=0.25, low=0.25, high=0.25, p=0.02)
    """
    gains = np.asarray(scores, float) - np.asarray(baseline, float)
    rarer = int(min((gains[1:] <= 0).sum(), (gains[1:] >= 0).sum()))
    return Difference(*interval(gains), min(1.0, 2 * (rarer + 1) / len(gains)))
