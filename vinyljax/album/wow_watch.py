"""Measure wow as a recording streams past on its way to the detector, at little cost."""

from collections.abc import Iterable, Iterator

import numpy as np

from vinyljax.album.filtering import Block
from vinyljax.album.glides import EXCERPT_SECONDS, Glides, excerpt_glides, joined
from vinyljax.album.wow import find_sway
from vinyljax.damage import Wow

__all__ = ["WowWatch"]

# Of a long side, it looks at the first minute and then at 36 seconds of every three minutes.
_FIRST_EXCERPTS, _IN_A_ROW, _EVERY = 5, 3, 15


class WowWatch:
    """Pass a recording through `watch`, then ask for the `result`."""

    def __init__(self, rate: int) -> None:
        self._rate = rate
        self._glides: list[Glides] = []

    def watch(self, blocks: Iterable[Block]) -> Iterator[Block]:
        size, at, pieces = EXCERPT_SECONDS * self._rate, 0, []
        for block in blocks:
            yield block
            while len(block):
                number, filled = divmod(at, size)
                piece, block = block[: size - filled, 0], block[size - filled :]
                at += len(piece)
                if number < _FIRST_EXCERPTS or number % _EVERY < _IN_A_ROW:
                    pieces.append(piece.astype(np.float32))
                    if at % size == 0:
                        self._measure(pieces, number)
        if sum(map(len, pieces)) >= self._rate:
            self._measure(pieces, at // size)

    def _measure(self, pieces: list[np.ndarray], number: int) -> None:
        sound = np.concatenate(pieces)
        pieces.clear()
        self._glides.append(excerpt_glides(sound, self._rate, number * EXCERPT_SECONDS))

    def result(self) -> Wow | None:
        sway = find_sway(joined(self._glides)) if self._glides else None
        return Wow(round(60 * float(sway.hz), 2), round(sway.depth, 5)) if sway else None
