"""The training loop: rounds of steps, each going on from the last, with a checkpoint for each."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np
import optax
from jax.flatten_util import ravel_pytree
from jaxtyping import Array, Float

from train.fitting.checkpoints import load_checkpoint, save_checkpoint
from train.network.learner import Round, Sources, learners
from vinyljax.record.network import HEADS, DamageNetwork, first_weights

__all__ = ["State", "first_state", "fit_round"]

Report = Callable[[int, dict[str, float]], object]

_WARM_UP = 100
# Muon for the matrices and Adam for the rest. Muon's updates are orthogonal, and so the smaller.
_OPTIMISER, _MUON_SCALE = optax.contrib.muon(1.0, adam_b2=0.99), 1.5
_HEAD_SCALE = 0.18  # at the full rate, the last layers' jitter costs a third of the gain
_AVERAGED_STEPS = 300


class State(NamedTuple):
    step: int  # within the round
    weights: Any
    average: Any  # of the latest weights, which is what a model gets
    optimiser: Any
    usual_norm: Any


def _starting_from(weights: Any) -> State:
    return State(0, weights, weights, _OPTIMISER.init(weights), np.float32(10))


def first_state(network: DamageNetwork, seed: int) -> State:
    return _starting_from(jax.jit(first_weights)(network.sizes, jax.random.key(seed)))


@jax.jit
def _updated(state: State, gradient: Float[Array, " weights"], rate: float, decay: float) -> State:
    def moved(name: str, weight: Array, update: Array) -> Array:
        if weight.ndim != 2:
            return weight + rate * update
        scale = _HEAD_SCALE if name.startswith(HEADS) else _MUON_SCALE
        return weight + rate * (scale * update - decay * weight)

    slopes = ravel_pytree(state.weights)[1](gradient)
    updates, optimiser = _OPTIMISER.update(slopes, state.optimiser, state.weights)
    weights = {name: moved(name, x, updates[name]) for name, x in state.weights.items()}
    average = optax.incremental_update(weights, state.average, 1 / _AVERAGED_STEPS)
    return state._replace(weights=weights, average=average, optimiser=optimiser)


def fit_round(
    network: DamageNetwork,
    state: State,
    sources: Sources,
    settings: Round,
    seed: Sequence[int],
    checkpoint: Path,
    report: Report = lambda step, losses: None,
) -> State:
    """Go on from `checkpoint` if it exists, or else from `state`. A finished one reads no audio."""
    state = _starting_from(state.average) if settings.restarts else state._replace(step=0)
    state = load_checkpoint(state, checkpoint) if checkpoint.exists() else state
    if state.step >= settings.steps:
        return state
    figures: dict[str, list[float]] = defaultdict(list)
    with learners(network, sources, settings, [*seed, state.step]) as order:
        coming = order(jax.device_get(state.weights), float(state.usual_norm))
        for step in range(state.step + 1, settings.steps + 1):
            # A batch is ordered one step early, so that no learner waits for another.
            due, coming = coming, order(jax.device_get(state.weights), float(state.usual_norm))
            gradients, changes, lists = zip(*(lesson.result() for lesson in due), strict=True)
            rate = float(np.interp(step, (0, settings.steps), settings.learning_rates))
            # Only a new optimiser needs to warm up.
            rate *= min(1, step / _WARM_UP) if settings.restarts or not seed[-1] else 1
            if np.ndim(gradient := sum(gradients) / settings.batch):  # or none was finite
                state = _updated(state, gradient, rate, settings.weight_decay)
            usual_norm = np.float32(float(state.usual_norm) * np.prod(changes))
            state = state._replace(step=step, usual_norm=usual_norm)
            for name, values in chain(*(one.items() for one in lists)):
                figures[name] += values
            if step % settings.checkpoint_every == 0 or step == settings.steps:
                save_checkpoint(state, checkpoint)
                report(step, {name: float(np.mean(x)) for name, x in sorted(figures.items())})
                figures.clear()
    return state
