"""Where each side's music and pauses are. That takes a pass, so it is done beside the page."""

import threading
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

import numpy as np

from vinyljax.album.correction import Block
from vinyljax.app.listen.recording import Recording
from vinyljax.errors import explain
from vinyljax.store.cache import Cache
from vinyljax.store.place import Place

if TYPE_CHECKING:
    from vinyljax.album.layout import Layout

__all__ = ["Layouts"]

_SAME_SPEED = 0.1  # a change of speed by less than this share moves no pause


class _Unwanted(Exception):
    """The speed that a side was being read for is no longer the record's."""


class Layouts:
    """One side is read at a time, and the one that was last asked for comes next."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._wanted: dict[Place, tuple[Recording, float]] = {}
        self._found: dict[Place, tuple[float, Layout]] = {}
        self._is_reading = False
        self.failures: dict[Place, str] = {}

    def get(self, place: Place, speed: float) -> "Layout | None":
        found_at, layout = self._found.get(place, (speed, None))
        return layout if _is_same(found_at, speed) else None

    def is_wanted(self, place: Place) -> bool:
        return place in self._wanted

    def want(self, recording: Recording, speed: float) -> None:
        place = recording.place
        with self._lock:
            self._wanted.pop(place, None)
            if self.get(place, speed) is None and place not in self.failures:
                self._wanted[place] = recording, speed
                if not self._is_reading:
                    self._is_reading = True
                    threading.Thread(target=self._read_all, daemon=True).start()

    def _read_all(self) -> None:
        while True:
            with self._lock:
                if not self._wanted:
                    self._is_reading = False
                    return
                recording, speed = next(reversed(self._wanted.values()))
            try:
                self._found[recording.place] = self._read(recording, speed)
            except _Unwanted:
                continue
            except Exception as error:  # whatever it is, the page must not wait for good
                self.failures[recording.place] = explain(error)
            with self._lock:
                if recording.place in self.failures or self._is_wanted_at(recording.place, speed):
                    self._wanted.pop(recording.place, None)

    def _is_wanted_at(self, place: Place, speed: float) -> bool:
        return bool(wanted := self._wanted.get(place)) and _is_same(wanted[1], speed)  # type: ignore[index]

    def _read(self, recording: Recording, speed: float) -> "tuple[float, Layout]":
        from vinyljax.album.layout import layout_of  # these load the surface network
        from vinyljax.album.profile import Profile, profile_of

        def while_wanted(blocks: Iterable[Block]) -> Iterator[Block]:
            for block in blocks:
                if not self._is_wanted_at(recording.place, speed):
                    raise _Unwanted
                yield block

        cache = Cache(recording.place.hidden(".profile"), recording.pair.paths)
        kept = cache.read() or {}
        if kept.keys() >= {"speed", *Profile._fields} and _is_same(float(kept["speed"]), speed):
            fields = (
                kept[name] if np.ndim(kept[name]) else kept[name].item() for name in Profile._fields
            )
            return speed, layout_of(Profile._make(fields))
        source = recording.source
        blocks = while_wanted(recording.pair.repaired_blocks(source.frames))
        profile = profile_of(blocks, source.sample_rate, speed)
        cache.write(speed=speed, **profile._asdict())
        return speed, layout_of(profile)


def _is_same(speed: float, other: float) -> bool:
    return abs(speed / other - 1) < _SAME_SPEED
