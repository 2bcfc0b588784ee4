"""Tell the user which of their own labels the repair changed nothing under, and why."""

from collections.abc import Iterable, Iterator

import numpy as np
from jaxtyping import Bool

from vinyljax.damage import DamageMap, is_drawn
from vinyljax.io.audio.encoding import Audio, Stored
from vinyljax.io.maps.event_table import is_among
from vinyljax.io.timecodes import format_time
from vinyljax.noise.settings import Cleanup
from vinyljax.regimes import REGIME_NAMES
from vinyljax.spans import Spans, event_spans, overlapped, spans_of
from vinyljax.store.decisions import Decisions

__all__ = ["Unchanged"]

_TIMES_SHOWN = 5


class Unchanged:
    """Watches a repair. `detected` holds the events that the user had no hand in."""

    def __init__(
        self, damage: DamageMap, detected: np.ndarray | None, decisions: Decisions, cleanup: Cleanup
    ) -> None:
        self._damage, self._decisions, self._cleanup = damage, decisions, cleanup
        table = damage.events.table
        theirs = is_drawn(table)
        if detected is not None:
            theirs = ~is_among(table, detected)
        self._waiting = np.flatnonzero(theirs)
        self._any_change = False

    def watch(self, start: int, original: Audio, removed: Stored) -> None:
        if len(self._waiting) or not self._any_change:
            changes = start + spans_of(np.count_nonzero(removed, axis=1) > 0)
            self._any_change |= bool(len(changes))
            spans = event_spans(self._damage.events.table[self._waiting])
            self._waiting = self._waiting[~overlapped(spans, changes)]

    def passing(self, pairs: Iterable[tuple[Audio, Audio]]) -> Iterator[tuple[Audio, Audio]]:
        """Watch `(original, correction)` blocks on their way to a later stage."""
        start = 0
        for original, correction in pairs:
            self.watch(start, original, correction)
            start += len(original)
            yield original, correction

    def explanations(self) -> Iterator[str]:
        """One line for each cause. If nothing at all changed, every event is accounted for."""
        table, rate = self._damage.events.table, self._damage.source.sample_rate
        nothing = "no flaw was repaired" if self._cleanup else "nothing was changed"
        if not len(table):
            yield f"{nothing}, since no flaw is labelled or found"
        rows = self._waiting if self._any_change else np.arange(len(table))
        if not len(rows):
            return
        for cause, applies in self._causes():
            starts, rows = table["start"][rows[applies[rows]]], rows[~applies[rows]]
            if len(starts):
                times = ", ".join(format_time(at / rate, 3) for at in starts[:_TIMES_SHOWN])
                more = len(starts) - _TIMES_SHOWN
                times += f" and {more:,} more" if more > 0 else ""
                yield f"{nothing} at {times}: {cause}"

    def _causes(self) -> Iterator[tuple[str, Bool[np.ndarray, " events"]]]:
        """An event's cause is the first that applies to it."""
        from vinyljax.pipeline.plan import plan_repair

        damage, decisions = self._damage, self._decisions
        spans = event_spans(damage.events.table)

        def touching(regimes: tuple[str, ...]) -> Bool[np.ndarray, " events"]:
            times = [segment[:2] for segment in damage.segments if segment.regime in regimes]
            return overlapped(spans, self._samples(times))

        yield "it is marked as music to keep", overlapped(spans, self._samples(list(damage.marked)))
        yield "its segment is clean", ~touching(REGIME_NAMES[1:])
        if decisions.only:
            yield "--only leaves out its regime", ~touching(decisions.only)
        if decisions.strength == 0:
            plan = plan_repair(damage, decisions.only)
            crackle = np.isin(spans[:, 0], plan.events["start"][plan.crackle])
            yield "--strength 0 leaves crackle alone", crackle
        yield (
            "nothing there stands out from the music; check the label's place and channel",
            np.ones(len(spans), bool),
        )

    def _samples(self, times: list[tuple[float, float]]) -> Spans:
        source = self._damage.source
        seconds = np.array(times).reshape(-1, 2).clip(0, source.seconds)
        return np.rint(seconds * source.sample_rate).astype(np.int64)
