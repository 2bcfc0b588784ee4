"""The paper's features and targets for each split of the benchmark, computed once and cached."""

from collections.abc import Callable, Iterable, Sequence
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np
from flax.traverse_util import flatten_dict, unflatten_dict
from jaxtyping import Bool, Float, Int

import vinyljax
from train.data.benchmark import Benchmark
from train.data.cache import cache_folder, cache_key
from vinyljax.atomic import atomic_path
from vinyljax.degradation.truth import Damaged
from vinyljax.paper.descriptors import excerpt_features
from vinyljax.paper.paper_model import TOLERANCE
from vinyljax.runtime.devices import excerpts_at_once
from vinyljax.spans import span_mask

__all__ = ["PaperFeatures", "features_key", "features_of", "split_features"]

_extract = jax.jit(jax.vmap(excerpt_features))


class PaperFeatures(NamedTuple):
    """The leading axis, where there is one, runs over a split's cases in order."""

    frames: dict[str, Float[np.ndarray, "*excerpts frames"]]
    candidates: dict[str, Float[np.ndarray, "*excerpts hops slots"]]
    candidate_targets: Int[np.ndarray, "*excerpts hops slots"]  # -1 in an empty slot
    support: Bool[np.ndarray, "*excerpts frames 3"]
    labels: Int[np.ndarray, "*excerpts frames"]


def _stacked(excerpts: Sequence[Damaged]) -> PaperFeatures:
    sounds = np.stack([one.corrupted for one in excerpts], dtype=np.float32)
    features = jax.device_get(_extract(sounds))
    reach, samples = np.array([-TOLERANCE, TOLERANCE + 1]), sounds.shape[1]
    near = np.stack([span_mask(one.centres[:, None] + reach, samples) for one in excerpts])
    rows = np.arange(len(excerpts))[:, None, None]
    hit = near[rows, features.position.clip(0, samples - 1)]
    return PaperFeatures(
        features.frames,
        features.candidates,
        np.where(features.filled, hit, -1).astype(np.int8),
        np.stack([one.support for one in excerpts]),
        np.stack([one.labels for one in excerpts]),
    )


def features_of(
    excerpts: Iterable[Damaged], advance: Callable[[int], object] = lambda done: None
) -> PaperFeatures:
    """Run the front end that `classify` runs, vmapped over excerpts of one length."""
    chunks, rest = [], iter(excerpts)
    while chunk := list(islice(rest, excerpts_at_once())):
        chunks.append(_stacked(chunk))
        advance(len(chunk))
    return jax.tree.map(lambda *arrays: np.concatenate(arrays), *chunks)


def _front_end_files() -> list[Path]:
    package = Path(vinyljax.__file__).parent
    return sorted([*package.glob("paper/*.py"), package / "models" / "table.py"])


def features_key(benchmark: Benchmark) -> str:
    """Changes whenever the features would."""
    return cache_key(benchmark.key, TOLERANCE, Path(__file__), *_front_end_files())


def split_features(
    benchmark: Benchmark, split: str, advance: Callable[[int], object] = lambda done: None
) -> PaperFeatures:
    """All of a split, stacked.

    Args:
        benchmark: From `load_benchmark`.
        split: "fit", "validation" or "test".
        advance: Is told each time that more excerpts are done.

    Returns:
        Features and targets, with a leading axis of excerpts.
    """
    cases = benchmark.split(split)
    cached = cache_folder() / "paper-features" / f"{split}-{features_key(benchmark)}.npz"
    if cached.exists():
        advance(len(cases))
        with np.load(cached) as stored:
            return PaperFeatures(**unflatten_dict(dict(stored), sep="/"))

    features = features_of(map(benchmark.excerpt, cases), advance)
    arrays: dict[str, Any] = flatten_dict(features._asdict(), sep="/")
    with atomic_path(cached) as partial, partial.open("wb") as file:
        np.savez(file, **arrays)
    return features
