"""A run's recordings. A map takes memory, so only those last asked for are open."""

import threading
from collections.abc import Sequence

from vinyljax.app.listen.recording import Recording
from vinyljax.app.listen.side.side import Side

__all__ = ["Shelf"]

_MOST_OPEN = 2


class Shelf:
    def __init__(self, recordings: Sequence[Recording]) -> None:
        self._recordings = list(recordings)
        self._open: dict[int, Side] = {}
        self._lock = threading.Lock()

    def __len__(self) -> int:
        return len(self._recordings)

    def _recording(self, number: int) -> Recording:
        """With the summary of its latest save."""
        side, recording = self._open.get(number), self._recordings[number]
        return recording._replace(summary=side.summary) if side else recording

    def side(self, number: int) -> Side:
        with self._lock:
            side = self._open.pop(number) if number in self._open else Side(self._recording(number))
            self._open[number] = side
            for old in list(self._open)[:-_MOST_OPEN]:
                if not self._open[old].is_saving:
                    self._recordings[old] = self._recording(old)
                    self._open.pop(old).close()
            return side

    def close(self) -> None:
        with self._lock:
            while self._open:
                self._open.popitem()[1].close()
