"""Coarse pictures of the whole side. They take one pass over the audio, and are then kept."""

import threading
from collections.abc import Iterable
from copy import copy
from pathlib import Path
from typing import NamedTuple

import numpy as np
from jaxtyping import Int

from vinyljax.app.listen.side.pair import Pair, Sounds
from vinyljax.app.listen.side.pictures import ROWS, Extremes, Levels, extremes, levels, pooled
from vinyljax.damage import Source
from vinyljax.store.cache import Cache

__all__ = ["Patch", "Survey"]

_MOST_SPECTRA, _LEAST_HOP = 40_000, 4096
_BINS_A_HOP = 4
_GLIMPSES, _SKETCHED = 200, 0.05  # a long side is first sketched, which counts as this much done
_SPECTRUM_SIZE = 1024
_READ_FRAMES = 1 << 17  # few, since the page waits for its sound while they are read


class Patch(NamedTuple):
    """The pictures of the frames from `start` on, as coarse as the survey's."""

    start: int
    extremes: Extremes
    levels: Levels


class Survey:
    """Blank at first. `fill` makes them, and `done` says how far it is."""

    def __init__(self, pair: Pair, source: Source, cache: Path) -> None:
        self._pair, self._frames, self._cache = pair, source.frames, Cache(cache, pair.paths)
        self._hop = max(_LEAST_HOP, 1 << (source.frames // _MOST_SPECTRA).bit_length())
        self._bin = self._hop // _BINS_A_HOP
        self.step = max(_READ_FRAMES, self._hop)  # a patch starts on a multiple of it
        bins, spectra = (-(-source.frames // step) for step in (self._bin, self._hop))
        self._extremes = np.zeros((3, source.channels, 2, bins), np.float32)
        self._levels = np.zeros((3, ROWS, spectra), np.uint8)
        self.done, self.abandoned = 0.0, threading.Event()
        if kept := self._cache.read():
            self._extremes, self._levels, self.done = kept["extremes"], kept["levels"], 1.0

    def fill(self) -> None:
        if self.done == 1:
            return
        step = self.step
        stride = self._frames // (_GLIMPSES * self._hop) * self._hop
        for start in range(0, self._frames, stride) if stride >= step else ():
            self._draw(start, start + self._hop, start + stride)
        for start in range(0, self._frames, step):
            if self.abandoned.is_set():
                return
            self.done = _SKETCHED + (1 - _SKETCHED) * start / self._frames
            self._draw(start, start + step, start + step)
        self._cache.write(extremes=self._extremes, levels=self._levels)
        self.done = 1.0

    def patch(self, sounds: Sounds, start: int) -> Patch:
        length = sounds.shape[-1]
        centres = np.minimum(np.arange(0, length, self._hop) + self._hop // 2, length - 1)
        bins = np.arange(0, length, self._bin)
        return Patch(start, extremes(sounds, bins), levels(sounds, centres, _SPECTRUM_SIZE))

    def patched(self, patches: Iterable[Patch]) -> "Survey":
        survey = copy(self)
        survey._extremes, survey._levels = self._extremes.copy(), self._levels.copy()
        for patch in patches:
            survey._paint(patch, patch.start + self.step)
        return survey

    def _draw(self, start: int, stop: int, until: int) -> None:
        """Read up to `stop`, and let that stand for all up to `until`."""
        self._paint(self.patch(self._pair.read(start, min(stop, self._frames)), start), until)

    def _paint(self, patch: Patch, until: int) -> None:
        for picture, step, part in (
            (self._extremes, self._bin, patch.extremes),
            (self._levels, self._hop, patch.levels),
        ):
            place = picture[..., patch.start // step : until // step]
            place[:] = part.take(range(place.shape[-1]), axis=-1, mode="wrap")

    def extremes(self, edges: Int[np.ndarray, " columns"], stop: int) -> Extremes:
        return pooled(self._extremes[..., : -(-stop // self._bin)], edges // self._bin)

    def levels(self, edges: Int[np.ndarray, " columns"], stop: int) -> Levels:
        """The mean of each column: in a long one, the maximum would be some click's."""
        firsts = edges // self._hop
        part = self._levels[..., firsts[0] : -(-stop // self._hop)]
        counts = np.maximum(np.diff(firsts, append=firsts[0] + part.shape[-1]), 1)
        sums = [np.add.reduceat(one, firsts - firsts[0], axis=-1, dtype=np.uint32) for one in part]
        return (np.stack(sums) // counts).astype(np.uint8)
