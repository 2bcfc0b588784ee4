"""Find and take out a converter's DC offset, which may drift, or step between two recordings.

A high-pass would do it too, but would change every sample of a side that has no offset.
"""

from collections.abc import Iterable, Iterator

import numpy as np
from jaxtyping import Float
from numpy.lib.stride_tricks import sliding_window_view

from vinyljax.album.filtering import Block
from vinyljax.runtime.windows import windows

__all__ = ["Offset", "offset_of", "without_offset"]

Offset = Float[np.ndarray, "seconds channels"]  # in the middle of each second

_SECONDS_AROUND = 7  # their median ignores a thump, and follows a step
_LEAST_OFFSET = 3e-4  # of the side's peak


def offset_of(blocks: Iterable[Block], rate: int) -> Offset | None:
    """None if it is too small to matter."""
    means, peak = list[np.ndarray](), 0.0
    taper = np.hanning(rate + 2)[1:-1].astype(np.float32)  # or the bass would count
    for window in windows(blocks, rate, 0):
        second = window.data[window.core]
        if len(second) == rate or not means:
            means.append(taper[: len(second)] @ second / taper[: len(second)].sum())
            peak = max(peak, float(second.max()), -float(second.min()))
    if not means:
        return None
    padded = np.pad(means, [(_SECONDS_AROUND, _SECONDS_AROUND), (0, 0)], "symmetric")
    offset = np.median(sliding_window_view(padded, 2 * _SECONDS_AROUND + 1, axis=0), axis=-1)
    return offset if abs(offset).max() > _LEAST_OFFSET * peak else None


def without_offset(
    blocks: Iterable[Block], rate: int, offset: Offset, first: int = 0
) -> Iterator[Block]:
    """`first` is the frame of the side at which `blocks` begins."""
    middles = (np.arange(len(offset)) + 0.5) * rate
    for block in blocks:
        frames = np.arange(first, first + len(block), dtype=float)
        levels = np.column_stack([np.interp(frames, middles, channel) for channel in offset.T])
        yield (block - levels).astype(np.float32)
        first += len(block)
