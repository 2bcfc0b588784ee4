"""The surface network's training loop. An example depends only on the seed and on its number."""

import json
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jaxtyping import Array

from train.data.benchmark import Benchmark
from train.data.grooves import split_groove
from train.data.library import Library, load_library
from train.fitting.batches import drawing, for_each_example
from train.fitting.checkpoints import load_checkpoint, save_checkpoint
from train.surface_network.examples import Example, Round, draw_example
from train.surface_network.loss import Charges, losses_of
from train.surface_network.noises import Banks, make_banks
from vinyljax.surface.estimate import Surface, first_weights
from vinyljax.surface.network import SurfaceSizes

__all__ = ["SurfaceConfig", "fit_surface", "load_sources"]

Sources = Callable[[], tuple[Library, Banks]]

_WARM_UP = 60
_HEAD_SCALE = 0.3  # the last layers' jitter goes straight into the result
_CLIP_NORMS = 2.5  # each example's gradient is clipped at so many times the median norm
_OPTIMISER = optax.contrib.muon(1.0, adam_b2=0.99, consistent_rms=0.2)


@dataclass(frozen=True)
class SurfaceConfig:
    seed: int = 0
    lists: tuple[str, ...] = ()  # in `configs`: more music, and single sounds to make phrases of
    phrases: int = 1500
    crackles: int = 16  # how many kinds of synthetic wear are made
    rounds: tuple[Round, ...] = (Round(),)
    batch: int = 8
    weight_decay: float = 0.02
    checkpoint_every: int = 100
    network: SurfaceSizes = field(default_factory=SurfaceSizes)
    loss: Charges = field(default_factory=Charges)

    def __post_init__(self) -> None:
        if min(self.steps, self.batch, self.checkpoint_every, self.crackles) < 1:
            raise ValueError("needs at least one of rounds, batch, checkpoint_every and crackles")

    @property
    def steps(self) -> int:
        return sum(one.steps for one in self.rounds)


class State(NamedTuple):
    step: int
    weights: Any
    optimiser: Any
    usual_norms: dict[str, Array]  # of an example's gradient, in the listener and in the filter


def load_sources(
    benchmark: Benchmark, grooves: Sequence[Path], config: SurfaceConfig
) -> tuple[Library, Banks]:
    rng = np.random.default_rng(config.seed)
    banks = make_banks([*map(split_groove, grooves)], config.crackles, rng)
    return load_library(benchmark, ("fit",), config.lists, config.phrases), banks


def _drawer(sources: Sources) -> Callable[[tuple[Round, list[int]]], Example]:
    library, banks = sources()
    return lambda order: draw_example(library, banks, order[0], np.random.default_rng(order[1]))


def _lesson(
    static: tuple[SurfaceSizes, Charges], shared: tuple[Any, Any], example: Example
) -> tuple[Any, Any, Any]:
    """One example's clipped gradient, its norms, and its losses."""
    (sizes, charges), (weights, usual_norms) = static, shared

    def total(weights: Any) -> tuple[Array, dict[str, Array]]:
        losses = losses_of(Surface(weights, sizes), example, charges)
        return losses.pop("total"), losses

    gradient, losses = jax.grad(total, has_aux=True)(weights)
    norms = {part: optax.tree.norm(own) for part, own in gradient.items()}
    for part, norm in norms.items():
        scale = 1 / jnp.maximum(norm, _CLIP_NORMS * usual_norms[part])
        gradient[part] = {name: jnp.nan_to_num(scale * x) for name, x in gradient[part].items()}
    return gradient, norms, losses


@jax.jit
def _updated(state: State, gradients: Any, norms: Any, rate: float, decay: float) -> State:
    def moved(path: Any, weight: Array, update: Array) -> Array:
        scale = _HEAD_SCALE if path[-1].key.startswith("head") else 1
        return weight + rate * (scale * update - decay * weight * (weight.ndim == 2))

    def nearer(usual: Array, seen: Array) -> Array:
        return usual * jnp.where(seen > usual, 1.01, 1 / 1.01).prod()

    summed = jax.tree.map(lambda stacked: stacked.sum(axis=0), gradients)
    updates, optimiser = _OPTIMISER.update(summed, state.optimiser, state.weights)
    weights = jax.tree.map_with_path(moved, state.weights, updates)
    return State(state.step, weights, optimiser, jax.tree.map(nearer, state.usual_norms, norms))


def fit_surface(
    sources: Sources,
    config: SurfaceConfig,
    checkpoint: Path,
    report: Callable[[int, dict[str, float]], object] = lambda step, losses: None,
) -> Surface:
    """Train from scratch, or go on from `checkpoint` to the very same weights."""
    weights = jax.jit(first_weights)(config.network, jax.random.key(config.seed))
    state = State(0, weights, _OPTIMISER.init(weights), dict.fromkeys(weights, jnp.float32(100)))
    state = load_checkpoint(state, checkpoint) if checkpoint.exists() else state

    mixes = [one for one in config.rounds for _ in range(one.steps)]
    rates = np.concatenate([np.linspace(*x.learning_rates, x.steps, False) for x in config.rounds])
    steps, figures = range(state.step + 1, config.steps + 1), []
    orders = ([(mixes[x - 1], [config.seed, x, n]) for n in range(config.batch)] for x in steps)
    with drawing(partial(_drawer, sources)) as batches:
        for step, batch in zip(steps, batches(orders), strict=True):
            static, shared = (config.network, config.loss), (state.weights, state.usual_norms)
            gradients, norms, losses = for_each_example(_lesson, static, shared, batch)
            rate = float(min(rates[step - 1], rates[0] * step / _WARM_UP))
            state = _updated(state, gradients, norms, rate, config.weight_decay)._replace(step=step)
            figures.append(losses)
            if step % config.checkpoint_every == 0 or step == config.steps:
                save_checkpoint(state, checkpoint)
                figures = jax.device_get(figures)
                report(step, {name: float(np.mean([x[name] for x in figures])) for name in losses})
                figures = []
    return Surface(jax.device_get(state.weights), config.network, json.dumps(asdict(config)))
