"""The waveform and the spectrogram of any stretch of a side, with the unsaved edits in them.

A short stretch is drawn from its samples. A long one is drawn from a coarse survey of the whole
side, which takes one pass and is then kept. Both have the original, repaired and removed sound.
"""

import threading
import time
from typing import Literal, NamedTuple

import numpy as np
from jaxtyping import Float, Int

from vinyljax.app.listen.edits import Draft, Edit
from vinyljax.app.listen.preview import Preview
from vinyljax.app.listen.recording import Recording, Sounds
from vinyljax.app.report.overview import ROWS, shades, spectrogram
from vinyljax.damage import Source
from vinyljax.runtime.windows import Progress
from vinyljax.spans import Spans, overlapped
from vinyljax.store.cache import Cache

MOST_READ = 1 << 21  # frames; a longer view is drawn from the survey
_LONGEST_TRIED_SECONDS = 30  # a longer view is drawn with the saved settings
_MOST_SPECTRA, _LEAST_HOP = 40_000, 4096  # the survey has one spectrum in each hop of frames
_SPECTRUM_SIZE, _BINS_A_HOP = 1024, 4  # and the waveform's extremes in each bin
_BLOCK_FRAMES = 1 << 17  # few, since the page waits for its sound while a block is read
_REDRAWING_SECONDS = 0.2  # for one request, after which the picture is sent unfinished
_GLIMPSES, _SKETCH_SHARE = 200, 0.05

# "unfinished": asking again shows more of the edits. "untried": it shows the saved settings.
Caveat = Literal["unfinished", "untried", ""]


class Picture(NamedTuple):
    """What is drawn, with a column on its last axis, and how it falls short of the draft."""

    values: np.ndarray
    caveat: Caveat


