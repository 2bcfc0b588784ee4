"""The sound with the unsaved edits in it: the saved pair, repaired again only where it differs."""

import threading
from collections import OrderedDict
from dataclasses import replace
from itertools import dropwhile, takewhile
from typing import NamedTuple

import numpy as np
from jaxtyping import Float32

from vinyljax.app.batch.mapping import passes_for
from vinyljax.app.batch.patching import REACH_SECONDS, Pairs
from vinyljax.app.listen.side.draft import Clicks, Draft
from vinyljax.app.listen.side.edits import Edit, cropped
from vinyljax.app.listen.side.pair import Pair, Sounds
from vinyljax.app.listen.side.steady import Planner
from vinyljax.damage import DamageMap, Events, Segment, is_drawn
from vinyljax.io.audio.encoding import Audio
from vinyljax.io.maps.label_map import with_drawn
from vinyljax.noise.settings import Cleanup
from vinyljax.noise.stream import clean_blocks, context_of, window_frames
from vinyljax.regimes import SAMPLE_RATE

__all__ = ["Preview", "Tile", "differing_tiles"]

_TILE_SECONDS = 3.0
_FADE = 2048  # frames by which tiles overlap, since a step between two would tick
_FRAMES_KEPT = 6 << 20  # more than the longest view that is drawn from samples
_MOST_TO_CATCH_UP = 2  # tiles
_SLACK_SECONDS = 0.15  # that the network repairs on either side of what is wanted

Samples = Float32[np.ndarray, "channels frames"]


class Tile(NamedTuple):
    """A stretch of frames, and all that its sound depends on. So undo finds it made already."""

    start: int
    stop: int
    edits: tuple[Edit, ...]
    cleanup: Cleanup
    clicks: Clicks


