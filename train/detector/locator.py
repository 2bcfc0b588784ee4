"""Train the locator in rounds, mining its false alarms between them, with checkpoints."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jaxtyping import Array

from train.data.clips import ClipMix, Library
from train.data.packages import CONFIGS
from train.detector.locator_batches import Crops, batches
from train.detector.locator_loss import locator_losses
from train.detector.mining import ALARM_DTYPE, false_alarms
from train.fitting.checkpoints import load_checkpoint, save_checkpoint
from train.fitting.halves import in_halves
from vinyljax.errors import InputError
from vinyljax.models.folder import read_model
from vinyljax.record.locator import Locator
from vinyljax.record.walls import WALL_INPUTS
from vinyljax.record.whitening import INPUTS

__all__ = ["LocatorSettings", "fit_locator", "initial_locator"]


@dataclass(frozen=True)
class LocatorSettings:
    steps: int = 16_000
    batch: int = 16
    pool: int = 400
    learning_rate: float = 0.004
    weight_decay: float = 0.03
    mine_every: int = 6000
    checkpoint_every: int = 1000
    clips: ClipMix = field(default_factory=ClipMix)
    # A flaw's kind can be learnt only once the flaw is found, so late steps give it more weight.
    late_from: int = 9000
    late_kind_weight: float = 3.0
    late_recipes: float = 0.26  # their share of the clips
    hidden_flaws: bool = True  # whether flaws that the music buries are to be found too
    loud_first: bool = False  # whether a mistake counts by its energy
    start_from: str = ""  # a model folder in `configs`; otherwise from random weights

    def __post_init__(self) -> None:
        if min(self.steps, self.pool, self.mine_every, self.checkpoint_every) < 1 or self.batch < 2:
            raise ValueError("the counts must be positive, and batch at least 2")
        if self.mine_every % self.checkpoint_every or self.late_from % self.checkpoint_every:
            raise ValueError("mine_every and late_from must be multiples of checkpoint_every")


class _State(NamedTuple):
    step: int
    params: dict
    optimiser: Any
    alarms: np.ndarray


def _optimiser(settings: LocatorSettings) -> optax.GradientTransformation:
    warm, cool = min(240, 1 + settings.steps // 10), max(1, settings.steps * 6 // 10)
    peak = settings.learning_rate
    schedule = optax.join_schedules(
        [optax.linear_schedule(0, peak, warm), optax.linear_schedule(peak, peak / 100, cool)],
        [settings.steps - cool],
    )
    muon = optax.contrib.muon(schedule, weight_decay=settings.weight_decay)
    return optax.chain(optax.clip_by_global_norm(400.0), muon)


@jax.jit
def _gradient(
    params: dict, kind_weight: float, loud_first: bool, crops: Crops
) -> tuple[dict, dict[str, Array]]:
    """Summed over crops, one at a time so that each stays in cache."""

    def loss(params: dict, crop: Crops) -> tuple[Array, dict[str, Array]]:
        terms = locator_losses(params, *crop, loud_first)
        return sum(terms.values(), (kind_weight - 1) * terms["kind"]), terms

    def add(total: dict, crop: Crops) -> tuple[dict, dict[str, Array]]:
        gradient, terms = jax.grad(loss, has_aux=True)(params, crop)
        return jax.tree.map(jnp.add, total, gradient), terms

    total, terms = jax.lax.scan(add, jax.tree.map(jnp.zeros_like, params), crops)
    return total, jax.tree.map(jnp.mean, terms)


def initial_locator(settings: LocatorSettings, seed: int) -> dict:
    inputs = (jnp.zeros((64, width)) for width in (INPUTS, WALL_INPUTS))
    params = jax.jit(Locator().init)(jax.random.key(seed), *inputs)["params"]
    if not settings.start_from:
        return params
    # A layer that the stored locator lacks starts out adding nothing.
    silent = {n: jax.tree.map(jnp.zeros_like, p) for n, p in params.items() if n.endswith("_out")}
    return params | silent | read_model(CONFIGS / settings.start_from).weights["locator"]


def fit_locator(
    params: dict,
    load_library: Callable[[], Library],
    settings: LocatorSettings,
    seed: int,
    checkpoint: Path,
    report: Callable[[int, dict[str, float]], None] = lambda step, losses: None,
) -> dict:
    """`params` after training. It goes on from `checkpoint` if that exists."""
    optimiser = _optimiser(settings)
    state = _State(0, params, optimiser.init(params), np.zeros(0, ALARM_DTYPE))
    if checkpoint.exists():
        state = load_checkpoint(state, checkpoint)

    @jax.jit
    def update(params: dict, moments: Any, gradients: list[dict]) -> tuple[Any, Any]:
        gradient = jax.tree.map(lambda *parts: sum(parts), *gradients)
        change, moments = optimiser.update(gradient, moments, params)
        return optax.apply_updates(params, change), moments

    library = load_library() if state.step < settings.steps else Library(())
    while state.step < settings.steps:
        step, params, moments, alarms = state
        steps = range(step, min(step + settings.checkpoint_every, settings.steps))
        mined = replace(library, mined=alarms[["source", "sample"]].tolist())
        mix, kind_weight, history = settings.clips, 1.0, []
        if step >= settings.late_from:
            mix = replace(mix, recipes=settings.late_recipes)
            kind_weight = settings.late_kind_weight
        how = settings.batch, settings.pool, settings.hidden_flaws, settings.loud_first
        for batch in batches(mined, mix, seed, steps, *how):
            halves = in_halves(partial(_gradient, params, kind_weight, settings.loud_first), batch)
            params, moments = update(params, moments, [gradient for gradient, _ in halves])
            history.append(jax.device_get(halves[0][1]))
        if not all(np.isfinite(leaf).all() for leaf in jax.tree.leaves(params)):
            raise InputError(f"training diverged after step {step}: lower the learning rate")
        if steps.stop % settings.mine_every == 0 and steps.stop < settings.steps:
            alarms = np.concatenate([alarms, false_alarms(params, library, [seed, step])])
        state = _State(steps.stop, params, moments, alarms)
        save_checkpoint(state, checkpoint)
        report(
            state.step, {name: float(np.mean([h[name] for h in history])) for name in history[0]}
        )
    return jax.device_get(state.params)
