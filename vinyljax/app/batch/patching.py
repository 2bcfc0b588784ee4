"""Repair again only where the marks have changed, and take the rest from the earlier repair."""

from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import soundfile

from vinyljax.damage import DamageMap, Events, Segment
from vinyljax.runtime.windows import Audio, Pairs
from vinyljax.spans import Spans, join_spans
from vinyljax.store.decisions import Decisions
from vinyljax.store.recipes import OF_THE_ALBUM

if TYPE_CHECKING:
    from vinyljax.passes import Passes

REACH_SECONDS = 0.5  # how far from itself a mark may change the click repair
_MARGIN_SECONDS = 5.0  # around a passage, so that the network sees the windows of the whole side
_MARKS = ("keep", "spare", "added")
_FADE_FRAMES = 2048

Redo = Callable[[Iterable[Audio], int, int], Pairs]  # given the frames from a start to a stop


def changed_spans(before: Decisions, after: Decisions) -> list[tuple[float, float]] | None:
    """The seconds at which their marks differ. None if a setting of the sound differs too."""
    settings = [one.without(*_MARKS, *OF_THE_ALBUM).chosen for one in (before, after)]
    if settings[0] != settings[1]:
        return None
    added = [(one.start, one.end) for one in {*before.added} ^ {*after.added}]
    return [*added, *{*before.keep} ^ {*after.keep}, *{*before.spare} ^ {*after.spare}]


def excerpt_of(damage: DamageMap, start: int, stop: int) -> DamageMap:
    """The map of the frames from `start` to `stop`, as if they were a whole recording."""
    source = damage.source._replace(frames=stop - start)
    offset = start / source.sample_rate

    def moved(spans: Iterable[tuple]) -> Iterator[tuple]:
        for span in spans:
            low, high = (min(max(time - offset, 0.0), source.seconds) for time in span[:2])
            if low < high:
                yield low, high, *span[2:]

    first, last = (
        bisect_right(damage.segments, time, key=lambda segment: segment.end)
        for time in (offset, offset + source.seconds)
    )
    table = damage.events.table
    table = table[(table["start"] >= start) & (table["end"] <= stop)]
    table["start"] -= start
    table["end"] -= start
    return replace(
        damage,
        source=source,
        segments=tuple(Segment(*row) for row in moved(damage.segments[first : last + 1])),
        events=Events(table, source.sample_rate),
        keep=tuple(moved(damage.keep)),
        spare=tuple(moved(damage.spare)),
    )


def repaired_near(
    spans: list[tuple[float, float]],
    passes: "Passes",
    blocks: Iterable[Audio],
    damage: DamageMap,
    earlier: Path,
) -> Pairs:
    """Give what `passes.repair` would, where the `earlier` repair is right but near the spans."""
    from vinyljax.surface.stream import window_frames

    def redo(blocks: Iterable[Audio], start: int, stop: int) -> Pairs:
        clicks = passes.clicks(blocks, excerpt_of(damage, start, stop), start)
        return passes.cleaned(clicks, damage, start)

    rate = damage.source.sample_rate
    # Steady noise is judged in windows, and their margins carry a change into the next one.
    spread = 5 * window_frames(rate) // 4 if passes.cleanup else 0
    reach, margin = (round(time * rate) + spread for time in (REACH_SECONDS, _MARGIN_SECONDS))
    renewed = np.rint(np.array(spans) * rate).astype(int) + np.array([-reach, reach])
    return patched(blocks, earlier, renewed, margin, redo)


def patched(
    blocks: Iterable[Audio], earlier: Path, renewed: Spans, margin: int, redo: Redo
) -> Pairs:
    """Yield `(original, correction)` for the whole recording.

    Args:
        blocks: The recording.
        earlier: Its repaired file, which is right outside the frames that are `renewed`.
        renewed: The frames for which `redo` is asked.
        margin: How many frames `redo` needs on either side of those.
        redo: Repairs an excerpt.
    """
    source, at, rest = iter(blocks), 0, list[Audio]()

    def until(frame: float) -> Iterator[Audio]:
        nonlocal at
        while at < frame and (block := rest.pop() if rest else next(source, None)) is not None:
            if at + len(block) > frame:
                block, after = np.split(block, [int(frame) - at])
                rest.append(after)
            at += len(block)
            yield block

    with earlier.open("rb") as file, soundfile.SoundFile(file.fileno(), closefd=False) as saved:

        def as_saved(original: Audio) -> Audio:
            sound = saved.read(len(original), always_2d=True)
            return np.subtract(original, sound, out=sound)

        excerpts = renewed + np.array([-margin, margin])
        for start, stop in join_spans(excerpts.clip(0, saved.frames), 1).tolist():
            yield from ((original, as_saved(original)) for original in until(start))
            first, near = start, renewed[(renewed[:, 1] > start) & (renewed[:, 0] < stop)]
            for original, new in redo(until(stop), start, stop):
                frames, old = np.arange(first, first + len(original)), as_saved(original)
                # An excerpt need not agree with the whole to the last bit, and a step would tick.
                outside = np.maximum(near[:, :1].min() - frames, frames - near[:, 1:].max())
                share = (1 - outside / _FADE_FRAMES).clip(0, 1)[:, None]
                yield original, np.where(share == 1, new, old + share * (new - old))
                first += len(original)
        yield from ((original, as_saved(original)) for original in until(np.inf))
