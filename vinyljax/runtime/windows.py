"""Cut a stream of blocks of any sizes into overlapping windows of one shape, on a fixed grid."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Shaped

Audio = Float[np.ndarray, "_samples channels"]  # one block of a stream
Channels = Float[np.ndarray, "channels samples"]  # the same, with time on the last axis
Pairs = Iterator[tuple[Audio, Audio]]  # the original, and the correction to subtract from it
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
    size, filled, start = core + 2 * margin, margin, 0
    data = np.zeros(0)

    def finished() -> Window:
        """End the window that is being filled, and begin the next with their overlap."""
        nonlocal data, filled, start
        data[filled:] = 0
        own, valid = (
            slice(margin, min(margin + core, filled)),
            slice(max(0, margin - start), filled),
        )
        window, data = Window(data, start, own, valid), np.empty_like(data)
        data[: 2 * margin] = window.data[core:]
        filled, start = filled - core, start + core
        return window

    for block in blocks:
        while len(block):
            if not len(data):
                data = np.zeros((size, *block.shape[1:]), block.dtype)
            taken = min(len(block), size - filled)
            data[filled : filled + taken] = block[:taken]
            block, filled = block[taken:], filled + taken
            if filled == size:
                yield finished()
    while filled > margin:
        yield finished()


def reported(blocks: Iterable[Audio], frames: float, progress: Progress) -> Iterator[Audio]:
    """Pass a stream on, and after each block report the share of its `frames` that has passed."""
    done = 0
    for block in blocks:
        yield block
        done += len(block)
        progress(done / max(frames, done, 1))