class Preview:
    """Good for one saved map and pair."""

    def __init__(self, pair: Pair, planner: Planner) -> None:
        self._pair, self._planner = pair, planner
        self._changes: OrderedDict[Tile, Samples] = OrderedDict()  # to add to the saved sound
        self._repairing = threading.RLock()

    def read(self, draft: Draft, start: int, stop: int, *, wait: bool = True) -> Sounds:
        """Without `wait`, a tile that has yet to be repaired is given as it was saved."""
        sounds = self._pair.read(start, stop)
        tiles = differing_tiles(draft, start, stop)
        for tile in tiles:
            change = self._change(draft, tile, tiles) if wait else self._changes.get(tile)
            if change is not None:
                low, high = max(tile.start, start), min(tile.stop, stop)
                part = change[:, low - tile.start : high - tile.start]
                sounds[1, :, low - start : high - start] += part
        for low, high in draft.kept_frames().clip(start, stop) - start:
            sounds[1, :, low:high] = sounds[0, :, low:high]
        return sounds

    def catch_up(self, draft: Draft, start: int, stop: int) -> bool:
        """Repair a few of the tiles that a picture lacks. Returns whether that was all of them."""
        missing = [t for t in differing_tiles(draft, start, stop) if t not in self._changes]
        for tile in missing[:_MOST_TO_CATCH_UP]:
            self._change(draft, tile, missing[:_MOST_TO_CATCH_UP])
        return len(missing) <= _MOST_TO_CATCH_UP

    def warm_up(self, draft: Draft) -> None:
        """Load and compile the repair, which the first edit would otherwise wait for."""
        source = draft.saved.source
        middle = min(source.frames, source.sample_rate) // 2
        edits = (Edit("repair", middle / source.sample_rate, (middle + 1) / source.sample_rate),)
        tile = Tile(0, middle + 1, edits, Cleanup(), draft.saved_clicks)
        self._made(draft.with_edits(edits), tile, tile.stop)

    def _change(self, draft: Draft, tile: Tile, others: list[Tile]) -> Samples:
        """The missing ones among the `others` are made with it, which saves their margins."""
        if (change := self._changes.get(tile)) is not None:
            return change
        with self._repairing:
            if tile not in self._changes:
                while sum(one.shape[1] for one in self._changes.values()) > _FRAMES_KEPT:
                    self._changes.popitem(last=False)
                missing = takewhile(
                    lambda one: one not in self._changes, dropwhile(tile.__ne__, others)
                )
                until = max((one.stop for one in missing), default=tile.stop)
                span, change = self._made(draft, tile, until)
                for one in differing_tiles(draft, span.start, span.stop):
                    if one == tile or span.start <= one.start < one.stop <= span.stop:
                        self._changes[one] = _faded(change, span, one, draft.saved.source.frames)
            return self._changes[tile]

    def _made(self, draft: Draft, tile: Tile, until: int) -> tuple[range, Samples]:
        """The frames that were repaired for this tile, and what they differ by."""
        _, rate, _, frames = draft.saved.source
        if tile.cleanup:
            # Steady noise comes out of whole windows, whose click repair is kept in tiles too.
            context, window = context_of(range(tile.start, tile.stop), rate), window_frames(rate)
            first = round(context.start / window) * window + rate // 2  # once it has faded in
            wanted = range(min(first, tile.start), min(context.stop // window * window, frames))
            start, stop = context.start, min(context.stop, frames)
            original, clicks = _floats(self.read(draft._replace(cleanup=Cleanup()), start, stop))
            pairs = clean_blocks(
                [(original, original - clicks)], self._planner.plan(draft), start, wanted
            )
        else:
            wanted = range(tile.start, until) if draft.settings_tried else _reached(tile, rate)
            is_searched = tile.clicks.sensitivity != draft.saved_clicks.sensitivity
            slack = round((REACH_SECONDS if is_searched else _SLACK_SECONDS) * rate)
            needed = range(wanted.start - slack, wanted.stop + slack)
            start, stop = _windows(needed.start, needed.stop, rate, with_margins=not is_searched)
            start, stop = max(start, 0), min(stop, frames)
            original, _ = _floats(self._pair.read(start, stop))
            pairs = _click_repair(draft, tile.clicks, original, start, needed)
        repaired = np.concatenate([(before - taken).astype(np.float32) for before, taken in pairs])
        saved = self._pair.read(wanted.start, wanted.stop)[1]
        return wanted, repaired[wanted.start - start : wanted.stop - start].T - saved


def _floats(sounds: Sounds) -> tuple[Audio, ...]:
    return tuple(np.ascontiguousarray(sound.T, np.float64) for sound in sounds)


def _reached(tile: Tile, rate: int) -> range:
    """An edit changes only its surroundings."""
    times = [round(time * rate) for edit in tile.edits for time in (edit.start, edit.end)]
    reach = round(REACH_SECONDS * rate)
    stop = max(min(max(times) + reach, tile.stop), tile.start + 1)
    return range(min(max(min(times) - reach, tile.start), stop - 1), stop)


def _faded(change: Samples, span: range, tile: Tile, frames: int) -> Samples:
    """The tile's part of a change that covers the frames of `span`."""
    part = np.zeros((len(change), tile.stop - tile.start), np.float32)
    low, high = max(span.start, tile.start), min(span.stop, tile.stop)
    own = change[:, low - span.start : high - span.start]
    part[:, low - tile.start : high - tile.start] = own
    rise = (np.arange(_FADE) + 0.5) / _FADE
    if tile.start > 0:
        part[:, :_FADE] *= rise[: part.shape[1]]
    if tile.stop < frames:
        part[:, -_FADE:] *= rise[::-1][-part.shape[1] :]
    return part


def _windows(start: int, stop: int, rate: int, *, with_margins: bool) -> tuple[int, int]:
    """The frames of the network's windows that hold these, as they lie in the whole side."""
    from vinyljax.record.record_model import CORE, MARGIN

    core, margin = CORE * rate / SAMPLE_RATE, 1.2 * MARGIN * rate / SAMPLE_RATE * with_margins
    return round(start // core * core - margin), round(-(-stop // core) * core + margin)


def _only(damage: DamageMap, start: int, stop: int) -> DamageMap:
    """All else is called clean, and so costs the network nothing."""
    table, (_, rate, _, frames) = damage.events.table, damage.source
    low, high = max(start, 0) / rate, min(stop, frames) / rate
    segments = [
        Segment(0, low, "clean", 1),
        *(
            one._replace(start=max(one.start, low), end=min(one.end, high))
            for one in damage.segments
        ),
        Segment(high, damage.source.seconds, "clean", 1),
    ]
    events = Events(table[(table["end"] > start) & (table["start"] < stop)], rate)
    return replace(damage, segments=tuple(s for s in segments if s.start < s.end), events=events)


def _click_repair(
    draft: Draft, clicks: Clicks, original: Audio, start: int, needed: range
) -> Pairs:
    damage = cropped(draft.saved, draft.changes, start, start + len(original))
    decisions = draft.decisions.model_copy(update=clicks._asdict())
    passes = passes_for(decisions, damage.source, will_repair=True)
    if clicks.sensitivity == draft.saved_clicks.sensitivity:
        damage = _only(damage, needed.start - start, needed.stop - start)
        return passes.clicks([original], damage, start, draft.saved)
    table, found = damage.events.table, passes.search([original], clicks.sensitivity)
    damage = replace(damage, segments=found.segments, events=found.events)
    damage = with_drawn(damage, table[is_drawn(table)])
    return passes.clicks([original], damage, 0, draft.saved)


def differing_tiles(draft: Draft, start: int, stop: int) -> list[Tile]:
    """The tiles among these frames that are neither as they were saved, nor wholly kept."""
    source, kept = draft.saved.source, draft.kept_frames()
    size = max(round(_TILE_SECONDS * source.sample_rate), 2 * _FADE)
    times = np.array([(edit.start, edit.end) for edit in draft.edits]).reshape(-1, 2)
    reached = (times + np.array([-REACH_SECONDS, REACH_SECONDS])) * source.sample_rate
    tried, tiles = draft.settings_tried, []
    # Where fades would not fit before the end, the last tile takes the rest.
    last = max(source.frames - _FADE - 1, 0) // size * size
    for first in range(min(max(start - _FADE, 0) // size * size, last), min(stop, last + 1), size):
        end = source.frames if first == last else first + size + _FADE
        near = np.flatnonzero((reached[:, 0] < end) & (reached[:, 1] > first))
        edits = tuple(draft.edits[index] for index in near)
        # A mark only brings the original back, unless steady noise has to fade around it.
        edited = any(draft.cleanup or edit.action not in ("mark", "spare") for edit in edits)
        if (tried or edited) and not ((kept[:, 0] <= first) & (end <= kept[:, 1])).any():
            tiles.append(Tile(first, end, edits, draft.cleanup, draft.clicks))
    return tiles
