"""Keep what detection estimated in each window, so that the repair need not estimate it again."""

import math
import os
import tempfile
import weakref
from collections.abc import Sequence
from threading import Lock
from typing import IO

import numpy as np

__all__ = ["Kept"]


class Kept:
    """Arrays by a window's start, in a nameless temporary file of about 22 MB a minute of stereo.

    What does not fit on the disk is not kept, and is then estimated again, to the same values.
    """

    def __init__(self) -> None:
        self._file: IO[bytes] | None = None
        self._places: dict[int, tuple[int, list[tuple[int, ...]]]] = {}
        self._lock = Lock()

    def put(self, start: int, arrays: Sequence[np.ndarray]) -> None:
        with self._lock:
            try:
                if self._file is None:
                    self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
                    weakref.finalize(self, self._file.close)
                place = self._file.seek(0, os.SEEK_END)
                for array in arrays:
                    np.ascontiguousarray(array, np.float32).tofile(self._file)
                self._places[start] = place, [array.shape for array in arrays]
            except OSError:
                self._places.clear()
                if self._file:
                    self._file.truncate(0)  # the outputs need the room more

    def get(self, start: int) -> list[np.ndarray] | None:
        with self._lock:
            if self._file is None or start not in self._places:
                return None
            place, shapes = self._places[start]
            self._file.seek(place)
            return [np.fromfile(self._file, np.float32, math.prod(x)).reshape(x) for x in shapes]
