"""The sound with the unsaved edits in it: the saved pair, repaired again only where it differs."""

import threading
from collections import OrderedDict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from jaxtyping import Float32

from vinyljax.app.listen.recording import Recording
from vinyljax.app.listen.side.draft import Draft
from vinyljax.app.listen.side.edits import Edit, cropped
from vinyljax.app.listen.side.pair import Pair, Sounds
from vinyljax.app.listen.side.steady import Planner
from vinyljax.noise.settings import Cleanup
from vinyljax.noise.stream import CONTEXT_SECONDS, clean_blocks

__all__ = ["Preview", "Tile", "differing_tiles"]

_TILE_SECONDS = 3.0
_FADE = 2048  # frames by which tiles overlap, since a step between two would tick
_FRAMES_KEPT = 6 << 20  # more than the longest view that is drawn from samples
_MOST_TO_CATCH_UP = 4  # tiles
_REACH_SECONDS = 0.5  # how far from itself an edit may change the repair
_MARGIN_SECONDS = (
    5.0  # on each side of a tile, so that the network sees the windows that it will save
)
_GRID = 1 << 14  # an excerpt that starts on it has its spectra where the whole side has them

Samples = Float32[np.ndarray, "channels frames"]


class Tile(NamedTuple):
    """A stretch of frames, and all that its sound depends on. So undo finds it made already."""

    start: int
    stop: int
    edits: tuple[Edit, ...]
    cleanup: Cleanup


class Preview:
    """Good for one saved map and pair."""

    def __init__(self, recording: Recording, pair: Pair, planner: Planner) -> None:
        self._recording, self._pair, self._planner = recording, pair, planner
        self._changes: OrderedDict[Tile, Samples] = OrderedDict()  # to add to the saved sound
        self._repairing = threading.Lock()

    def read(self, draft: Draft, start: int, stop: int, *, wait: bool = True) -> Sounds:
        """Without `wait`, a tile that has yet to be repaired is given as it was saved."""
        sounds = self._pair.read(start, stop)
        for tile in differing_tiles(draft, start, stop):
            change = self._change(draft, tile) if wait else self._changes.get(tile)
            if change is not None:
                low, high = max(tile.start, start), min(tile.stop, stop)
                part = change[:, low - tile.start : high - tile.start]
                sounds[1, :, low - start : high - start] += part
        for low, high in draft.kept_frames().clip(start, stop) - start:
            sounds[1, :, low:high] = sounds[0, :, low:high]
        return sounds

    def catch_up(self, draft: Draft, start: int, stop: int) -> bool:
        """Repair a few of the tiles that a picture lacks. Returns whether every edit now shows.

        A steady-noise setting changes all the tiles, so only a short view waits for those.
        """
        missing = [t for t in differing_tiles(draft, start, stop) if t not in self._changes]
        if len(missing) > _MOST_TO_CATCH_UP:
            missing = [tile for tile in missing if tile.edits]
        for tile in missing[:_MOST_TO_CATCH_UP]:
            self._change(draft, tile)
        return len(missing) <= _MOST_TO_CATCH_UP

    def warm_up(self, draft: Draft) -> None:
        """Load and compile the repair, which the first edit would otherwise wait for."""
        source = draft.saved.source
        middle = min(source.frames, _GRID) // 2
        edits = (Edit("repair", middle / source.sample_rate, (middle + 1) / source.sample_rate),)
        self._made(draft.with_edits(edits), Tile(0, middle + 1, edits, Cleanup()))

    def _change(self, draft: Draft, tile: Tile) -> Samples:
        if (change := self._changes.get(tile)) is not None:
            return change
        with self._repairing:
            if tile not in self._changes:
                while sum(one.shape[1] for one in self._changes.values()) > _FRAMES_KEPT:
                    self._changes.popitem(last=False)
                self._changes[tile] = self._made(draft, tile)
            return self._changes[tile]

    def _made(self, draft: Draft, tile: Tile) -> Samples:
        source = draft.saved.source
        margin = round(
            (_MARGIN_SECONDS + CONTEXT_SECONDS * bool(tile.cleanup)) * source.sample_rate
        )
        start = max(tile.start - margin, 0) // _GRID * _GRID
        stop = min(tile.stop + margin, source.frames)
        sounds = self._pair.read(start, stop)
        original, saved = (np.ascontiguousarray(sound.T, np.float64) for sound in sounds)
        pairs: Iterable[tuple[np.ndarray, np.ndarray]] = [(original, original - saved)]
        if tile.edits or draft.saved_cleanup:  # or else the saved pair is the click repair
            damage = cropped(draft.saved, draft.strip, draft.changes, start, stop)
            pairs = self._recording.correct(draft.decisions, [original], damage, start)
        if tile.cleanup:
            pairs = clean_blocks(pairs, self._planner.plan(draft), start)
        repaired = np.concatenate([before - taken for before, taken in pairs])
        change = (repaired - saved)[tile.start - start : tile.stop - start].T.astype(np.float32)
        rise = (np.arange(_FADE) + 0.5) / _FADE
        if tile.start > 0:
            change[:, :_FADE] *= rise[: change.shape[1]]
        if tile.stop < source.frames:
            change[:, -_FADE:] *= rise[::-1][-change.shape[1] :]
        return change


def differing_tiles(draft: Draft, start: int, stop: int) -> list[Tile]:
    """The tiles among these frames that are neither as they were saved, nor wholly kept."""
    source, kept = draft.saved.source, draft.kept_frames()
    size = max(round(_TILE_SECONDS * source.sample_rate), 2 * _FADE)
    times = np.array([(edit.start, edit.end) for edit in draft.edits]).reshape(-1, 2)
    reached = (times + np.array([-_REACH_SECONDS, _REACH_SECONDS])) * source.sample_rate
    tried, tiles = draft.cleanup != draft.saved_cleanup, []
    # Where fades would not fit before the end, the last tile takes the rest.
    last = max(source.frames - _FADE - 1, 0) // size * size
    for first in range(min(max(start - _FADE, 0) // size * size, last), min(stop, last + 1), size):
        end = source.frames if first == last else first + size + _FADE
        near = np.flatnonzero((reached[:, 0] < end) & (reached[:, 1] > first))
        edits = tuple(draft.edits[index] for index in near)
        # A mark only brings the original back, unless steady noise has to fade around it.
        edited = any(draft.cleanup or edit.action not in ("mark", "spare") for edit in edits)
        if (tried or edited) and not ((kept[:, 0] <= first) & (end <= kept[:, 1])).any():
            tiles.append(Tile(first, end, edits, draft.cleanup))
    return tiles
