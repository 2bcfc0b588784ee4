"""Fit the hierarchical router and the flat one, over frames that the experts have scored."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from train.fitting.network import fit_network
from train.fitting.settings import NetworkSettings, RouterSettings
from vinyljax.models.backend import Hierarchy, Network, expert_inputs, route
from vinyljax.models.table import Table, pick
from vinyljax.regimes import Regime

__all__ = ["Scored", "fit_flat_router", "fit_hierarchy", "pooled", "posteriors", "router_inputs"]

# Each stage's class for clean, sparse, burst, dense and mixed; -1 where it is not asked.
STAGE_TARGETS = {
    "defect": (0, 1, 1, 1, 1),
    "kind": (-1, 0, 0, 1, 2),
    "impulse": (-1, 0, 1, -1, -1),
}


class Scored(NamedTuple):
    """Excerpts of one length with the experts' evidence; columns are `(excerpts, frames)`."""

    table: Table
    evidence: Float[Array, "excerpts frames 3"]
    labels: Int[np.ndarray, "excerpts frames"]


def pooled(*parts: Scored) -> Scored:
    """Several sets of excerpts as one."""
    return jax.tree.map(lambda *arrays: np.concatenate(arrays), *parts)


@partial(jax.jit, static_argnames="features")
def router_inputs(data: Scored, features: tuple[str, ...]) -> Float[Array, "rows features"]:
    """The named inputs of every frame, excerpt after excerpt."""

    def excerpt(one: Scored) -> Array:
        return pick({**one.table, **expert_inputs(one.evidence)}, features)

    return jax.lax.map(excerpt, data).reshape(-1, len(features))


@jax.jit
def posteriors(router: Hierarchy | Network, data: Scored) -> Float[Array, "excerpts frames 5"]:
    """The router's output for every frame, before the gate.

    Args:
        router: The hierarchy, or a flat router.
        data: From `scored`.

    Returns:
        Each regime's probability in each frame.
    """
    return jax.lax.map(lambda one: route(router, one.table, one.evidence), data)


def fit_hierarchy(
    data: Scored, features: Sequence[str], settings: RouterSettings, seed: int
) -> Hierarchy:
    """Each stage learns on the frames that reach it, capped per regime."""
    inputs, labels = router_inputs(data, tuple(features)), np.ravel(data.labels)

    def stage(name: str) -> Network:
        classes = np.array(STAGE_TARGETS[name], np.int32)
        own, logits = getattr(settings, name), int(classes.max()) + 1
        return fit_network(inputs, features, classes[labels], logits, own, seed, groups=labels)

    return Hierarchy(*map(stage, Hierarchy._fields))


def fit_flat_router(
    data: Scored, features: Sequence[str], settings: NetworkSettings, seed: int
) -> Network:
    """The baseline: one five-way softmax on the same inputs."""
    inputs, labels = router_inputs(data, tuple(features)), np.ravel(data.labels).astype(jnp.int32)
    return fit_network(inputs, features, labels, len(Regime), settings, seed)
