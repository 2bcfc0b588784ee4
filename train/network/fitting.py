"""The training loop: rounds of steps, each going on from the last, with a checkpoint for each."""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jaxtyping import Array, Float, Int

from train.data.cache import save_array
from train.data.flaws import QUIET
from train.fitting.batches import Batches, for_each_example
from train.fitting.checkpoints import load_checkpoint, save_checkpoint
from train.network.examples import SOURCES, Drawn, ExampleSettings, Order
from train.network.loss import LossWeights, losses_of
from train.network.search import misleading_places
from vinyljax.record.bands import BLOCK, from_bands, stft, to_bands
from vinyljax.record.estimate import Pass, one_pass
from vinyljax.record.network import HEADS, DamageNetwork, first_weights
from vinyljax.record.solve import solve_largest_flaws

__all__ = ["Round", "State", "first_state", "fit_round"]

Report = Callable[[int, dict[str, float]], object]
Figures = dict[str, Float[Array, "*batch"]]

_WARM_UP = 100
# Muon for the matrices and Adam for the rest. Muon's updates are orthogonal, and so the smaller.
_OPTIMISER, _MUON_SCALE = optax.contrib.muon(1.0, adam_b2=0.99), 1.5
_HEAD_SCALE = 0.18  # at the full rate, the last layers' jitter costs a third of the gain
_AVERAGED_STEPS = 300
_CLIP_NORMS = 3.0  # each example's gradient is clipped at so many times the median norm
_HARD = 2000  # how many pieces of music that misled the network are kept for another turn
_HARMED_DB, _FALSE_ALARM = 0.3, 0.1  # the error, or the loss for alarms, from which it was misled


@dataclass(frozen=True)
class Round:
    steps: int = 1000
    batch: int = 12
    learning_rates: tuple[float, float] = (0.004, 0.0)  # at its start and at its end
    weight_decay: float = 0.02
    checkpoint_every: int = 200
    restarts: bool = False  # whether it starts from the averaged weights, with a new optimiser
    solves: bool = False  # whether the last layer is trained too, which takes longer
    ramp: int = 0  # the steps over which the loss's weights move from the last round's to its own
    search: int = 0  # how many clips of the library it first searches for false marks
    loss: LossWeights = field(default_factory=LossWeights)
    examples: ExampleSettings = field(default_factory=ExampleSettings)

    def __post_init__(self) -> None:
        if min(self.steps, self.batch, self.checkpoint_every) < 1:
            raise ValueError("steps, batch and checkpoint_every must be at least 1")
        if self.examples.samples % BLOCK or self.examples.samples < 2 * BLOCK:
            raise ValueError(f"an example's samples must be {BLOCK} times 2 or more")
        if self.examples.misleading and self.search < 1:
            raise ValueError("misleading examples need a search")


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


def _solved(seen: Pass, sound: Array, named: Array) -> Pass:
    """Add the last layer's part to the damage, in the bands."""
    gated = seen.output.damage
    added = solve_largest_flaws(sound / seen.unit, from_bands(gated), named, seen.output)
    damage = jax.tree.map(jnp.add, gated, to_bands(stft(added)))
    return seen._replace(output=seen.output._replace(damage=damage))


def _lesson(
    static: tuple[DamageNetwork, bool], shared: tuple[Any, LossWeights], drawn: Drawn
) -> tuple[Any, Figures]:
    """One example's gradient, and its losses."""
    (network, solves), (weights, charges) = static, shared
    sound, named, truth = jax.tree.map(jnp.asarray, drawn.example)

    def total(weights: Any) -> tuple[Array, Figures]:
        seen = one_pass(network, weights, sound, named)
        losses = losses_of(_solved(seen, sound, named) if solves else seen, truth, charges)
        return losses["total"], losses

    gradient, losses = jax.grad(total, has_aux=True)(weights)
    return gradient, losses | {"source": jnp.asarray(drawn.source)}


