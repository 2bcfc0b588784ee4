"""A side's samples on disk, so that it is decoded once and read again at any place."""

import tempfile
import threading
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np

from vinyljax.album.correction import Block
from vinyljax.atomic import blaming

__all__ = ["Spool"]

_BLOCK_FRAMES = 1 << 15


class Spool:
    """Single precision, which holds 24 bits exactly. Even a killed run leaves no file behind."""

    def __init__(self, folder: Path, rate: int, channels: int) -> None:
        self.rate, self.channels, self.frames = rate, channels, 0
        self._file = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115, `close` closes it
        self._folder, self._lock = folder, threading.Lock()

    def keep(self, blocks: Iterable[Block]) -> Iterator[Block]:
        """Store the blocks as they pass."""
        for block in blocks:
            block = np.ascontiguousarray(block, np.float32)
            with blaming(self._folder):
                self._file.write(block.data)
                self._file.flush()
            self.frames += len(block)
            yield block

    def blocks(self, start: int = 0, stop: int | None = None) -> Iterator[Block]:
        """Any thread may read, and each block is the reader's own."""
        stop = self.frames if stop is None else min(stop, self.frames)
        for first in range(start, stop, _BLOCK_FRAMES):
            block = np.empty((min(_BLOCK_FRAMES, stop - first), self.channels), np.float32)
            with self._lock:
                self._file.seek(first * block[0].nbytes)
                self._file.readinto(block.data)
            yield block

    def close(self) -> None:
        with suppress(OSError):  # a full disk has been told of already
            self._file.close()
