"""Compare a damage map or a repair with the known truth.

An event is a span `[start, end)` of samples, and spans under 1 ms apart are joined. Two events
match if they share a sample. In `f1`, one long event may match several. In `one_to_one_f1` each
is used at most once, as in mir_eval, so a long event earns only one hit.

>>> scores = match(np.array([[10, 910]]), np.array([[15, 40], [500, 520], [890, 900]]), 44100)
>>> scores.f1, scores.one_to_one_f1
(1.0, 0.5)
"""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_bipartite_matching

from vinyljax.damage import DamageMap, Segment, segment_columns
from vinyljax.regimes import FRAME, HOP, LABEL_OFFSET, REGIME_NAMES, SAMPLE_RATE
from vinyljax.spans import Spans, join_spans, members, overlapped

JOIN_SECONDS = 0.001

Waveform = Float[np.ndarray, "..."]


class Matches(NamedTuple):
    """How many events were found, and how many are true. The counts add up over pieces."""

    found: int
    found_rightly: int
    true: int
    true_found: int
    found_samples: int
    true_samples: int
    pairs: int  # in the largest matching that uses each event at most once

    @property
    def precision(self) -> float:
        return self.found_rightly / max(self.found, 1)

    @property
    def recall(self) -> float:
        return self.true_found / max(self.true, 1)

    @property
    def f1(self) -> float:
        return 2 * self.precision * self.recall / max(self.precision + self.recall, 1e-12)

    @property
    def one_to_one_f1(self) -> float:
        return 2 * self.pairs / max(self.found + self.true, 1)


def _count_pairs(found: Spans, true: Spans) -> int:
    """Each list is in order and without overlaps, so a found event meets a run of true ones."""
    first = np.searchsorted(true[:, 1], found[:, 0], side="right")
    stop = np.searchsorted(true[:, 0], found[:, 1], side="left")
    edges = members(np.column_stack([first, np.maximum(first, stop)]))
    graph = csr_array((np.ones(len(edges[0])), edges), shape=(len(found), len(true)))
    return int((maximum_bipartite_matching(graph) >= 0).sum())


def match(found: Spans, true: Spans, sample_rate: int) -> Matches:
    """Count how the events that were found meet the true ones."""
    found, true = (join_spans(spans, JOIN_SECONDS * sample_rate) for spans in (found, true))
    return Matches(
        found=len(found),
        found_rightly=int(overlapped(found, true).sum()),
        true=len(true),
        true_found=int(overlapped(true, found).sum()),
        found_samples=int(np.diff(found).sum()),
        true_samples=int(np.diff(true).sum()),
        pairs=_count_pairs(found, true),
    )


def pool(matches: Iterable[Matches]) -> Matches:
    return Matches(*(sum(counts) for counts in zip(*matches, strict=True)))


def frame_labels(damage: DamageMap, frames: int) -> Int[np.ndarray, " frames"]:
    """Read the map's regime at the centre of each frame."""
    centres = (np.arange(frames) * HOP + FRAME // 2) / SAMPLE_RATE
    times, regimes = segment_columns(damage.segments)
    return regimes[np.searchsorted(times[:, 0], centres, side="right") - 1]


def with_labels(damage: DamageMap, labels: Int[np.ndarray, " frames"]) -> DamageMap:
    """Give the map the segments that these frame labels make. Its events stay."""
    first = np.flatnonzero(np.diff(labels, prepend=-1))
    borders = (first[1:] * HOP + LABEL_OFFSET) / SAMPLE_RATE
    times = [0.0, *borders.tolist(), damage.source.seconds]
    segments = (
        Segment(times[index], times[index + 1], REGIME_NAMES[label], 1.0)
        for index, label in enumerate(labels[first])
    )
    return replace(damage, segments=tuple(segments))


def snr_gain(clean: Waveform, damaged: Waveform, repaired: Waveform) -> float:
    """Measure by how many dB the repair brought the sound closer to the clean one."""
    before, after = (np.sum(np.square(x - clean, dtype=np.float64)) for x in (damaged, repaired))
    return float(10 * np.log10((before + 1e-20) / (after + 1e-20)))