class Pictures:
    """Draws one saved state of a recording. Long views are blank until `survey` has run."""

    def __init__(self, recording: Recording, source: Source, preview: Preview) -> None:
        self._recording, self._frames, self._preview = recording, source.frames, preview
        self._hop = max(_LEAST_HOP, 1 << (source.frames // _MOST_SPECTRA).bit_length())
        self._bin, self._block = self._hop // _BINS_A_HOP, max(_BLOCK_FRAMES, self._hop)
        self._cache = Cache(recording.place.hidden(".pictures"), recording.pair)
        self._drawn_in: dict[int, tuple[Edit, ...]] = {}  # by each block's first frame
        self._lock = threading.Lock()
        bins, spectra = (-(-source.frames // step) for step in (self._bin, self._hop))
        self._extremes = np.zeros((3, source.channels, 2, bins), np.float32)
        self._levels = np.zeros((3, ROWS, spectra), np.uint8)
        if kept := self._cache.read():
            self._extremes, self._levels = kept["extremes"], kept["levels"]
        self.is_surveyed = bool(kept)
        self._stale: list[int] | None = None  # the blocks to read, if the others are right already

    def take_over(self, earlier: "Pictures", renewed: Spans) -> None:
        """Start from the survey of the state before a save, which changed only these frames."""
        if earlier.is_surveyed and not self.is_surveyed:
            with earlier._lock:
                self._extremes, self._levels = earlier._extremes.copy(), earlier._levels.copy()
                edited = [first for first, edits in earlier._drawn_in.items() if edits]
            firsts = np.arange(0, self._frames, self._block)
            is_renewed = overlapped(np.column_stack([firsts, firsts + self._block]), renewed)
            self._stale = sorted({*edited, *firsts[is_renewed].tolist()})

    def survey(self, progress: Progress) -> None:
        """Read what is not drawn yet. A long side is first sketched from a few glimpses."""
        if self.is_surveyed:
            return
        frames, read, stale = self._frames, self._recording.read, self._stale
        if stale is None:
            stale = list(range(0, frames, self._block))
            stride = frames // (_GLIMPSES * self._hop) * self._hop
            for start in range(0, frames, stride) if stride >= self._block else ():
                self._paint(read(start, min(start + self._hop, frames)), start, stride)
        for done, start in enumerate(stale):
            progress(_SKETCH_SHARE + (1 - _SKETCH_SHARE) * done / len(stale))
            self._paint(read(start, min(start + self._block, frames)), start, self._block)
        with self._lock:
            if not any(self._drawn_in.values()):
                self._cache.write(extremes=self._extremes, levels=self._levels)
        self.is_surveyed = True

    def waveform(self, draft: Draft, start: int, stop: int, columns: int) -> Picture:
        """Give each column's highest sample and its lowest, negated, by sound and by channel."""
        draft, caveat = self._catch_up(draft, start, stop)
        edges = start + np.arange(columns) * (stop - start) // columns
        if stop - start <= MOST_READ:
            sounds = self._preview.read(draft, start, stop, wait=False)
            return Picture(_extremes(sounds, edges - start), caveat)
        bins = self._extremes[..., : -(-stop // self._bin)]
        return Picture(np.maximum.reduceat(bins, edges // self._bin, axis=-1), caveat)

    def spectrogram(self, draft: Draft, start: int, stop: int, columns: int, sound: int) -> Picture:
        """Draw one sound: 0 is the original, 1 the repaired, and 2 the removed one."""
        draft, caveat = self._catch_up(draft, start, stop)
        if stop - start <= MOST_READ:
            low, high = max(start - _LEAST_HOP, 0), min(stop + _LEAST_HOP, self._frames)
            one = _all_three(self._preview.read(draft, low, high, wait=False))[sound]
            rate = draft.source.sample_rate
            return Picture(spectrogram(one, rate, start - low, stop - low, columns), caveat)
        # A column shows the mean of its spectra, since their maximum would be some click's.
        edges = start + np.arange(columns) * (stop - start) // columns
        levels, firsts = self._levels[sound, :, : -(-stop // self._hop)], edges // self._hop
        counts = np.maximum(np.diff(firsts, append=levels.shape[-1]), 1)
        sums = np.add.reduceat(levels, firsts, axis=-1, dtype=np.uint32)
        return Picture((sums // counts).astype(np.uint8), caveat)

    def _catch_up(self, draft: Draft, start: int, stop: int) -> tuple[Draft, Caveat]:
        """Repair part of a view. Returns the draft to draw, and how far that falls short."""
        longest = min(_LONGEST_TRIED_SECONDS * draft.source.sample_rate, MOST_READ)
        # A setting changes every tile. So a long view shows none of it, even where it was heard.
        if is_untried := draft.settings_tried and stop - start > longest:
            draft = draft.trying(draft.saved.cleanup, draft.saved.clicks)
        catch_up = self._redraw if stop - start > MOST_READ else self._preview.catch_up
        is_whole = catch_up(draft, start, stop)
        return draft, "unfinished" if not is_whole else "untried" if is_untried else ""

    def _redraw(self, draft: Draft, start: int, stop: int) -> bool:
        """Draw the edits into the survey for a moment, and return whether that was enough."""
        near = draft.edits_by_tile(self._block, 0, self._frames)
        deadline = time.monotonic() + _REDRAWING_SECONDS
        for first in range(start // self._block * self._block, stop, self._block):
            if near[first] != self._drawn_in.get(first, ()):
                if time.monotonic() > deadline:
                    return False
                sounds = self._preview.read(draft, first, min(first + self._block, self._frames))
                self._paint(sounds, first, self._block, near[first])
        return True

    def _paint(self, sounds: Sounds, start: int, length: int, edits: tuple[Edit, ...] = ()) -> None:
        """Fill `length` frames of the survey with these sounds, which are repeated if too short."""
        frames = sounds.shape[-1]
        heard = np.arange(0, frames, self._hop)[:, None] + np.arange(_SPECTRUM_SIZE)
        excerpts = _all_three(sounds.take(heard.ravel(), axis=-1, mode="clip"))
        levels = np.stack([shades(one, _SPECTRUM_SIZE, overlap=1) for one in excerpts])
        extremes = _extremes(sounds, np.arange(0, frames, self._bin))
        parts = (self._extremes, self._bin, extremes), (self._levels, self._hop, levels)
        with self._lock:
            for whole, step, part in parts:
                place = whole[..., start // step : (start + length) // step]
                place[:] = part.take(range(place.shape[-1]), axis=-1, mode="wrap")
            self._drawn_in[start] = edits


def _all_three(sounds: Sounds) -> list[Float[np.ndarray, "channels frames"]]:
    return [*sounds, sounds[0] - sounds[1]]


def _extremes(
    sounds: Sounds, edges: Int[np.ndarray, " columns"]
) -> Float[np.ndarray, "3 channels 2 columns"]:
    both = (
        (np.maximum.reduceat(one, edges, axis=-1), -np.minimum.reduceat(one, edges, axis=-1))
        for one in _all_three(sounds)
    )
    return np.stack([np.stack(pair, axis=1) for pair in both])
