"""What a listener's edits make of a damage map. Making an edit twice is the same as once."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from vinyljax.app.batch.patching import excerpt_of
from vinyljax.damage import ALL_CHANNELS, DamageMap, Events, drawn_events, is_among
from vinyljax.io.maps.label_map import with_drawn
from vinyljax.store.decisions import Added, Decisions
from vinyljax.store.stamps import source_of

__all__ = ["Changes", "Edit", "changes_of", "cropped", "decided"]

Span = tuple[float, float]


class Edit(NamedTuple):
    """Spare a span, "mark" it to be kept, take either back, or repair it in a channel or in all."""

    action: Literal["spare", "mark", "unmark", "repair"]
    start: float
    end: float
    channel: int = ALL_CHANNELS


class Changes(NamedTuple):
    """All that is marked as music after the edits, and the events that they add."""

    keep: tuple[Span, ...]
    spare: tuple[Span, ...]
    added: np.ndarray  # of EVENT_DTYPE


def changes_of(edits: Sequence[Edit], saved: DamageMap) -> Changes:
    rate = saved.source.sample_rate
    added = drawn_events(_repairs(edits), rate)
    added = added[~is_among(added, saved.events.table)] if len(added) else added
    return Changes(*_marks(edits, saved.keep, saved.spare, rate), added)


def decided(edits: Sequence[Edit], before: Decisions) -> Decisions:
    keep, spare = _marks(edits, before.keep, before.spare, source_of(before.checksum).sample_rate)
    new = (Added(start=start, end=end, channel=channel) for start, end, channel in _repairs(edits))
    return before.changed(keep=keep, spare=spare, added=[*dict.fromkeys([*before.added, *new])])


def cropped(saved: DamageMap, changes: Changes, start: int, stop: int) -> DamageMap:
    """The edited map of the frames from `start` to `stop`, as if they were a whole recording."""
    marked = replace(saved, keep=changes.keep, spare=changes.spare)
    added = replace(marked, events=Events(changes.added, saved.source.sample_rate))
    return with_drawn(excerpt_of(marked, start, stop), excerpt_of(added, start, stop).events.table)


def _repairs(edits: Iterable[Edit]) -> list[tuple[float, float, int]]:
    return [*dict.fromkeys(edit[1:] for edit in edits if edit.action == "repair")]


def _marks(
    edits: Iterable[Edit], keep: Iterable[Span], spare: Iterable[Span], rate: int
) -> tuple[tuple[Span, ...], tuple[Span, ...]]:
    """The kept and the spared spans after the edits."""
    marks: dict[str, tuple[Span, ...]] = {"mark": (), "spare": ()}
    stored = (*(Edit("mark", *span) for span in keep), *(Edit("spare", *span) for span in spare))
    for action, start, end, _ in (*stored, *edits):
        if action in marks:
            marks[action] = _marked(marks[action], start, end)
        else:  # a repair in a marked passage is the listener's last word on that spot
            marks = {name: _unmarked(spans, start, end) for name, spans in marks.items()}
    # Edits are in whole frames and a stored span need not be, so unmarking it can leave a sliver.
    kept, spared = (
        tuple((a, b) for a, b in spans if round(a * rate) < round(b * rate))
        for spans in marks.values()
    )
    return kept, spared


def _marked(keep: tuple[Span, ...], start: float, end: float) -> tuple[Span, ...]:
    apart = [span for span in keep if span[1] < start or end < span[0]]
    joined = [start, end, *(time for span in set(keep).difference(apart) for time in span)]
    return tuple(sorted([*apart, (min(joined), max(joined))]))


def _unmarked(keep: tuple[Span, ...], start: float, end: float) -> tuple[Span, ...]:
    parts = (part for a, b in keep for part in ((a, min(b, start)), (max(a, end), b)))
    return tuple(part for part in parts if part[0] < part[1])
