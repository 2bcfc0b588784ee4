"""The weigher's settings, and one run of its training on what a detector finds."""

from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import jax
import numpy as np
from jaxtyping import Array, Bool, Int
from rich.progress import Progress

from train.data.benchmark import Benchmark
from train.data.cache import cache_key
from train.data.clips import load_library
from train.data.packages import CONFIGS
from train.repair.estimates import ExampleSettings, Finder
from train.repair.fitting import WeigherSettings, fit_weigher
from vinyljax.detection.events import join_touching, named_by_regime
from vinyljax.detection.frames import classify_frames
from vinyljax.record.analysis import Judged, judge
from vinyljax.record.detector import list_events, look_at_excerpt
from vinyljax.record.model import RecordModel
from vinyljax.regimes import Regime, frame_at
from vinyljax.restoration.weighing import Sound

__all__ = ["DEFAULT_WEIGHER_CONFIG", "WeigherConfig", "finder_of", "train_weigher"]

DEFAULT_WEIGHER_CONFIG = CONFIGS / "weigher.toml"


@dataclass(frozen=True)
class WeigherConfig:
    seed: int = 0
    extra_music: str = ""  # a list in `configs`
    sharp_sounds: str = ""  # likewise
    phrases: int = 600
    examples: ExampleSettings = field(default_factory=ExampleSettings)
    fit: WeigherSettings = field(default_factory=WeigherSettings)


@jax.jit
def _detected(
    model: RecordModel, sound: Array, threshold: Array, bias: float
) -> tuple[Judged, Int[Array, " frames"]]:
    judged = judge(
        model.verifier, model.standout, threshold, look_at_excerpt(model.locator, sound.T)
    )
    return judged, classify_frames(model.backend, judged.frames, bias).regimes


def _find(
    model: RecordModel, sound: Sound, sensitivity: str
) -> tuple[np.ndarray, Bool[np.ndarray, " events"]]:
    threshold, bias = model.thresholds[sensitivity], model.clean_bias[sensitivity]
    judged, regimes = jax.device_get(_detected(model, sound, threshold, bias))
    events = named_by_regime(join_touching(list_events(judged, threshold)), regimes)
    return events, regimes[frame_at(events["start"], len(regimes))] >= Regime.DENSE


def finder_of(model: RecordModel) -> Finder:
    """Detection for clips much shorter than a window of `detect`."""
    return partial(_find, model.replace(weigher={}))


def train_weigher(
    benchmark: Benchmark,
    config: WeigherConfig,
    model: RecordModel,
    folder: Path,
    progress: Progress,
) -> dict:
    """It keeps a checkpoint in `folder`, named after all that shapes it."""
    task = progress.add_task("weigher", total=config.fit.steps)

    def report(step: int, gain: float) -> None:
        progress.update(task, completed=step)
        progress.console.print(f"step {step}: gain {gain:.2f} dB")

    lists = config.extra_music, config.sharp_sounds
    library = load_library(benchmark, "fit", lists, config.phrases)
    key = cache_key(benchmark.key, config, model.training)
    checkpoint = folder / f"weigher-{key}.npz"
    find = finder_of(model)
    return fit_weigher(library, find, config.examples, config.fit, config.seed, checkpoint, report)
