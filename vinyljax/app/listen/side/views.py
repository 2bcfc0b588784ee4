"""What the page draws of a stretch: its waveform, its spectrogram, its regimes and its events."""

from collections.abc import Callable
from functools import partial
from typing import Any, Literal, NamedTuple

import numpy as np
from jaxtyping import Int

from vinyljax.app.listen.side import pictures
from vinyljax.app.listen.side.draft import Draft
from vinyljax.app.listen.side.pictures import column_edges, pooled
from vinyljax.app.listen.side.preview import Preview, Tile, differing_tiles
from vinyljax.app.listen.side.survey import Patch, Survey
from vinyljax.app.report.examples import harm, whole_flaw
from vinyljax.app.report.style import channel_name
from vinyljax.damage import DamageMap
from vinyljax.regimes import Kind

__all__ = ["MOST_READ", "Picture", "Views", "describe", "marks", "neighbour"]

MOST_READ = 1 << 21  # frames; a longer view is drawn from the survey
_MOST_EVENTS = 1500
_MOST_PATCHED = 3  # for one request
_SPECTRUM_SECONDS = 0.023  # at most; a close view takes less, to show where a click is
_LEAST_SPECTRUM = 64
_LONGEST_TRIED_SECONDS = 30

_Drawn = tuple[np.ndarray, bool]  # and whether it is finished


class Picture(NamedTuple):
    """While it is "unfinished", asking again shows more of the edits, which take a while to repair.

    It is "untried" if it is too long to draw with the settings that are not saved yet.
    """

    values: np.ndarray
    caveat: Literal["unfinished", "untried", ""]


