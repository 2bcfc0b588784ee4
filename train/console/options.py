"""What `train.experts` and `train.paper` share: options, features with a progress bar, results."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer
from rich.progress import Progress

from train.data.benchmark import Benchmark
from train.data.music import SPLITS
from train.data.paper_features import PaperFeatures, split_features
from train.paper_method.config import PaperConfig
from vinyljax.atomic import atomic_path
from vinyljax.config import load_config

__all__ = [
    "Config",
    "Grooves",
    "Music",
    "Output",
    "Seed",
    "load_splits",
    "read_config",
    "write_scores",
]

SCORES_VERSION = 1

Config = Annotated[Path, typer.Option(help="Training settings, as TOML.")]
Music = Annotated[Path | None, typer.Option(help="A folder of your own clean recordings.")]
Grooves = Annotated[
    Path | None,
    typer.Option(help="A folder of recordings of empty grooves.", exists=True, file_okay=False),
]
Seed = Annotated[int | None, typer.Option(min=0, help="Replaces the config's training seed.")]
Output = Annotated[Path, typer.Option("--output", "-o", file_okay=False, help="Folder to write.")]


def read_config(path: Path, seed: int | None) -> PaperConfig:
    """Read the settings of the paper's training.

    Args:
        path: A TOML file like `configs/paper.toml`.
        seed: Replaces the file's, unless it is None.

    Returns:
        The checked settings.
    """
    config = load_config(PaperConfig, path)
    return config if seed is None else replace(config, seed=seed)


def load_splits(benchmark: Benchmark, progress: Progress) -> dict[str, PaperFeatures]:
    task = progress.add_task("features", total=len(benchmark.cases))
    return {
        split: split_features(benchmark, split, lambda done: progress.advance(task, done))
        for split in SPLITS
    }


def write_scores(scores: dict[str, Any], folder: Path) -> None:
    with atomic_path(folder / "scores.json") as partial:
        partial.write_text(json.dumps({"version": SCORES_VERSION, **scores}, indent=1) + "\n")
