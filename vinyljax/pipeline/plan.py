"""Which events of a damage map are repaired, in which regime, and which samples may change."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Int

from vinyljax.damage import DamageMap, segment_columns
from vinyljax.errors import InputError
from vinyljax.regimes import REGIME_NAMES, Kind, Regime
from vinyljax.spans import Spans, join_spans

__all__ = ["Plan", "plan_repair"]


class Plan(NamedTuple):
    """No sample in `protected` changes."""

    events: np.ndarray
    regimes: Int[np.ndarray, " events"]
    protected: Spans
    throughout: Spans  # the crackle, in which samples between the events change too

    @property
    def crackle(self) -> Bool[np.ndarray, " events"]:
        """The events that `strength` applies to."""
        named = (self.regimes == Regime.MIXED) & (self.events["kind"] == Kind.CRACKLE)
        return named | ((self.regimes == Regime.DENSE) & (self.events["kind"] != Kind.THUMP))

    def only(self, rows: np.ndarray) -> "Plan":
        return self._replace(events=self.events[rows], regimes=self.regimes[rows])

    def without_crackle(self) -> "Plan":
        return self.only(~self.crackle)._replace(throughout=self.throughout[:0])

    def within(self, start: int, stop: int) -> "Plan":
        """All that touches these samples, whole."""
        protected, throughout = (
            spans[(spans[:, 1] > start) & (spans[:, 0] < stop)] for spans in self[2:]
        )
        local = self.only((self.events["end"] > start) & (self.events["start"] < stop))
        return local._replace(protected=protected, throughout=throughout)

    def moved(self, samples: int) -> "Plan":
        events = self.events.copy()
        events["start"] += samples
        events["end"] += samples
        return Plan(events, self.regimes, self.protected + samples, self.throughout + samples)


def _chosen_regimes(only: Collection[str] | None) -> list[int]:
    names = REGIME_NAMES[1:] if only is None else [only] if isinstance(only, str) else only
    for name in names:
        if name not in REGIME_NAMES[1:]:
            raise InputError(f"only: {name!r} is not one of {', '.join(REGIME_NAMES[1:])}")
    return [REGIME_NAMES.index(name) for name in names]


def plan_repair(damage: DamageMap, only: Collection[str] | None = None) -> Plan:
    """An event goes by the first segment that it touches among those to be repaired."""
    rate, events = damage.source.sample_rate, damage.events.table
    times, regimes = segment_columns(damage.segments)
    spans = np.rint(times * rate).astype(np.int64)
    chosen = np.isin(regimes, _chosen_regimes(only))
    kept = np.rint(np.array(damage.marked).reshape(-1, 2).clip(0, damage.source.seconds) * rate)
    protected = np.concatenate([spans[~chosen], kept.astype(np.int64)])

    touched = np.searchsorted(spans[chosen, 1], events["start"], side="right")
    reached = np.append(spans[chosen, 0], damage.source.frames)[touched] < events["end"]
    regime = np.append(regimes[chosen], Regime.CLEAN).astype(np.int8)[touched]
    throughout = join_spans(spans[chosen & (regimes >= Regime.DENSE)], 1)
    return Plan(events, regime, protected, throughout).only(
        reached & (events["end"] > events["start"])
    )
