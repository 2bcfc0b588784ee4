"""Tell the user which of their own labels the repair changed nothing under, and why."""

from collections.abc import Iterable, Iterator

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
from vinyljax.spans import event_spans, overlapped, spans_of
from vinyljax.store.decisions import Decisions

_TIMES_SHOWN = 5


def explaining_unchanged(clicks: Pairs, damage: DamageMap, mapper: Mapper) -> Pairs:
    """Pass a click repair on, and at its end add one warning to the mapper's for each cause.

    If nothing at all changed, every event is accounted for, and not only the user's own.
    """
    table, (_, grid) = damage.events.table, written_encoding(mapper.reader)
    theirs = is_drawn(table) if mapper.detected is None else ~is_among(table, mapper.detected)
    rows, start, any_change = np.flatnonzero(theirs), 0, False
    for original, correction in clicks:
        if len(rows) or not any_change:
            changed = to_stored(original - correction, grid) != to_stored(original, grid)
            rows = rows[~overlapped(event_spans(table[rows]), start + spans_of(changed.any(1)))]
            any_change |= changed.any()
        start += len(original)
        yield original, correction

    nothing = "no flaw was repaired" if mapper.passes.cleanup else "nothing was changed"
    if not len(table):
        mapper.warnings.append(f"{nothing}, since no flaw is labelled or found")
    rows = rows if any_change else np.arange(len(table))
    for cause, applies in _causes(damage, mapper.decisions):
        seconds = table["start"][rows[applies[rows]]] / damage.source.sample_rate
        rows, more = rows[~applies[rows]], len(seconds) - _TIMES_SHOWN
        if times := ", ".join(format_time(at, 3) for at in seconds[:_TIMES_SHOWN]):
            times += f" and {more:,} more" if more > 0 else ""
            mapper.warnings.append(f"{nothing} at {times}: {cause}")


def _causes(
    damage: DamageMap, decisions: Decisions
) -> Iterator[tuple[str, Bool[np.ndarray, " events"]]]:
    """Yield each cause with the events that it applies to. An event's cause is its first."""
    table, source = damage.events.table, damage.source

    def touching(times: Iterable[tuple[float, float]]) -> Bool[np.ndarray, " events"]:
        seconds = np.array([*times]).reshape(-1, 2).clip(0, source.seconds)
        return overlapped(event_spans(table), np.rint(seconds * source.sample_rate))

    def outside(regimes: Iterable[str]) -> Bool[np.ndarray, " events"]:
        return ~touching(segment[:2] for segment in damage.segments if segment.regime in regimes)

    yield "it is marked as music to keep", touching(damage.marked)
    yield "its segment is clean", outside(REGIME_NAMES[1:])
    if decisions.only:
        yield "--only leaves out its regime", outside(decisions.only)
    if decisions.strength == 0:
        plan = plan_repair(damage, decisions.only)
        crackle = np.isin(table["start"], plan.events["start"][plan.crackle])
        yield "--strength 0 leaves crackle alone", crackle
    rest = np.ones(len(table), bool)
    yield "nothing there stands out from the music; check the label's place and channel", rest
