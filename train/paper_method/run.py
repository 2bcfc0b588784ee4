"""One training run of the paper's method, kept in the cache for the experiments to share."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import jax

from train.data.benchmark import Benchmark
from train.data.cache import cache_folder, cache_key
from train.data.paper_features import features_key, split_features
from train.paper_method.config import PaperConfig
from train.paper_method.model import Experts, fit_baseline, fit_experts, fit_paper, scored
from vinyljax.decoding.viterbi import Decoder
from vinyljax.errors import InputError
from vinyljax.models.backend import Hierarchy, Network
from vinyljax.models.folder import load_model, load_networks, save_model, save_networks
from vinyljax.paper.paper_model import PaperModel

__all__ = ["PaperRun", "paper_run"]

_ROOT = Path(__file__).resolve().parents[2]
# An edit to any of these trains the run again.
_CODE = (
    "train/paper_method/model.py",
    *(f"train/fitting/{name}.py" for name in ("backend", "network", "router", "selection")),
    *(f"vinyljax/decoding/{name}.py" for name in ("penalties", "viterbi")),
    *(f"vinyljax/models/{name}.py" for name in ("backend", "table")),
    *(f"vinyljax/scoring/{name}.py" for name in ("bulk", "frames")),
)
_LEARNING_CODE = (
    "train/fitting/learning.py",
    "train/fitting/frame_windows.py",
    "vinyljax/decoding/smooth.py",
)


class PaperRun(NamedTuple):
    """`model` is what `python -m train.paper` writes for the same config."""

    model: PaperModel
    before_refit: Hierarchy
    flat: Network

    @property
    def experts(self) -> Experts:
        return Experts(self.model.sparse_expert, **self.model.backend.experts)

    @property
    def router(self) -> Hierarchy:
        return self.model.backend.router

    @property
    def decoder(self) -> Decoder:
        return Decoder(self.model.backend.gate, self.model.backend.penalties)


def _train(benchmark: Benchmark, config: PaperConfig, folder: Path) -> None:
    fit, validation = (split_features(benchmark, split) for split in ("fit", "validation"))
    experts = fit_experts(fit, config.experts, config.seed)
    model, fitted = fit_paper(experts, fit, validation, config)
    flat = fit_baseline(scored(experts, fit), scored(experts, validation), config)
    save_networks({"flat": flat, **fitted.before_refit._asdict()}, folder / "others", {})
    save_model(model, folder / "model")


def _load(folder: Path) -> PaperRun:
    others = load_networks(folder / "others")
    flat = others.pop("flat")
    model = load_model(folder / "model")
    assert isinstance(model, PaperModel)
    return PaperRun(model, Hierarchy(**others), flat)


def paper_run(benchmark: Benchmark, config: PaperConfig, seed: int | None = None) -> PaperRun:
    """Train on the fit and validation splits, unless the cache holds this very run.

    Args:
        benchmark: From `load_benchmark`.
        config: From `read_config`.
        seed: Replaces the config's.

    Returns:
        The model, its router before the refit, and the flat baseline.
    """
    config = config if seed is None else replace(config, seed=seed)
    names = _CODE + (_LEARNING_CODE if config.selection.learned.variants else ())
    code = (_ROOT / name for name in names)
    key = cache_key(features_key(benchmark), config, jax.__version__, *code)
    folder = cache_folder() / "paper-runs" / key
    try:
        return _load(folder)
    except InputError:
        _train(benchmark, config, folder)
    return _load(folder)
