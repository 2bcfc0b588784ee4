"""Work only on the passages that an edit touches, and take the rest from the earlier repair."""

import math
from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import soundfile

from vinyljax.damage import DamageMap, Events, Segment, is_drawn, segment_columns
from vinyljax.regimes import SAMPLE_RATE
from vinyljax.runtime.windows import Audio, Pairs
from vinyljax.spans import Spans, event_spans, in_frames, join_spans, moved, overlapped, widened

if TYPE_CHECKING:
    from vinyljax.passes import Passes

REACH_SECONDS = 0.5  # how far from itself a mark may change the click repair
_MARGIN_SECONDS = 5.0  # around a passage, so that the network sees the windows of the whole side
_SEARCH_MARGIN_SECONDS = 10.0  # around a label, so that the regimes are decoded as in the whole
_FADE_FRAMES = 2048

Redo = Callable[[Iterable[Audio], int, int], Pairs]  # given the frames from a start to a stop


class _Tape:
    """A stream of blocks that is read in stretches, from its start onwards."""

    def __init__(self, blocks: Iterable[Audio]) -> None:
        self._blocks, self._at, self._rest = iter(blocks), 0, list[Audio]()

    def until(self, frame: float) -> Iterator[Audio]:
        while self._at < frame:
            if (block := self._rest.pop() if self._rest else next(self._blocks, None)) is None:
                return
            if self._at + len(block) > frame:
                block, after = np.split(block, [int(frame) - self._at])
                self._rest.append(after)
            self._at += len(block)
            yield block


def events_near(
    spans: Spans, passes: "Passes", blocks: Iterable[Audio], rate: int, sensitivity: str
) -> Events:
    """Detect only around these frames. The model's windows lie where they do in the whole side."""
    grid = math.lcm(passes.model.CORE * rate, SAMPLE_RATE) // SAMPLE_RATE
    tape, tables = _Tape(blocks), []
    for start, stop in _excerpts(spans, round(_SEARCH_MARGIN_SECONDS * rate), grid).tolist():
        for _ in tape.until(start):
            pass
        tables.append(moved(passes.search(tape.until(stop), sensitivity).events.table, start))
    return Events(np.concatenate(tables), rate)


def renewed_spans(before: DamageMap, after: DamageMap, passes: "Passes") -> Spans | None:
    """Find the frames whose repair may differ between a map and one that was built on it.

    None means that all of them may.
    """
    from vinyljax.noise.mono_crackle import mono_crackle  # JAX is slow to import

    if mono_crackle(before) != mono_crackle(after):
        return None
    rate, events = after.source.sample_rate, event_spans(after.events.table)
    marks = [*{*before.keep} ^ {*after.keep}, *{*before.spare} ^ {*after.spare}]
    repainted = _other_regimes(before, after)
    # An event is treated as a whole, by the regime of a segment that it touches.
    is_changed = overlapped(events, repainted)
    is_changed |= _sharing_a_start(events, after) > _sharing_a_start(events, before)
    spans = np.vstack([in_frames(marks, rate), repainted, events[is_changed]])
    # A drawn event is rebuilt from its neighbours, so a change runs along a row of them.
    reach, drawn = round(REACH_SECONDS * rate), events[is_drawn(after.events.table)]
    rows = join_spans(np.vstack([spans, drawn]), 2 * reach)
    return widened(rows[overlapped(rows, spans)], reach + _spread(passes, rate))


def _other_regimes(before: DamageMap, after: DamageMap) -> Spans:
    """Find the frames to which the two maps give different regimes."""
    columns = [segment_columns(one.segments) for one in (before, after)]
    spans = [in_frames(times, after.source.sample_rate) for times, _ in columns]
    cuts = np.unique(np.vstack(spans))
    old, new = (
        regimes[np.searchsorted(own[:, 0], cuts[:-1], "right") - 1]
        for own, (_, regimes) in zip(spans, columns, strict=True)
    )
    return np.column_stack([cuts[:-1], cuts[1:]])[old != new]


def _sharing_a_start(spans: Spans, damage: DamageMap) -> np.ndarray:
    """For each span, count the events of the map that start where it does."""
    starts = damage.events.table["start"]
    return np.searchsorted(starts, spans[:, 0], "right") - np.searchsorted(starts, spans[:, 0])


def _spread(passes: "Passes", rate: int) -> int:
    """Give the frames over which the long windows of steady noise spread a change."""
    from vinyljax.surface.stream import spread_frames

    return spread_frames(rate) if passes.cleanup else 0


def _excerpts(spans: Spans, margin: int, grid: int) -> Spans:
    """Give each span its margins, let it start at a multiple of `grid`, and join what touches."""
    excerpts = widened(spans, margin).clip(0)
    excerpts[:, 0] -= excerpts[:, 0] % grid
    return join_spans(excerpts, 1)


