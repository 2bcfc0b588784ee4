"""The sound as Save would write it: the saved repair, made again only where a draft differs."""

import threading
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from jaxtyping import Float32

from vinyljax.app.batch.mapping import passes_for
from vinyljax.app.batch.patching import REACH_SECONDS, clean_outside, excerpt_of
from vinyljax.app.listen.edits import Clicks, Draft, Edit
from vinyljax.app.listen.recording import Recording, Sounds
from vinyljax.damage import DamageMap, Events, SteadyNoise, is_drawn
from vinyljax.io.audio.encoding import Audio
from vinyljax.io.maps.label_map import with_drawn
from vinyljax.noise.cleaning import context_of
from vinyljax.noise.mono_crackle import mono_crackle
from vinyljax.noise.settings import Cleanup
from vinyljax.regimes import SAMPLE_RATE
from vinyljax.runtime.windows import Pairs
from vinyljax.spans import in_frames
from vinyljax.surface.stream import spread_frames, window_frames

if TYPE_CHECKING:
    from vinyljax.passes import Passes

_TILE_FRAMES = 1 << 14
_TILES_KEPT = 384  # more than the longest view that is drawn from samples
_BATCH_SECONDS = 6.0  # at most this much is repaired before a picture is sent
_SLACK_SECONDS = 0.15  # the network repairs this much more on either side of what is wanted
_CRACKLE_SECONDS = 0.25  # the context that the stage for a mono record's crackle needs

# The settings of the steady noise, or None for the clicks alone. The stage for a mono record's
# crackle needs no setting, so an empty `Cleanup` can still change the sound.
_Steady = Cleanup | None


class _Tile(NamedTuple):
    """A short stretch, with all that its sound depends on. So Undo finds it repaired already."""

    start: int
    edits: tuple[Edit, ...]
    steady: _Steady
    clicks: Clicks


# A repaired excerpt: its first frame, the frames that sound as in the whole side, and its blocks.
_Excerpt = tuple[int, range, Pairs]


