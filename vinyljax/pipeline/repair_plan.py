"""The regime routes the repair: it says where the network's estimate is taken out, and how much.

In a clean segment that is nowhere. In a sparse or burst one it is inside the events. In a dense or
mixed one it is throughout, since most crackle is too faint to list.
"""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from vinyljax.damage import DamageMap, is_on, segment_columns
from vinyljax.errors import InputError
from vinyljax.regimes import REGIME_NAMES, Kind, Regime
from vinyljax.runtime.spectra import rise
from vinyljax.spans import Spans, event_spans, in_frames, join_spans, moved, span_mask

_FLAW_FADE_SECONDS = 0.0002
_SLOW_FADE_SECONDS = 0.002  # of a thump, or a stretch of crackle


class Plan(NamedTuple):
    """The events to repair, each with its regime. No sample in `protected` changes."""

    events: np.ndarray
    regimes: Int[np.ndarray, " events"]
    protected: Spans
    throughout: Spans  # the crackle, in which samples between the events change too

    @property
    def crackle(self) -> Bool[np.ndarray, " events"]:
        """The events that `strength` applies to."""
        named = (self.regimes == Regime.MIXED) & (self.events["kind"] == Kind.CRACKLE)
        return named | ((self.regimes == Regime.DENSE) & (self.events["kind"] != Kind.THUMP))

    @property
    def is_idle(self) -> bool:
        return not len(self.events) and not len(self.throughout)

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
        events = moved(self.events, samples)
        return Plan(events, self.regimes, self.protected + samples, self.throughout + samples)

    def shares(
        self, channel: int, samples: int, rate: int, strength: float
    ) -> Float[np.ndarray, " samples"]:
        """How much of the estimate is taken out at each of a channel's first `samples`."""
        quick, slow = round(_FLAW_FADE_SECONDS * rate), round(_SLOW_FADE_SECONDS * rate)
        own = is_on(self.events, channel)
        flaws, ticks = self.events[own & ~self.crackle], self.events[own & self.crackle]
        # An event with no size is a label or the paper's, and has no room to fade in.
        exact, low = np.isnan(flaws["size"]), flaws["kind"] == Kind.THUMP
        shares = np.zeros(samples, np.float32)
        for spans, fade, share in (
            (self.throughout, slow, min(strength, 1)),
            (event_spans(ticks), 0, min(strength, 1)),
            (event_spans(flaws[~exact & ~low]), quick, 1),
            (event_spans(flaws[~exact & low]), slow, 1),
            (event_spans(flaws[exact]), 0, 1),
        ):
            if len(spans):
                np.maximum(shares, share * _faded_mask(spans, samples, fade), out=shares)
        return shares * ~span_mask(self.protected, samples)


def _faded_mask(spans: Spans, samples: int, fade: int) -> Float[np.ndarray, " samples"]:
    """1 in the spans, but for a fade within each end: a step there would be a new click."""
    spans = join_spans(spans, 1)
    mask = span_mask(spans, samples).astype(np.float32)
    long, offsets = spans[spans[:, 1] - spans[:, 0] >= 3 * fade], np.arange(fade)
    ramp = rise((offsets + 1) / (fade + 1))
    for at in (long[:, :1] + offsets, long[:, 1:] - 1 - offsets):
        inside = (at >= 0) & (at < samples)
        mask[at[inside]] = np.broadcast_to(ramp, at.shape)[inside]
    return mask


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
    spans = in_frames(times, rate)
    chosen = np.isin(regimes, _chosen_regimes(only))
    kept = in_frames(np.clip(damage.marked, 0, damage.source.seconds), rate)
    protected = np.concatenate([spans[~chosen], kept])

    touched = np.searchsorted(spans[chosen, 1], events["start"], side="right")
    reached = np.append(spans[chosen, 0], damage.source.frames)[touched] < events["end"]
    regime = np.append(regimes[chosen], Regime.CLEAN).astype(np.int8)[touched]
    throughout = join_spans(spans[chosen & (regimes >= Regime.DENSE)], 1)
    return Plan(events, regime, protected, throughout).only(
        reached & (events["end"] > events["start"])
    )
