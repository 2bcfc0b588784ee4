"""A damaged waveform with its exact ground truth, and the frame labels that follow from it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from jaxtyping import Bool, Float, Int

from vinyljax.regimes import FRAME, HOP, Kind, Regime, frame_count
from vinyljax.spans import event_spans, span_mask

# `end` is exclusive; `centre` is the peak, or -1 for a scratch or a thump; `peak` is signed.
TRUE_EVENT_DTYPE = np.dtype(
    [
        ("start", np.int64),
        ("end", np.int64),
        ("centre", np.int64),
        ("kind", np.int8),
        ("peak", np.float32),
        ("form", np.int8),
        ("faint", np.bool_),  # under the floor of audibility, so that it sets no frame's label
    ]
)


def _samples_per_frame(mask: Bool[np.ndarray, " samples"]) -> Int[np.ndarray, " frames"]:
    hops = frame_count(len(mask)) + 1
    if hops == 1:
        return np.zeros(0, int)
    per_hop = mask[: hops * HOP].reshape(hops, HOP).sum(axis=1)
    return per_hop[:-1] + per_hop[1:]


def regimes_of(support: Bool[np.ndarray, "*frames 3"]) -> Int[np.ndarray, "*frames"]:
    """One regime per frame: overlap is mixed, and burst outranks sparse."""
    sparse, burst, dense = np.moveaxis(support, -1, 0)
    return np.select(
        [dense & (sparse | burst), dense, burst, sparse],
        [Regime.MIXED, Regime.DENSE, Regime.BURST, Regime.SPARSE],
        Regime.CLEAN,
    ).astype(np.int32)


@dataclass(frozen=True)
class Damaged:
    """One channel at 44.1 kHz. `events` has the dtype `TRUE_EVENT_DTYPE`, in order of start."""

    clean: Float[np.ndarray, " samples"]
    corrupted: Float[np.ndarray, " samples"]
    events: np.ndarray
    dense_region: Bool[np.ndarray, " _samples"]  # training leaves it empty

    def mask(self, *kinds: Kind) -> Bool[np.ndarray, " samples"]:
        """The samples that audible events of these kinds cover."""
        chosen = self.events[np.isin(self.events["kind"], kinds) & ~self.events["faint"]]
        return span_mask(event_spans(chosen), len(self.clean))

    @property
    def sparse_mask(self) -> Bool[np.ndarray, " samples"]:
        return self.mask(Kind.CLICK)

    @property
    def burst_mask(self) -> Bool[np.ndarray, " samples"]:
        return self.mask(Kind.POP, Kind.SCRATCH, Kind.THUMP)

    @property
    def crackle_mask(self) -> Bool[np.ndarray, " samples"]:
        return self.mask(Kind.CRACKLE)

    @property
    def centres(self) -> Int[np.ndarray, " centres"]:
        """The peaks of the clicks and pops: what the sparse expert is to find."""
        return self.events["centre"][np.isin(self.events["kind"], (Kind.CLICK, Kind.POP))]

    @cached_property
    def support(self) -> Bool[np.ndarray, "frames 3"]:
        """Whether each frame holds sparse, burst and dense damage; these may overlap."""
        sparse = _samples_per_frame(self.sparse_mask) > 0
        burst = _samples_per_frame(self.burst_mask) > 0
        dense = _samples_per_frame(self.dense_region) >= FRAME // 2
        return np.stack([sparse, burst, dense], axis=1)

    @cached_property
    def labels(self) -> Int[np.ndarray, " frames"]:
        return regimes_of(self.support)
