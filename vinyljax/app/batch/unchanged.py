"""Tell the user which of their own labels the repair changed nothing under, and why."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from jaxtyping import Bool

from vinyljax.app.batch.mapping import Mapper
from vinyljax.damage import DamageMap, is_among, is_drawn
from vinyljax.io.audio.encoding import to_stored
from vinyljax.io.audio.writer import written_encoding
from vinyljax.io.timecodes import format_time
from vinyljax.pipeline.repair_plan import plan_repair
from vinyljax.regimes import REGIME_NAMES
from vinyljax.runtime.windows import Pairs
from vinyljax.spans import Spans, event_spans, in_frames, overlapped, spans_of
from vinyljax.store.decisions import Decisions

_TIMES_SHOWN = 5


class Unchanged:
    """Watches a click repair, to warn of the user's events in which no sample changes.

    Args:
        renewed: The frames that are repaired, if not all are. No other event is warned of.
        has_changes: Whether the rest of the recording has a repair.
    """

    def __init__(
        self, damage: DamageMap, mapper: Mapper, renewed: Spans | None, has_changes: bool
    ) -> None:
        self._damage, self._mapper, self._has_changes = damage, mapper, has_changes
        table = damage.events.table
        theirs = is_drawn(table) if mapper.detected is None else ~is_among(table, mapper.detected)
        if renewed is not None:
            theirs &= overlapped(event_spans(table), renewed)
        self._rows = np.flatnonzero(theirs)

    def watch(self, clicks: Pairs, start: int) -> Pairs:
        """Pass on the repair of the frames from `start`."""
        table, (_, grid) = self._damage.events.table, written_encoding(self._mapper.reader)
        for original, correction in clicks:
            if len(self._rows) or not self._has_changes:
                changed = to_stored(original - correction, grid) != to_stored(original, grid)
                spans = start + spans_of(changed.any(1))
                self._rows = self._rows[~overlapped(event_spans(table[self._rows]), spans)]
                self._has_changes |= bool(len(spans))
            start += len(original)
            yield original, correction

    def warnings(self) -> Iterator[str]:
        """Yield one for each cause. If nothing at all changed, every event is accounted for."""
        damage, table = self._damage, self._damage.events.table
        nothing = "no flaw was repaired" if self._mapper.passes.cleanup else "nothing was changed"
        if not len(table):
            yield f"{nothing}, since no flaw is labelled or found"
        rows = self._rows if self._has_changes else np.arange(len(table))
        for cause, applies in _causes(damage, self._mapper.decisions):
            seconds = table["start"][rows[applies[rows]]] / damage.source.sample_rate
            rows, more = rows[~applies[rows]], len(seconds) - _TIMES_SHOWN
            if times := ", ".join(format_time(at, 3) for at in seconds[:_TIMES_SHOWN]):
                times += f" and {more:,} more" if more > 0 else ""
                yield f"{nothing} at {times}: {cause}"


def _causes(
    damage: DamageMap, decisions: Decisions
) -> Iterator[tuple[str, Bool[np.ndarray, " events"]]]:
    """Yield each cause with the events that it applies to. An event's cause is its first."""
    table, source = damage.events.table, damage.source

    def within(times: Sequence[tuple[float, float]]) -> Bool[np.ndarray, " events"]:
        spans = in_frames(np.clip(times, 0, source.seconds), source.sample_rate)
        return overlapped(event_spans(table), spans)

    def outside(regimes: Iterable[str]) -> Bool[np.ndarray, " events"]:
        return ~within([segment[:2] for segment in damage.segments if segment.regime in regimes])

    yield "it is marked as music to keep", within(damage.marked)
    yield "its segment is clean", outside(REGIME_NAMES[1:])
    if decisions.only:
        yield "--only leaves out its regime", outside(decisions.only)
    if decisions.strength == 0:
        plan = plan_repair(damage, decisions.only)
        crackle = np.isin(table["start"], plan.events["start"][plan.crackle])
        yield "--strength 0 leaves crackle alone", crackle
    rest = np.ones(len(table), bool)
    yield "nothing there stands out from the music; check the label's place and channel", rest
