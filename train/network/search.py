"""Run the network over all of the training music, and find the places that it marks falsely.

A random clip seldom holds one, so without a search the network would not meet most of them.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from train.fitting.batches import Batches, for_each_example
from train.network.examples import Drawn, ExampleSettings, Order
from vinyljax.record.estimate import one_pass
from vinyljax.record.network import DamageNetwork

__all__ = ["misleading_places"]

_BATCH = 32
_KEPT = 0.05  # of the places


def _surest_mark(network: DamageNetwork, weights: Any, drawn: Drawn) -> Float[Array, ""]:
    sound, named, _ = drawn.example
    output = one_pass(network, weights, jnp.asarray(sound), jnp.asarray(named)).output
    # A clip is cut out of the music, so its ends are steps.
    inner = (x.reshape(2, 16, -1)[:, 1:-1] for x in (output.marks, output.thumps))
    return jnp.maximum(*map(jnp.max, inner))


def misleading_places(
    network: DamageNetwork, weights: Any, batches: Batches, settings: ExampleSettings, count: int
) -> Int[np.ndarray, " places"]:
    """Of the library's first `count` places, those with the surest marks."""
    orders = (
        [Order(settings, (), place=place, is_bare=True) for place in range(first, first + _BATCH)]
        for first in range(0, count, _BATCH)
    )
    marks = [for_each_example(_surest_mark, network, weights, x) for x in batches(orders)]
    return np.argsort(-np.concatenate(jax.device_get(marks))[:count])[: int(_KEPT * count) + 1]