@jax.jit
def _updated(state: State, gradients: Any, rate: float, decay: float) -> State:
    def moved(name: str, weight: Array, update: Array) -> Array:
        if weight.ndim != 2:
            return weight + rate * update
        scale = _HEAD_SCALE if name.startswith(HEADS) else _MUON_SCALE
        return weight + rate * (scale * update - decay * weight)

    norms = jax.vmap(optax.tree.norm)(gradients)
    scales = _CLIP_NORMS / jnp.maximum(norms, _CLIP_NORMS * state.usual_norm) / len(norms)
    scales = jnp.where(jnp.isfinite(norms), scales, 0)
    slopes = jax.tree.map(lambda x: jnp.tensordot(scales, jnp.nan_to_num(x), 1), gradients)
    updates, optimiser = _OPTIMISER.update(slopes, state.optimiser, state.weights)
    weights = {name: moved(name, x, updates[name]) for name, x in state.weights.items()}
    average = optax.incremental_update(weights, state.average, 1 / _AVERAGED_STEPS)
    usual_norm = state.usual_norm * jnp.where(norms > state.usual_norm, 1.01, 1 / 1.01).prod()
    return State(state.step, weights, average, optimiser, usual_norm)


def _summary(steps: list[Figures]) -> dict[str, float]:
    """The mean of each loss, and of the error by the flaws' source."""
    figures = {name: np.concatenate([step[name] for step in steps]) for name in steps[0]}
    source, error = figures.pop("source"), figures.pop("error")
    figures |= {SOURCES[number]: error[source == number] for number in np.unique(source)}
    figures["not finite"] = 100.0 * ~np.isfinite(error)
    return {name: float(np.nanmean(values)) for name, values in sorted(figures.items())}


def _places(
    network: DamageNetwork, weights: Any, batches: Batches, settings: Round, file: Path
) -> Int[np.ndarray, " places"]:
    """What the round's search finds. It is kept in `file`, so that a resumed run has the same."""
    if not file.exists():
        places = misleading_places(network, weights, batches, settings.examples, settings.search)
        save_array(file, places)
    return np.asarray(np.load(file))


def fit_round(
    network: DamageNetwork,
    state: State,
    batches: Batches,
    settings: Round,
    last: Round | None,
    seed: tuple[int, ...],
    checkpoint: Path,
    report: Report = lambda step, losses: None,
) -> State:
    """Go on from `checkpoint` if it exists, or else from `state`, which the `last` round left."""
    state = _starting_from(state.average) if settings.restarts else state._replace(step=0)
    state = load_checkpoint(state, checkpoint) if checkpoint.exists() else state
    steps, rng = range(state.step + 1, settings.steps + 1), np.random.default_rng([*seed, 1])
    hard: deque[tuple[int, ...]] = deque(maxlen=_HARD)
    ordered: deque[list[Order]] = deque()

    if steps and settings.search:
        places = _places(network, state.average, batches, settings, checkpoint.with_suffix(".npy"))

    def order_of(step: int, number: int) -> Order:
        order = Order(settings.examples, (*seed, step, number))
        if rng.random() < settings.examples.hard * min(1, 4 * len(hard) / _HARD):
            return order._replace(again=hard[rng.integers(len(hard))])
        if rng.random() < settings.examples.misleading:
            return order._replace(place=int(rng.choice(places)))
        return order

    def orders() -> Iterator[list[Order]]:
        for step in steps:
            ordered.append([order_of(step, number) for number in range(settings.batch)])
            yield ordered[-1]

    def note(figures: Figures) -> Figures:
        """Keep the new music that the network harmed, or marked falsely, for another turn."""
        figures = jax.device_get(figures)
        misled = (figures["error"] > _HARMED_DB) | (figures["alarms"] > _FALSE_ALARM)
        for order, source, was in zip(ordered.popleft(), figures["source"], misled, strict=True):
            if was and SOURCES[source] in QUIET and not order.again and order.place is None:
                hard.append(order.seed)
        return figures

    noted: list[Figures] = []
    running: deque[Figures] = deque()
    for step, batch in zip(steps, batches(orders()), strict=True):
        share = min(1, step / settings.ramp) if settings.ramp else 1
        charges = jax.tree.map(
            lambda old, new, share=share: np.float32(old + share * (new - old)),
            (last or settings).loss,
            settings.loss,
        )
        shared = state.weights, charges
        gradients, figures = for_each_example(_lesson, (network, settings.solves), shared, batch)
        rate = float(np.interp(step, (0, settings.steps), settings.learning_rates))
        # Only a new optimiser needs to warm up.
        rate *= min(1, step / _WARM_UP) if settings.restarts or not last else 1
        state = _updated(state, gradients, rate, settings.weight_decay)._replace(step=step)
        running.append(figures)
        is_saved = step % settings.checkpoint_every == 0 or step == settings.steps
        while len(running) > (0 if is_saved else 1):  # a step late, so that the device never waits
            noted.append(note(running.popleft()))
        if is_saved:
            save_checkpoint(state, checkpoint)
            report(step, _summary(noted))
            noted.clear()
    return state