class Preview:
    """Plays any draft of one saved state of a recording."""

    def __init__(self, recording: Recording) -> None:
        self._recording = recording
        self._made: dict[_Tile, Float32[np.ndarray, "channels frames"]] = {}
        self._noises: dict[tuple, SteadyNoise] = {}
        self._crackles: dict[float, bool] = {}  # by strength
        self._repairing, self._measuring = threading.RLock(), threading.Lock()

    def read(self, draft: Draft, start: int, stop: int, *, wait: bool = True) -> Sounds:
        """Read these frames. Without `wait`, what has yet to be repaired comes as it was saved."""
        return self._read(draft, self._steady(draft), start, stop, wait)

    def catch_up(self, draft: Draft, start: int, stop: int) -> bool:
        """Repair a few seconds of these frames, and return whether all of them are ready now."""
        steady = self._steady(draft)
        if missing := self._missing(draft, steady, start, stop):
            self._make(draft, missing[0], stop)
        return not self._missing(draft, steady, start, stop)

    def warm_up(self, draft: Draft) -> None:
        """Load and compile the repair, which the first edit would otherwise wait for."""
        middle = min(draft.source.seconds, 1) / 2
        edit = Edit("repair", middle, middle + 1 / draft.source.sample_rate)
        list(self._without_clicks(draft.with_history((edit,)), range(1))[2])

    def passes(self, draft: Draft) -> "Passes":
        """Set the pipeline up for a draft. Steady noise is measured once, which takes a pass."""
        passes = passes_for(draft.decisions, draft.source, read=self._recording.original_blocks)
        passes.cleanup, where = draft.cleanup, (draft.cleanup.hum_hz, draft.cleanup.noise)
        marked = replace(draft.saved.damage, keep=draft.decisions.keep)
        with self._measuring:
            plan = passes.plan(marked, self._noises.get(where))
            if draft.cleanup:
                self._noises[where] = plan.noise
        return passes

    def _steady(self, draft: Draft, as_saved: bool = False) -> _Steady:
        saved = draft.saved
        state = saved if as_saved else draft
        if (strength := state.clicks.strength) not in self._crackles:
            crackle = mono_crackle(saved.damage, saved.decisions.only, strength)
            self._crackles[strength] = crackle is not None
        return state.cleanup if state.cleanup or self._crackles[strength] else None

    def _read(self, draft: Draft, steady: _Steady, start: int, stop: int, wait: bool) -> Sounds:
        sounds = self._recording.read(start, stop)
        for tile in self._differing(draft, steady, start, stop):
            while (repaired := self._made.get(tile)) is None and wait:
                self._make(draft, tile, stop)
            if repaired is not None:
                low, high = max(tile.start, start), min(tile.start + _TILE_FRAMES, stop)
                part = repaired[:, low - tile.start : high - tile.start]
                sounds[1, :, low - start : high - start] = part
        # Steady noise is treated in a spared span too.
        spans = draft.decisions.keep + (draft.decisions.spare if steady is None else ())
        for low, high in in_frames(spans, draft.source.sample_rate).clip(start, stop) - start:
            sounds[1, :, low:high] = sounds[0, :, low:high]
        return sounds

    def _differing(self, draft: Draft, steady: _Steady, start: int, stop: int) -> list[_Tile]:
        """List the tiles among these frames that have to be repaired again."""
        start, stop = max(start, 0) // _TILE_FRAMES * _TILE_FRAMES, min(stop, draft.source.frames)
        spread = spread_frames(draft.source.sample_rate) if steady else 0
        near = draft.edits_by_tile(_TILE_FRAMES, start, stop + _TILE_FRAMES, spread)
        is_saved = (steady, draft.clicks) == (self._steady(draft, True), draft.saved.clicks)
        # A mark only brings the original back, unless steady noise is treated in or around it.
        return [
            _Tile(first, near[first], steady, draft.clicks)
            for first in range(start, stop, _TILE_FRAMES)
            if not is_saved
            or any(steady is not None or x.action in ("unmark", "repair") for x in near[first])
        ]

    def _missing(self, draft: Draft, steady: _Steady, start: int, stop: int) -> list[_Tile]:
        return [x for x in self._differing(draft, steady, start, stop) if x not in self._made]

    def _make(self, draft: Draft, tile: _Tile, stop: int) -> None:
        """Repair a tile with its missing neighbours, and keep every tile that comes out whole."""
        rate, frames = draft.source.sample_rate, draft.source.frames
        reach, batch = round(REACH_SECONDS * rate), round(_BATCH_SECONDS * rate)
        with self._repairing:
            if tile in self._made:
                return
            stop = min(stop, tile.start + batch)
            missing = self._missing(draft, tile.steady, tile.start - reach, stop + reach)
            wanted = range(missing[0].start, min(missing[-1].start + _TILE_FRAMES, frames))
            repair = self._without_clicks if tile.steady is None else self._without_noise
            first, right, pairs = repair(draft, wanted)
            sound = np.concatenate([before - taken for before, taken in pairs], dtype=np.float32).T
            for one in self._differing(draft, tile.steady, right.start, right.stop):
                if right.start <= one.start and min(one.start + _TILE_FRAMES, frames) <= right.stop:
                    self._made[one] = sound[:, one.start - first :][:, :_TILE_FRAMES].copy()
            for old in list(self._made)[:-_TILES_KEPT]:
                del self._made[old]

    def _without_noise(self, draft: Draft, wanted: range) -> _Excerpt:
        """Take the clicks and then the steady noise out of an excerpt around these frames."""
        rate, frames = draft.source.sample_rate, draft.source.frames
        if draft.cleanup:
            context, window = context_of(wanted, rate), window_frames(rate)
            faded_in = round(context.start / window) * window + rate // 2
            right = range(min(faded_in, wanted.start), min(context.stop // window * window, frames))
        else:
            near = round(_CRACKLE_SECONDS * rate)
            context, right = range(max(wanted.start - near, 0), wanted.stop + near), wanted
        sounds = self._read(draft, None, context.start, min(context.stop, frames), wait=True)
        original, repaired = _floats(sounds)
        pairs = iter([(original, original - repaired)])
        pairs = self.passes(draft).cleaned(pairs, draft.saved.damage, context.start, right)
        return context.start, right, pairs

    def _without_clicks(self, draft: Draft, wanted: range) -> _Excerpt:
        """Repair the clicks alone, in the network's windows as they lie in the whole side."""
        from vinyljax.record.record_model import CORE, MARGIN  # the page can open without it

        rate, frames = draft.source.sample_rate, draft.source.frames
        core, margin = CORE * rate / SAMPLE_RATE, round(1.2 * MARGIN * rate / SAMPLE_RATE)
        inset = margin + round(_SLACK_SECONDS * rate)
        low = round((wanted.start - inset) // core * core)
        high = round(-(-(wanted.stop + inset) // core) * core)
        right = range(max(low + inset, 0), min(high - inset, frames))
        is_searched = draft.clicks.sensitivity != draft.saved.clicks.sensitivity
        start, stop = (low, high) if is_searched else (low - margin, high + margin)
        start, stop = max(start, 0), min(stop, frames)
        original, _ = _floats(self._recording.read(start, stop))
        damage = excerpt_with_edits(draft, start, stop)
        passes = passes_for(draft.decisions, damage.source, will_repair=is_searched)
        if not is_searched:
            damage = clean_outside(damage, np.array([[low + margin, high - margin]]) - start)
            return start, right, passes.clicks([original], damage, start)
        table, found = damage.events.table, passes.search([original], draft.clicks.sensitivity)
        damage = replace(damage, segments=found.segments, events=found.events)
        damage = with_drawn(damage, table[is_drawn(table)])
        return start, right, passes.clicks([original], damage)


def _floats(sounds: Sounds) -> list[Audio]:
    return [np.ascontiguousarray(sound.T, np.float64) for sound in sounds]


def excerpt_with_edits(draft: Draft, start: int, stop: int) -> DamageMap:
    """Return the edited map of these frames, as if they were a whole recording."""
    marked = replace(draft.saved.damage, keep=draft.decisions.keep, spare=draft.decisions.spare)
    added = replace(marked, events=Events(draft.added, draft.source.sample_rate))
    return with_drawn(excerpt_of(marked, start, stop), excerpt_of(added, start, stop).events.table)
