"""Keep what detection estimated in each window, so that the repair need not estimate it again."""

import tempfile
from collections.abc import Sequence
from contextlib import suppress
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

    def close(self) -> None:
        with self._lock, suppress(OSError):
            file, self._file, self._places = self._file, None, {}
            if file:
                file.close()

    __del__ = close

    def put(self, start: int, arrays: Sequence[np.ndarray]) -> None:
        try:
            with self._lock:
                self._file = self._file or tempfile.TemporaryFile()  # noqa: SIM115
                place = self._file.seek(0, 2)
                for array in arrays:
                    self._file.write(np.ascontiguousarray(array, np.float32).data)
                self._file.flush()
                self._places[start] = place, [array.shape for array in arrays]
        except OSError:
            self.close()  # the outputs need the room more

    def get(self, start: int) -> list[np.ndarray] | None:
        with self._lock:
            if self._file is None or start not in self._places:
                return None
            place, shapes = self._places[start]
            self._file.seek(place)
            arrays = [np.empty(shape, np.float32) for shape in shapes]
            for array in arrays:
                self._file.readinto(array.data)  # type: ignore[attr-defined]
            return arrays