class Views:
    def __init__(self, preview: Preview, survey: Survey) -> None:
        self.preview, self.survey = preview, survey
        self._patches: dict[int, tuple[list[Tile], Patch]] = {}  # by start, with what it shows

    def waveform(self, draft: Draft, start: int, stop: int, columns: int) -> Picture:
        return _drawn(self._waveform, draft, start, stop, columns)

    def spectrogram(self, draft: Draft, start: int, stop: int, columns: int, sound: int) -> Picture:
        """`sound` is 0 for the original, 1 for the repaired and 2 for the removed one."""
        return _drawn(partial(self._spectrogram, sound), draft, start, stop, columns)

    def _waveform(self, draft: Draft, start: int, stop: int, columns: int) -> _Drawn:
        edges = column_edges(start, stop, columns)
        if stop - start > MOST_READ:
            survey, finished = self._edited_survey(draft, start, stop)
            return _with_kept(survey.extremes(edges, stop), draft, edges, stop), finished
        finished = self.preview.catch_up(draft, start, stop)
        sounds = self.preview.read(draft, start, stop, wait=False)
        return pictures.extremes(sounds, edges - start), finished

    def _spectrogram(self, sound: int, draft: Draft, start: int, stop: int, columns: int) -> _Drawn:
        source, edges = draft.saved.source, column_edges(start, stop, columns)
        if stop - start > MOST_READ:
            survey, finished = self._edited_survey(draft, start, stop)
            return _with_kept(survey.levels(edges, stop), draft, edges, stop)[sound], finished
        wanted = min((stop - start) / 48, _SPECTRUM_SECONDS * source.sample_rate)
        size = max(_LEAST_SPECTRUM, 1 << round(np.log2(max(wanted, 1))))
        low, high = max(start - size, 0), min(stop + size, source.frames)
        finished = self.preview.catch_up(draft, start, stop)
        sounds = self.preview.read(draft, low, high, wait=False)
        # Frames overlap by half at least, so that no click falls between two.
        each = -(-(stop - start) // (columns * (size // 2)))
        centres = column_edges(start, stop, 2 * each * columns)[1::2] - low
        one = sounds[0] - sounds[1] if sound == 2 else sounds[sound]
        (levels,) = pictures.levels(one[None], centres, size)
        return pooled(levels, np.arange(columns) * each), finished

    def _edited_survey(self, draft: Draft, start: int, stop: int) -> tuple[Survey, bool]:
        """The survey with the edits drawn in, and whether that is all of them."""
        step, frames = self.survey.step, draft.saved.source.frames
        touched: dict[int, list[Tile]] = {}
        for tile in differing_tiles(draft, 0, frames) if draft.edits else ():
            for at in range(tile.start // step * step, tile.stop, step) if tile.edits else ():
                if start - step < at < stop:
                    touched.setdefault(at, []).append(tile)
        missing = [at for at in touched if self._patches.get(at, [None])[0] != touched[at]]
        for at in missing[:_MOST_PATCHED]:
            sounds = self.preview.read(draft, at, min(at + step, frames))
            self._patches[at] = touched[at], self.survey.patch(sounds, at)
        ready = [self._patches[at][1] for at in touched.keys() - missing[_MOST_PATCHED:]]
        return self.survey.patched(ready) if ready else self.survey, len(missing) <= _MOST_PATCHED


def _drawn(
    draw: Callable[[Draft, int, int, int], _Drawn],
    draft: Draft,
    start: int,
    stop: int,
    columns: int,
) -> Picture:
    """A setting changes every tile. So a long view shows none of it, even where it was heard."""
    longest = min(_LONGEST_TRIED_SECONDS * draft.saved.source.sample_rate, MOST_READ)
    is_untried = draft.settings_tried and stop - start > longest
    values, finished = draw(draft.trying(None, None) if is_untried else draft, start, stop, columns)
    return Picture(values, "unfinished" if not finished else "untried" if is_untried else "")


def _with_kept(
    picture: np.ndarray, draft: Draft, edges: Int[np.ndarray, " columns"], stop: int
) -> np.ndarray:
    bounds = np.append(edges, stop)
    for low, high in draft.kept_frames():
        first, last = np.searchsorted(bounds, low), np.searchsorted(bounds, high, "right") - 1
        if first < last:
            picture[1, ..., first:last], picture[2, ..., first:last] = (
                picture[0, ..., first:last],
                0,
            )
    return picture


def marks(draft: Draft, start: int, stop: int, columns: int) -> dict[str, Any]:
    """The regimes' shares of each column, and the events: all, or else the worst of each part."""
    rate, table = draft.saved.source.sample_rate, draft.saved.events.table
    found, added = (
        events[(events["end"] > start) & (events["start"] < stop)]
        for events in (table, draft.changes.added)
    )
    count = len(found) + len(added)
    if len(found) > _MOST_EVENTS:
        worst_first = found[np.argsort(-harm(found), kind="stable")]
        parts = (worst_first["start"] - start) * _MOST_EVENTS // (stop - start)
        found = worst_first[np.unique(parts, return_index=True)[1]]
    shown = np.concatenate([found, added])
    columns_of = (shown["start"] / rate, shown["end"] / rate, shown["channel"], shown["size"])
    return {
        "shares": draft.strip.shares(start / rate, stop / rate, columns).round(6).tolist(),
        "count": count,
        "events": np.nan_to_num(np.column_stack(columns_of), nan=-1).tolist(),
    }


def neighbour(damage: DamageMap, frame: int, direction: int) -> int | None:
    """The first event that starts after the frame, or before it; with direction 0, the nearest."""
    table = damage.events.table
    offsets = table["start"] - frame
    allowed = (offsets * direction > 0) | (direction == 0)
    candidates = np.flatnonzero(allowed & (table["kind"] != Kind.THUMP))
    return int(candidates[np.abs(offsets[candidates]).argmin()]) if len(candidates) else None


def describe(damage: DamageMap, index: int) -> dict[str, Any]:
    event, size = damage.events[index], float(damage.events.table["size"][index])
    return event._asdict() | {
        "channel": channel_name(event.channel, damage.source.channels),
        "decibels": round(20 * np.log10(size)) if size > 0 else None,
        "keep": whole_flaw(damage, index),
    }
