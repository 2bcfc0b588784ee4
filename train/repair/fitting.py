"""Train the weigher in rounds: repair fresh clips with it, then learn from what it left."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jaxtyping import Array, Float

from train.data.clips import Library
from train.fitting.checkpoints import load_checkpoint, save_checkpoint
from train.fitting.halves import in_halves
from train.repair.estimates import ORDERS, Crop, ExampleSettings, Finder, draw_crops
from vinyljax.errors import InputError
from vinyljax.restoration.weigher import HALO, Weigher, blank_steps, weigh
from vinyljax.runtime.threads import map_ahead

__all__ = ["WeigherSettings", "fit_weigher"]

_ORDER_WEIGHTS = (1.0, 0.3, 0.15)


@dataclass(frozen=True)
class WeigherSettings:
    steps: int = 12_000
    batch: int = 16
    learning_rate: float = 0.003
    weight_decay: float = 0.03
    round_steps: int = 750
    labelled_steps: int = 0  # until then the events come from the truth, which is quicker
    cooling_steps: int = 6000

    def __post_init__(self) -> None:
        if min(self.steps, self.batch, self.round_steps, self.cooling_steps) < 1:
            raise ValueError("the counts must be positive")


class _State(NamedTuple):
    step: int
    params: dict
    optimiser: Any


def _loss(params: dict, crop: Crop) -> Float[Array, ""]:
    """The crop's part in the logarithm of its clip's error, so that every clip counts alike."""
    error = (crop.damage - weigh(params, crop.steps)) * jnp.asarray(crop.counted)[:, None]
    energies = jnp.stack([jnp.sum(jnp.diff(error.ravel(), order) ** 2) for order in ORDERS])
    return crop.weight * jnp.log1p(energies * crop.worth) @ jnp.array(_ORDER_WEIGHTS)


@jax.jit
def _gradient(params: dict, crops: Crop) -> dict:
    """Summed over crops, one at a time so that each stays in cache."""

    def add(total: dict, crop: Crop) -> tuple[dict, None]:
        gradient = jax.grad(_loss)(params, crop)
        # One wild crop must not steer the whole batch.
        share = jnp.minimum(1, 8 / (optax.tree.norm(gradient) + 1e-9))
        return jax.tree.map(lambda sum_, part: sum_ + share * part, total, gradient), None

    return jax.lax.scan(add, jax.tree.map(jnp.zeros_like, params), crops)[0]


def _optimiser(settings: WeigherSettings) -> optax.GradientTransformation:
    peak, cooling = settings.learning_rate, min(settings.cooling_steps, settings.steps // 2 + 1)
    schedule = optax.join_schedules(
        [optax.linear_schedule(0, peak, 100), optax.linear_schedule(peak, peak / 100, cooling)],
        [settings.steps - cooling],
    )
    return optax.contrib.muon(schedule, weight_decay=settings.weight_decay)


def _round_end(step: int, settings: WeigherSettings) -> int:
    """The first rounds are short, because the weigher soon outgrows their examples."""
    length = settings.round_steps
    ends = (length // 8, 3 * length // 8, (step // length + 1) * length)
    return min(settings.steps, *(end for end in ends if end > step))


def fit_weigher(
    library: Library,
    find: Finder,
    examples: ExampleSettings,
    settings: WeigherSettings,
    seed: int,
    checkpoint: Path,
    report: Callable[[int, float], None],
) -> dict:
    """The trained parameters. It goes on from `checkpoint` if that exists.

    `report` gets the step, and the mean gain in dB on the clips before it learnt from them.
    """
    optimiser = _optimiser(settings)
    params = jax.jit(Weigher().init)(jax.random.key(seed), blank_steps(4 * HALO))["params"]
    state = _State(0, params, optimiser.init(params))
    if checkpoint.exists():
        state = load_checkpoint(state, checkpoint)

    @jax.jit
    def update(params: dict, moments: Any, halves: list[dict]) -> tuple[Any, Any]:
        change, moments = optimiser.update(optax.tree.add(*halves), moments, params)
        return optax.apply_updates(params, change), moments

    while state.step < settings.steps:
        step, params, moments = state
        end, rng = _round_end(step, settings), np.random.default_rng([seed, 2, step])
        finder = find if step >= settings.labelled_steps else None
        draw = partial(draw_crops, library, examples, finder, jax.device_put(params))
        count = 1 + (end - step) * examples.clips // settings.steps
        drawn = [result for result in map_ahead(draw, rng.spawn(count)) if result[0]]
        crops, gains = [crop for some, _ in drawn for crop in some], [gain for _, gain in drawn]
        if not crops:
            raise InputError("no clip held an event: ask for more clips")
        order = np.resize(rng.permutation(len(crops)), (end - step, settings.batch))
        for rows in rng.permuted(order, axis=0):
            batch = jax.tree.map(lambda *parts: np.stack(parts), *(crops[row] for row in rows))
            params, moments = update(params, moments, in_halves(partial(_gradient, params), batch))
        if not all(np.isfinite(leaf).all() for leaf in jax.tree.leaves(params)):
            raise InputError(f"training diverged after step {step}: lower the learning rate")
        del drawn, crops
        state = _State(end, params, moments)
        save_checkpoint(state, checkpoint)
        report(end, float(np.mean(gains)))
    return jax.device_get(state.params)
