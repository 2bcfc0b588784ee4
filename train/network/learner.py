"""Draw examples and sum their gradients, in a process for each core."""

import os
import signal
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import partial
from multiprocessing import get_context
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.flatten_util import ravel_pytree
from jaxtyping import Array, Float

from train.data.grooves import Groove
from train.data.library import Library
from train.network.examples import Example, Examples, ExampleSettings
from train.network.loss import LossWeights, losses_of
from vinyljax.app.process import tune_process
from vinyljax.record.bands import BLOCK, from_bands, stft, to_bands
from vinyljax.record.estimate import Pass, one_pass
from vinyljax.record.network import DamageNetwork
from vinyljax.record.solve import solve_largest_flaws

__all__ = ["Lesson", "Round", "Sources", "learners"]

Sources = Callable[[], tuple[Library, Sequence[Groove]]]  # must survive pickling

_CLIP_NORMS = 3.0  # each example's gradient is clipped at so many times the median norm
_LEAST_SHARE = 3  # of a batch, for a process to be worth its copy of the weights
_FEWEST_STEPS = 100  # for a process to be worth starting


@dataclass(frozen=True)
class Round:
    steps: int = 1000
    batch: int = 12
    learning_rates: tuple[float, float] = (0.004, 0.0)  # at its start and at its end
    weight_decay: float = 0.02
    checkpoint_every: int = 200
    restarts: bool = False  # whether it starts from the averaged weights, with a new optimiser
    solves: bool = False  # whether the last layer is trained too, which takes longer
    loss: LossWeights = field(default_factory=LossWeights)
    examples: ExampleSettings = field(default_factory=ExampleSettings)

    def __post_init__(self) -> None:
        if min(self.steps, self.batch, self.checkpoint_every) < 1:
            raise ValueError("steps, batch and checkpoint_every must be at least 1")
        if self.examples.samples % BLOCK or self.examples.samples < 2 * BLOCK:
            raise ValueError(f"an example's samples must be {BLOCK} times 2 or more")


class Lesson(NamedTuple):
    """What some examples teach."""

    gradient: Float[np.ndarray, " weights"]  # their sum
    norm_change: float  # a factor that moves the usual norm towards the median of theirs
    figures: dict[str, list[float]]  # each loss, and the error by the flaws' source


def _solved(seen: Pass, example: Example) -> Pass:
    """With the last layer's part added to the damage, in the bands."""
    gated, sound, named = seen.output.damage, example.sound / seen.unit, jnp.asarray(example.named)
    added = solve_largest_flaws(sound, from_bands(gated), named, seen.output)
    damage = jax.tree.map(jnp.add, gated, to_bands(stft(added)))
    return seen._replace(output=seen.output._replace(damage=damage))


@partial(jax.jit, static_argnums=(0, 1))
def _gradient(
    network: DamageNetwork, solves: bool, charges: LossWeights, weights: Any, example: Example
) -> tuple[Float[Array, " weights"], dict[str, Array]]:
    def total(weights: Any) -> tuple[Array, Any]:
        seen = one_pass(network, weights, example.sound, example.named)  # type: ignore[arg-type]
        losses = losses_of(_solved(seen, example) if solves else seen, example.truth, charges)
        return losses["total"], losses

    gradient, losses = jax.grad(total, has_aux=True)(weights)
    return ravel_pytree(gradient)[0], losses


_own: dict[str, Examples] = {}  # this process's supply, which lasts from step to step


def _start(core: int | None, sources: Sources, settings: ExampleSettings, seed: list[int]) -> None:
    if core is not None:
        os.sched_setaffinity(0, [core])  # XLA then starts one thread, and hands nothing to and fro
        tune_process()
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to answer
    _own["examples"] = Examples(*sources(), settings, np.random.default_rng(seed))


def _learn(
    network: DamageNetwork, settings: Round, count: int, weights: Any, usual: float
) -> Lesson:
    examples, weights, figures = _own["examples"], jax.device_put(weights), defaultdict(list)
    summed: Any = np.float32(0)
    change = 1.0
    for _ in range(count):  # on a CPU, one by one is much faster than one batch
        drawn = examples.draw()
        gradient, losses = jax.device_get(
            _gradient(network, settings.solves, settings.loss, weights, drawn.example)
        )
        if not np.isfinite(norm := np.linalg.norm(gradient)):
            continue
        summed = summed + gradient * (_CLIP_NORMS / max(float(norm), _CLIP_NORMS * usual))
        change *= 1.01 if norm > usual else 1 / 1.01
        examples.learn(drawn, float(losses["error"]))
        for name, value in {drawn.source: losses.pop("error"), **losses}.items():
            figures[name].append(float(value))
    return Lesson(summed, change, figures)


def _cores(settings: Round) -> Sequence[int | None]:
    """Those that get a process. `None` stands for this one."""
    if jax.default_backend() != "cpu" or not hasattr(os, "sched_getaffinity"):
        return [None]
    cores = sorted(os.sched_getaffinity(0))[: settings.batch // _LEAST_SHARE]
    return cores if len(cores) > 1 and settings.steps >= _FEWEST_STEPS else [None]


@contextmanager
def learners(
    network: DamageNetwork, sources: Sources, settings: Round, seed: Sequence[int]
) -> Iterator[Callable[[Any, float], list[Future[Lesson]]]]:
    """Yields a function that orders a batch's lessons, given the weights and the usual norm."""
    cores, spawned = _cores(settings), partial(ProcessPoolExecutor, mp_context=get_context("spawn"))
    with ExitStack() as stack:
        pools = [
            stack.enter_context(ThreadPoolExecutor(1) if x is None else spawned(1)) for x in cores
        ]
        starts = [
            pool.submit(_start, core, sources, settings.examples, [*seed, number])
            for number, (pool, core) in enumerate(zip(pools, cores, strict=True))
        ]
        for start in starts:
            start.result()
        counts = [*map(len, np.array_split(range(settings.batch), len(pools)))]
        yield lambda weights, usual: [
            pool.submit(_learn, network, settings, count, weights, usual)
            for pool, count in zip(pools, counts, strict=True)
        ]