def excerpt_of(damage: DamageMap, start: int, stop: int) -> DamageMap:
    """Cut out the map of these frames, as if they were a whole recording."""
    source = damage.source._replace(frames=stop - start)
    offset = start / source.sample_rate

    def inside(spans: Iterable[tuple]) -> Iterator[tuple]:
        for span in spans:
            low, high = (min(max(time - offset, 0.0), source.seconds) for time in span[:2])
            if low < high:
                yield low, high, *span[2:]

    first, last = (
        bisect_right(damage.segments, time, key=lambda segment: segment.end)
        for time in (offset, offset + source.seconds)
    )
    table = damage.events.table
    table = moved(table[(table["start"] >= start) & (table["end"] <= stop)], -start)
    return replace(
        damage,
        source=source,
        segments=tuple(Segment(*row) for row in inside(damage.segments[first : last + 1])),
        events=Events(table, source.sample_rate),
        keep=tuple(inside(damage.keep)),
        spare=tuple(inside(damage.spare)),
    )


def clean_outside(damage: DamageMap, spans: Spans) -> DamageMap:
    """Call all but these frames clean, so that the network skips the rest. They are in order."""
    table, (_, rate, _, frames) = damage.events.table, damage.source
    edges, segments = np.r_[0, spans.ravel(), frames].clip(0, frames) / rate, list[Segment]()
    for number, (low, high) in enumerate(pairwise(edges.tolist())):
        for one in damage.segments if number % 2 else [Segment(low, high, "clean")]:
            if (start := max(one.start, low)) < (end := min(one.end, high)):
                segments.append(one._replace(start=start, end=end))
    events = Events(table[overlapped(event_spans(table), spans)], rate)
    return replace(damage, segments=tuple(segments), events=events)


def repaired_near(
    renewed: Spans,
    passes: "Passes",
    blocks: Iterable[Audio],
    damage: DamageMap,
    earlier: Path,
    watch: Callable[[Pairs, int], Pairs],
    is_exact: bool,
) -> Pairs:
    """Give what `passes.repair` would, if the `earlier` repair is right outside `renewed`.

    Args:
        watch: Each excerpt's click repair passes through it, with the excerpt's first frame.
        is_exact: Matters only if the recording has to be resampled for the network. A resampler
            that starts midway rounds otherwise, so an exact result has to start at frame 0.
    """
    _, rate, _, frames = damage.source
    margin, near = round(_MARGIN_SECONDS * rate) + _spread(passes, rate), damage
    grid = 1
    if is_drawn(damage.events.table).any():
        from vinyljax.pipeline import rebuild  # SciPy's filters load slowly

        grid = rebuild.window_frames(rate)
    if is_exact and rate != SAMPLE_RATE:
        near, grid = clean_outside(damage, _excerpts(renewed, margin, 1)), frames

    def redo(blocks: Iterable[Audio], start: int, stop: int) -> Pairs:
        clicks = passes.clicks(blocks, excerpt_of(near, start, stop), start)
        return passes.cleaned(watch(clicks, start), damage, start)

    return patched(blocks, earlier, renewed, margin, redo, grid)


def patched(
    blocks: Iterable[Audio], earlier: Path, renewed: Spans, margin: int, redo: Redo, grid: int = 1
) -> Pairs:
    """Yield `(original, correction)` for the whole recording.

    Args:
        blocks: The recording.
        earlier: Its repaired file, which is right outside the frames that are `renewed`.
        renewed: The frames for which `redo` is asked.
        margin: How many frames `redo` needs on either side of those.
        redo: Repairs an excerpt.
        grid: Each excerpt starts at a multiple of this many frames.
    """
    until = _Tape(blocks).until
    with earlier.open("rb") as file, soundfile.SoundFile(file.fileno(), closefd=False) as saved:

        def as_saved(original: Audio) -> Audio:
            sound = saved.read(len(original), always_2d=True)
            return np.subtract(original, sound, out=sound)

        for start, stop in _excerpts(renewed, margin, grid).clip(0, saved.frames).tolist():
            yield from ((original, as_saved(original)) for original in until(start))
            first = start
            for original, new in redo(until(stop), start, stop):
                yield original, _blended(as_saved(original), new, renewed - first)
                first += len(original)
        yield from ((original, as_saved(original)) for original in until(np.inf))


def _blended(old: Audio, new: Audio, spans: Spans) -> Audio:
    """Take `new` in the spans and `old` elsewhere. They fade, since a step would tick."""
    near = spans[(spans[:, 0] < len(old) + _FADE_FRAMES) & (spans[:, 1] > -_FADE_FRAMES)]
    if not len(near):
        return old
    frames = np.arange(len(old))
    distance = np.maximum(near[:, :1] - frames, frames - near[:, 1:]).min(axis=0)
    share = (1 - distance / _FADE_FRAMES).clip(0, 1)[:, None]
    return np.where(share == 1, new, old + share * (new - old))
