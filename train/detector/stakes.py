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
from train.detector.located import look_at_clip, touching
from vinyljax.degradation.truth import Damaged
from vinyljax.record.candidates import Candidates
from vinyljax.record.detector import CORE
from vinyljax.regimes import Form, Kind
from vinyljax.runtime.threads import map_ahead

__all__ = ["Examples", "draw_examples", "examples_of"]

# One clip of crackle holds as many candidates as hundreds with clicks. Its loudest always count.
_LOUDEST, _OTHERS = 50, 110
# An error under this share of the music's energy, which is -45 dB, is as good as none.
_INAUDIBLE = 3e-5
_REMOVED = 0.9  # of a flaw's energy, by a repair
# A real candidate holds this share of the energy that it claims, within so many samples of it.
_LEAST_SHARE, _SLACK = 0.1, 8


class Examples(NamedTuple):
    """One row for each candidate."""

    descriptors: dict[str, Float[np.ndarray, " rows"]]
    is_damage: Bool[np.ndarray, " rows"]
    stake: Float[np.ndarray, " rows"]  # in dB: what its repair would gain or lose for the clip
    is_impulse: Bool[np.ndarray, " rows"]
    spotless: Bool[np.ndarray, " rows"]  # whether its clip is


def _damage_within(lane: Candidates, truth: Damaged) -> Float[np.ndarray, "1 slots"]:
    """The energy of the true damage in each candidate."""
    energy = np.append(0, np.cumsum((truth.corrupted - truth.clean).astype(float) ** 2))
    start, end = (np.asarray(at) for at in (lane.start, lane.end))
    return energy.take(end + _SLACK, mode="clip") - energy.take(start - _SLACK, mode="clip")


def _by_lane(events: np.ndarray) -> tuple[np.ndarray, ...]:
    """The true flaws that each lane may report. A loud pop taken for a long flaw is no mistake."""
    swing, long = events["form"] == Form.SWING, events["form"] > Form.SWING
    loud = (events["kind"] != Kind.CRACKLE) & (np.abs(events["peak"]) > 1)
    return events[~swing], events[long | (loud & ~swing)], events[swing]


def examples_of(locator: dict, clip: Clip, rng: np.random.Generator) -> Examples:
    """Of the clip's first channel."""
    (seen, truth), own = look_at_clip(locator, clip), clip[0]
    error = np.sum((own.corrupted - own.clean) ** 2) + _INAUDIBLE * np.sum(own.clean**2) + 1e-9
    parts = []
    for lane, flaws in zip(seen.lanes, _by_lane(truth.events), strict=True):
        held, length = _damage_within(lane, own), np.asarray(lane.end - lane.start)
        # A faint tick on a drum hit does not make the hit a flaw.
        real = touching(lane, flaws) & (
            held >= _LEAST_SHARE * np.nan_to_num(lane.size) ** 2 * length
        )
        claimed = np.nan_to_num(lane.size, nan=1.0) ** 2 * length
        change = np.where(real, -_REMOVED * held, claimed) / error
        order = np.flatnonzero(lane.filled)[np.argsort(-claimed[lane.filled])]
        rows = np.append(order[:_LOUDEST], rng.permutation(order[_LOUDEST:])[:_OTHERS])
        stake = np.abs(10 * np.log10(1 + change[0, rows].clip(-_REMOVED)))
        table = {name: np.asarray(x)[0, rows] for name, x in lane.descriptors.items()}
        flags = (np.full(len(rows), x) for x in (lane is seen.lanes[0], not len(own.events)))
        parts.append(Examples(table, real[0, rows], stake, *flags))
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
