"""All of `record`: the network's rounds, and then what names the regimes."""

import json
from collections.abc import Sequence
from dataclasses import asdict
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

import jax
from rich.progress import Progress

from train.console.options import write_scores
from train.data.benchmark import Benchmark
from train.data.cache import cache_key
from train.data.grooves import Groove, split_groove
from train.data.library import Library, load_library
from train.fitting.batches import drawing
from train.network.config import RecordConfig
from train.network.examples import Examples
from train.network.fitting import first_state, fit_round
from train.network.regimes import excerpt_sets, fit_regimes, look_at
from vinyljax.record.network import DamageNetwork
from vinyljax.record.record_model import RecordModel
from vinyljax.runtime.devices import fastest_operands
from vinyljax.runtime.threads import map_ahead

__all__ = ["train_network", "train_record"]


def _sources(
    benchmark: Benchmark, grooves: Sequence[Path], config: RecordConfig
) -> tuple[Library, list[Groove]]:
    split = [*map(split_groove, grooves)]
    return load_library(benchmark, ("fit",), config.lists, config.phrases), split


def train_network(
    benchmark: Benchmark,
    grooves: Sequence[Path],
    config: RecordConfig,
    folder: Path,
    progress: Progress,
) -> Any:
    """The weights. A checkpoint is named after all that shaped it, so a change starts afresh."""
    task = progress.add_task("network", total=sum(one.steps for one in config.rounds))

    def report(before: int, step: int, figures: dict[str, float]) -> None:
        progress.update(task, completed=before + step)
        listed = ", ".join(f"{name} {value:.2f}" for name, value in figures.items())
        progress.console.print(f"step {before + step}: {listed}", soft_wrap=True)

    network = DamageNetwork(config.network, fastest_operands())
    state, done = first_state(network, config.seed), 0
    key = cache_key(
        benchmark.key, config.seed, config.lists, config.phrases, config.network, *grooves
    )
    with drawing(partial(Examples, partial(_sources, benchmark, grooves, config))) as batches:
        for number, (last, settings) in enumerate(pairwise((None, *config.rounds))):
            assert settings
            key = cache_key(key, settings)
            checkpoint, seed = folder / f"round-{number + 1}-{key}.npz", (config.seed, number)
            state = fit_round(
                network, state, batches, settings, last, seed, checkpoint, partial(report, done)
            )
            done += settings.steps
            progress.update(task, completed=done)
    return jax.device_get(state.average)


def train_record(
    benchmark: Benchmark,
    grooves: Sequence[Path],
    config: RecordConfig,
    folder: Path,
    progress: Progress,
) -> RecordModel:
    """Checkpoints and validation scores go into `folder`."""
    weights = train_network(benchmark, grooves, config, folder, progress)
    makers = excerpt_sets(benchmark, [*map(split_groove, grooves)], config)
    sets = {
        name: [
            *progress.track(
                map_ahead(partial(look_at, config, weights), own), len(own), description=name
            )
        ]
        for name, own in makers.items()
    }
    task = progress.add_task("", total=None)
    fitted, scores = fit_regimes(sets, config, lambda step: progress.update(task, description=step))
    progress.remove_task(task)
    write_scores(scores | {"decoders": fitted.validation_scores, "winner": fitted.winner}, folder)
    for name, score in scores.items():
        progress.console.print(f"validation, {name}: macro F1 {score['macro_f1']:.3f}")
    shared = fitted.backend, config.clean_bias, config.name, json.dumps(asdict(config))
    return RecordModel(*shared, weights, config.thresholds, config.network)
