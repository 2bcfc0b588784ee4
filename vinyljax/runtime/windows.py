"""Cut a stream of blocks of any sizes into overlapping windows of one shape, on a fixed grid."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Shaped

Progress = Callable[[float], object]  # it is told the share of the work that is done, up to 1


class Window(NamedTuple):
    """`margin + core + margin` rows of a stream, with zeros beyond the stream's ends."""

    data: Shaped[np.ndarray, "rows ..."]
    start: int  # where the core begins in the stream
    core: slice  # the rows of `data` that this window answers for; shorter at the stream's end
    valid: slice  # the rows of `data` that came from the stream


def windows(
    blocks: Iterable[Shaped[np.ndarray, "_ ..."]], core: int, margin: int
) -> Iterator[Window]:
    """Yield windows whose cores tile the stream. Each owns its data, so it may be kept."""
    size = core + 2 * margin
    data, filled, start = None, margin, 0

    def window(rows: np.ndarray) -> Window:
        own = slice(margin, min(margin + core, filled))
        return Window(rows, start, own, slice(max(0, margin - start), filled))

    def carry_over(rows: np.ndarray) -> np.ndarray:
        following = np.zeros_like(rows)
        following[: 2 * margin] = rows[core:]
        return following

    for block in blocks:
        while len(block):
            if data is None:
                data = np.zeros((size, *block.shape[1:]), block.dtype)
            taken = min(len(block), size - filled)
            data[filled : filled + taken] = block[:taken]
            block, filled = block[taken:], filled + taken
            if filled == size:
                full, data = data, carry_over(data)
                yield window(full)
                filled, start = filled - core, start + core
    while data is not None and filled > margin:
        last, data = data, carry_over(data)
        yield window(last)
        filled, start = filled - core, start + core
