"""`python -m train.penalties`: learn the decoder by gradient, and compare it with the grid."""

import json
from dataclasses import asdict, replace
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from train.console.command import progress_bars, run
from train.console.options import (
    Config,
    Music,
    Output,
    Seed,
    load_splits,
    read_config,
    write_scores,
)
from train.console.tables import gain, number, table
from train.data.benchmark import load_benchmark
from train.fitting.backend import GRID, Variant, try_variants
from train.fitting.router import Scored, posteriors
from train.fitting.selection import judge
from train.fitting.settings import LearningSettings
from train.paper_method.config import DEFAULT_CONFIG
from train.paper_method.model import scored
from train.paper_method.run import paper_run
from vinyljax.config import load_config
from vinyljax.errors import InputError
from vinyljax.models.backend import Backend
from vinyljax.models.folder import decoder_fields, save_model
from vinyljax.scoring.bootstrap import difference, resample
from vinyljax.scoring.bulk import evaluate_decoders
from vinyljax.scoring.frames import count_scores

DEFAULT_VARIANTS = DEFAULT_CONFIG.with_name("penalties.toml")

Learn = Annotated[Path, typer.Option(help="Which variants to learn and how, as TOML.")]


def _against_the_grid(variants: dict[str, Variant], data: Scored) -> dict[str, Any]:
    counts = [
        evaluate_decoders([chosen.decoder], posteriors(router, data), data.evidence, data.labels)
        for router, chosen in variants.values()
    ]
    draws = count_scores(resample(np.concatenate([one.confusion for one in counts])))
    f1 = dict(zip(variants, np.asarray(draws["macro_f1"]), strict=True))
    return {
        name: {"macro_f1": float(own[0]), "gain": difference(own, f1[GRID])._asdict()}
        for name, own in f1.items()
    }


def _table(scores: dict[str, Any]) -> str:
    def cells(split: str, name: str) -> tuple[str, str]:
        own = scores[split][name]
        return number(own["macro_f1"]), "" if name == GRID else gain(own["gain"])

    return table(
        ("Variant", "Validation", "Gain over the grid", "Test", "Gain over the grid"),
        [(name, *cells("validation", name), *cells("test", name)) for name in scores["test"]],
    )


def main(
    learn: Learn = DEFAULT_VARIANTS,
    config: Config = DEFAULT_CONFIG,
    music: Music = None,
    seed: Seed = None,
    output: Output = Path("runs/penalties"),
) -> None:
    """Learn each variant on the fit split, and write the best on validation as a model folder."""
    learned, settings = load_config(LearningSettings, learn), read_config(config, seed)
    if settings.selection.learned.variants:
        raise InputError(f"{config}: must leave the variants to {learn}, or there is no baseline")
    selection = replace(settings.selection, learned=learned)
    benchmark = load_benchmark(music, settings.benchmark_seed)
    with progress_bars() as progress:
        splits = load_splits(benchmark, progress)
        task = progress.add_task("grid search", total=2)
        trained = paper_run(benchmark, settings)
        progress.update(task, description="variants", advance=1)
        fit, validation, test = (scored(trained.experts, split) for split in splits.values())
        frames = posteriors(trained.before_refit, validation), *validation[1:]
        grid = Variant(trained.before_refit, *judge([trained.decoder], *frames, selection))
        variants = try_variants(grid, fit, validation, selection, settings.seed)
        progress.advance(task)

    winner = max(variants, key=lambda name: variants[name].selection.merit)
    router, chosen = variants[winner]
    as_trained = replace(
        settings, selection=selection, router=replace(settings.router, refit=False)
    )
    backend = Backend(trained.model.backend.experts, router, *chosen.decoder)
    save_model(
        replace(trained.model, backend=backend, training=json.dumps(asdict(as_trained))), output
    )
    scores = {
        "winner": winner,
        "validation": _against_the_grid(variants, validation),
        "test": _against_the_grid(variants, test),
        "decoders": {name: decoder_fields(*v.selection.decoder) for name, v in variants.items()},
    }
    write_scores(scores, output)
    print(f"{_table(scores)}\n\nBest on validation: {winner}\nwrote {output}")


if __name__ == "__main__":
    run(main)
