"""Fit one MLP by cross entropy. The same seed gives the same weights."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jaxtyping import Array, Float, Int

from train.data.packages import CONFIGS
from train.fitting.settings import NetworkSettings
from vinyljax.errors import InputError
from vinyljax.models.backend import MLP, Network
from vinyljax.models.folder import load_networks
from vinyljax.models.table import Table, pick

__all__ = ["fit_expert", "fit_network"]

SCALE_FLOOR = 1e-3
_NOISES = 8191
_LEAST_DOUBT = 1e-5


def _draw_batches(
    targets: Int[np.ndarray, " rows"],
    groups: Int[np.ndarray, " rows"],
    settings: NetworkSettings,
    rng: np.random.Generator,
    interest: Float[np.ndarray, " rows"] | None = None,
) -> Int[np.ndarray, "steps batch"]:
    """Rows from a capped subsample. Drawing a class more often stands for weighting its loss."""
    kept = np.concatenate(
        [
            rng.permutation(np.flatnonzero((groups == group) & (targets >= 0)))[: settings.cap]
            for group in np.unique(groups)
        ]
    )
    weights = np.bincount(targets[kept])[targets[kept]] ** -float(settings.balance)
    weights *= 1 if interest is None else interest[kept]
    return rng.choice(kept, (settings.steps, settings.batch), p=weights / weights.sum())


def _initial_params(
    widths: tuple[int, ...], inputs: int, rng: np.random.Generator
) -> dict[str, Any]:
    """LeCun normal, drawn on the host: JAX would compile a generator for every layer's shape."""

    def draw(leaf: jax.ShapeDtypeStruct) -> np.ndarray:
        deviation = leaf.shape[0] ** -0.5 if leaf.ndim == 2 else 0.0
        return rng.normal(0, deviation, leaf.shape).astype(np.float32)

    shapes = jax.eval_shape(lambda: MLP(widths).init(jax.random.key(0), jnp.zeros(inputs)))
    return jax.tree.map(draw, shapes["params"])


@partial(jax.jit, static_argnames="settings")
def _descend(
    network: Network,
    inputs: Float[Array, "rows features"],
    targets: Int[Array, " rows"],
    batches: Int[Array, "steps batch"],
    settings: NetworkSettings,
) -> Network:
    schedule = optax.cosine_decay_schedule(settings.learning_rate, settings.steps)
    optimiser = optax.adamw(schedule, weight_decay=settings.weight_decay)
    noise = settings.noise * jax.random.normal(jax.random.key(0), (_NOISES, inputs.shape[1]))

    def loss(params: Any, rows: Array) -> Array:
        batch = inputs[rows]
        if settings.noise:
            # Drawing new noise at every step would cost more than the step.
            batch += network.scale * noise[rows[::-1] % len(noise)]
        logits = network.replace(params=params).logits(batch)
        if network.widths[-1] == 1:
            return optax.sigmoid_binary_cross_entropy(logits[:, 0], targets[rows]).mean()
        return optax.softmax_cross_entropy_with_integer_labels(logits, targets[rows]).mean()

    def step(carry: tuple[Any, Any], rows: Array) -> tuple[tuple[Any, Any], None]:
        params, state = carry
        updates, state = optimiser.update(jax.grad(loss)(params, rows), state, params)
        return (optax.apply_updates(params, updates), state), None

    (params, _), _ = jax.lax.scan(step, (network.params, optimiser.init(network.params)), batches)
    return network.replace(params=params)


@jax.jit
def _doubt(network: Network, inputs: Float[Array, "rows features"]) -> Float[Array, " rows"]:
    """It depends on the inputs alone, so drawing rows by it leaves the chances as they are."""
    logits = jax.lax.map(network.logits, inputs, batch_size=4096)
    logits = jnp.pad(logits, ((0, 0), (0, int(logits.shape[1] == 1))))
    return jnp.sqrt(1 + _LEAST_DOUBT - jax.nn.softmax(logits).max(axis=1))


def _stored_like(network: Network, name: str) -> Network:
    folder, _, role = name.rpartition("/")
    stored = load_networks(CONFIGS / folder).get(role)
    if stored is None or (stored.features, stored.widths) != (network.features, network.widths):
        raise InputError(f"start_from: {name} is no network with these inputs and widths")
    return stored


def fit_network(
    inputs: Float[Array | np.ndarray, "rows features"],
    features: Sequence[str],
    targets: Int[np.ndarray, " rows"],
    logits: int,
    settings: NetworkSettings,
    seed: int,
    groups: Int[np.ndarray, " rows"] | None = None,
) -> Network:
    """Rows whose target is -1 are left out. The cap holds per group, by default per class."""
    if not (targets >= 0).any():
        raise InputError("the training music has no frames of a class that the model needs")
    rng = np.random.default_rng(seed)
    draw = partial(_draw_batches, targets, targets if groups is None else groups, settings, rng)
    batches = draw()
    sample = np.asarray(inputs)[batches.ravel()[:100_000]].astype(np.float64)
    widths = (*settings.hidden, logits)
    untrained = Network(
        features=tuple(features),
        widths=widths,
        mean=jnp.asarray(sample.mean(0), jnp.float32),
        scale=jnp.asarray(np.maximum(sample.std(0), SCALE_FLOOR), jnp.float32),
        params=_initial_params(widths, len(features), rng),
    )
    if settings.start_from:
        untrained = _stored_like(untrained, settings.start_from)
    network = _descend(untrained, inputs, targets, batches, settings)
    # Nearly all rows are easy, and the few that decide a score are hardly ever drawn by chance.
    for _ in range(settings.refocus):
        batches = draw(np.asarray(_doubt(network, inputs)))
        network = _descend(network, inputs, targets, batches, settings)
    return network


def fit_expert(
    table: Table, features: Sequence[str], targets: np.ndarray, settings: NetworkSettings, seed: int
) -> Network:
    """A binary expert on named columns. `targets` has their shape: 1, 0, or -1 to leave out."""
    inputs = jax.jit(pick, static_argnums=1)(table, tuple(features)).reshape(-1, len(features))
    return fit_network(inputs, features, targets.astype(np.int32).ravel(), 1, settings, seed)
