"""The training loop: rounds of steps, each going on from the last, with a checkpoint for each."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np
import optax
from jax.flatten_util import ravel_pytree
from jaxtyping import Array, Float

from train.data.grooves import Groove
from train.data.library import Library
from train.fitting.checkpoints import load_checkpoint, save_checkpoint
from train.network.examples import Drawn, Example, Examples, ExampleSettings
from train.network.loss import LossWeights, losses_of
from vinyljax.record.bands import BLOCK, from_bands
from vinyljax.record.estimate import one_pass
from vinyljax.record.network import HEADS, DamageNetwork, first_weights
from vinyljax.runtime.threads import map_ahead

__all__ = ["Round", "State", "first_state", "fit_round"]

Report = Callable[[int, dict[str, float]], object]

_WARM_UP = 100
# Muon for the matrices and Adam for the rest. Muon's updates are orthogonal, and so the smaller.
_OPTIMISER, _MUON_SCALE = optax.contrib.muon(1.0, adam_b2=0.99), 1.5
_HEAD_SCALE = 0.18  # at the full rate, the last layers' jitter costs a third of the gain
_AVERAGED_STEPS = 100
_CLIP_NORMS = 3.0  # each example's gradient is clipped at so many times the median norm


@dataclass(frozen=True)
class Round:
    steps: int = 1000
    batch: int = 12
    learning_rates: tuple[float, float] = (0.004, 0.0)  # at its start and at its end
    weight_decay: float = 0.02
    checkpoint_every: int = 200
    loss: LossWeights = field(default_factory=LossWeights)
    examples: ExampleSettings = field(default_factory=ExampleSettings)

    def __post_init__(self) -> None:
        if min(self.steps, self.batch, self.checkpoint_every) < 1:
            raise ValueError("steps, batch and checkpoint_every must be at least 1")
        if self.examples.samples % BLOCK or self.examples.samples < 2 * BLOCK:
            raise ValueError(f"an example's samples must be {BLOCK} times 2 or more")


class State(NamedTuple):
    step: int  # within the round
    weights: Any
    average: Any  # of the latest weights, which is what a model gets
    optimiser: Any
    usual_norm: Any


def first_state(network: DamageNetwork, seed: int) -> State:
    weights = jax.jit(first_weights)(network.sizes, jax.random.key(seed))
    return State(0, weights, weights, _OPTIMISER.init(weights), np.float32(10))


@partial(jax.jit, static_argnums=0)
def _gradient(
    network: DamageNetwork, charges: LossWeights, weights: Any, example: Example
) -> tuple[Float[Array, " weights"], dict[str, Array], Float[Array, "2 samples"]]:
    def total(weights: Any) -> tuple[Array, Any]:
        seen = one_pass(network, weights, example.sound, example.hints)  # type: ignore[arg-type]
        losses = losses_of(seen, example.truth, charges)
        return losses["total"], (losses, seen.output.damage, seen.unit)

    gradient, (losses, damage, unit) = jax.grad(total, has_aux=True)(weights)
    return ravel_pytree(gradient)[0], losses, from_bands(damage) * unit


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
    sources: Callable[[], tuple[Library, Sequence[Groove]]],
    settings: Round,
    seed: Sequence[int],
    checkpoint: Path,
    report: Report = lambda step, losses: None,
) -> State:
    """Go on from `checkpoint` if it exists, or else from `state`. A finished one reads no audio."""
    state = load_checkpoint(state, checkpoint) if checkpoint.exists() else state._replace(step=0)
    if state.step >= settings.steps:
        return state
    rng = np.random.default_rng([*seed, state.step])
    examples, figures = Examples(*sources(), settings.examples, rng), defaultdict(list)

    def work(drawn: Drawn) -> tuple[Drawn, Any]:
        return drawn, jax.device_get(
            _gradient(network, settings.loss, state.weights, drawn.example)
        )

    for step in range(state.step + 1, settings.steps + 1):
        summed, usual = np.float32(0), float(state.usual_norm)
        # On a CPU, a thread for each example is much faster than one batch.
        for drawn, (gradient, losses, taken) in map_ahead(
            work, (examples.draw() for _ in range(settings.batch))
        ):
            if not np.isfinite(norm := np.linalg.norm(gradient)):
                continue
            summed = summed + gradient / max(norm, _CLIP_NORMS * usual) * _CLIP_NORMS
            usual *= 1.01 if norm > usual else 1 / 1.01
            examples.learn(drawn, float(losses["error"]), taken)
            for name, value in {drawn.source: losses.pop("error"), **losses}.items():
                figures[name].append(float(value))
        rate = float(np.interp(step, (0, settings.steps), settings.learning_rates))
        # Only a round that starts from nothing needs to warm up.
        rate *= min(1, step / _WARM_UP) if not seed[-1] else 1
        state = _updated(state, summed / settings.batch, rate, settings.weight_decay)
        state = state._replace(step=step, usual_norm=np.float32(usual))
        if step % settings.checkpoint_every == 0 or step == settings.steps:
            save_checkpoint(state, checkpoint)
            report(step, {name: float(np.mean(x)) for name, x in sorted(figures.items())})
            figures.clear()
    return state
