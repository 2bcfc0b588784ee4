"""Sums and maxima over a last axis of a few values, where XLA's own are ten times slower."""

from functools import reduce

import jax.numpy as jnp
from jaxtyping import Array, Shaped

__all__ = ["short_max", "short_sum"]


def short_sum(values: Shaped[Array, "*rows few"]) -> Shaped[Array, "*rows"]:
    return reduce(jnp.add, jnp.unstack(values, axis=-1))


def short_max(values: Shaped[Array, "*rows few"]) -> Shaped[Array, "*rows"]:
    return reduce(jnp.maximum, jnp.unstack(values, axis=-1))
