"""The verifier's examples: candidates, whether each is damage, and what hangs on the answer."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Bool, Float

from train.data.benchmark import Benchmark
from train.data.clips import Clip, draw_clip, load_library
from train.detector.config import RecordConfig
from train.detector.located import damage_within, locate_clip
from vinyljax.record.detector import CORE
from vinyljax.runtime.threads import map_ahead

__all__ = ["Examples", "draw_examples", "examples_of"]

# One clip of crackle holds as many candidates as hundreds with clicks. Its loudest always count.
_LOUDEST, _OTHERS = 50, 110
# An error under this share of the music's energy, which is -45 dB, is as good as none.
_INAUDIBLE = 3e-5
_REMOVED = 0.9  # of a flaw's energy, by a repair


class Examples(NamedTuple):
    """One row for each candidate."""

    descriptors: dict[str, Float[np.ndarray, " rows"]]
    is_damage: Bool[np.ndarray, " rows"]
    stake: Float[np.ndarray, " rows"]  # in dB: what its repair would gain or lose for the clip
    spotless: Bool[np.ndarray, " rows"]  # whether its clip is


def examples_of(locator: dict, clip: Clip, rng: np.random.Generator) -> Examples:
    """Of the clip's first channel."""
    located, own = locate_clip(locator, clip), clip[0]
    error = np.sum((own.corrupted - own.clean) ** 2) + _INAUDIBLE * np.sum(own.clean**2) + 1e-9
    parts = []
    for lane, real in zip(located.seen.lanes, located.is_damage, strict=True):
        claimed = np.nan_to_num(lane.size, nan=1.0) ** 2 * (lane.end - lane.start)
        change = np.where(real, -_REMOVED * damage_within(lane, own), claimed) / error
        order = np.flatnonzero(lane.filled)[np.argsort(-claimed[lane.filled])]
        rows = np.append(order[:_LOUDEST], rng.permutation(order[_LOUDEST:])[:_OTHERS])
        stake = np.abs(10 * np.log10(1 + change[0, rows].clip(-_REMOVED)))
        table = {name: np.asarray(x)[0, rows] for name, x in lane.descriptors.items()}
        parts.append(Examples(table, real[0, rows], stake, np.full(len(rows), located.spotless)))
    return jax.tree.map(lambda *columns: np.concatenate(columns), *parts)


def draw_examples(locator: dict, benchmark: Benchmark, config: RecordConfig) -> Iterator[Examples]:
    """Sound that the locator has not met shows its false alarms as a user would see them."""
    settings = config.verifier
    unseen = load_library(benchmark, "unseen", config.lists, settings.phrases)
    met = load_library(benchmark, "fit", config.lists).excerpts
    library = replace(unseen, excerpts=[*unseen.excerpts, *unseen.excerpts, *met])

    def examples(number: int) -> Examples:
        rng = np.random.default_rng([config.seed, number, *b"verifier"])
        mix = replace(settings.clips, beats=float(number >= settings.count - settings.beats))
        return examples_of(locator, draw_clip(library, mix, CORE, rng), rng)

    return map_ahead(examples, range(settings.count))
