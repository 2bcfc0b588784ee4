"""Spans of samples, as rows of `[start, end)`."""

import numpy as np
from jaxtyping import Bool, Int, Real
from numpy.typing import ArrayLike

Spans = Int[np.ndarray, "_spans 2"]
Stretches = Real[np.ndarray, "_spans 2"]  # of samples, or of seconds


def event_spans(events: np.ndarray) -> Spans:
    """Give the spans of a table that has the columns `start` and `end`."""
    return np.column_stack([events["start"], events["end"]])


def touching(events: np.ndarray, start: float, stop: float) -> np.ndarray:
    """Select the rows of such a table that have a sample between `start` and `stop`."""
    return events[(events["end"] > start) & (events["start"] < stop)]


def moved(events: np.ndarray, samples: int) -> np.ndarray:
    """Copy such a table, with every row this many samples later."""
    later = events.copy()
    later["start"] += samples
    later["end"] += samples
    return later


def in_frames(seconds: ArrayLike, rate: int) -> Spans:
    """Round each start and end in seconds to the nearest frame."""
    return np.rint(np.reshape(seconds, (-1, 2)) * rate).astype(np.int64)


def widened(spans: Spans, frames: float) -> Spans:
    """Add this many frames to both ends of each span."""
    return spans + round(frames) * np.array([-1, 1])


def spans_of(mask: Bool[np.ndarray, " samples"]) -> Spans:
    """Find the runs of True."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def join_spans(spans: Stretches, gap: float) -> Stretches:
    """Sort the spans, and join those with fewer than `gap` samples between them."""
    spans = spans[np.argsort(spans[:, 0], kind="stable")]
    reached = np.maximum.accumulate(spans[:, 1])
    first = np.flatnonzero(spans[:, 0] - np.concatenate([[-np.inf], reached])[:-1] >= gap)
    return np.column_stack([spans[first, 0], np.maximum.reduceat(spans[:, 1], first)])


def members(spans: Spans) -> tuple[Int[np.ndarray, " n"], Int[np.ndarray, " n"]]:
    """List every whole number in every span, in order, with the row of its span before it."""
    lengths = spans[:, 1] - spans[:, 0]
    row = np.repeat(np.arange(len(spans)), lengths)
    return row, (spans[:, 1] - np.cumsum(lengths))[row] + np.arange(len(row))


def overlapped(spans: Stretches, others: Stretches) -> Bool[np.ndarray, " spans"]:
    """Tell for each span whether it shares a sample with any of `others`."""
    begun = np.searchsorted(np.sort(others[:, 0]), spans[:, 1], side="left")
    return begun > np.searchsorted(np.sort(others[:, 1]), spans[:, 0], side="right")


def reduce_spans(operation: np.ufunc, values: np.ndarray, spans: Spans) -> np.ndarray:
    """Reduce the values in each span by `operation`. Spans may overlap, but none may be empty."""
    return operation.reduceat(np.append(values, values[:1]), spans.ravel())[::2]


def span_mask(spans: Spans, samples: int) -> Bool[np.ndarray, " samples"]:
    """Mark every sample that some span covers."""
    edges = join_spans(spans.clip(0, samples), 0).ravel()
    return np.repeat(np.arange(len(edges) + 1) % 2 == 1, np.diff(edges, prepend=0, append=samples))
