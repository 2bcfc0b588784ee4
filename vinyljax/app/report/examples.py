"""Choose the events worth hearing: the worst, and the least certain."""

from bisect import bisect_left, bisect_right
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from vinyljax.damage import DamageMap, Event
from vinyljax.regimes import Kind

__all__ = [
    "Example",
    "choose_examples",
    "harm",
    "rank_events",
    "rank_of",
    "standings_of",
    "whole_flaw",
]

_PER_GROUP = 10
_ONE_PLACE_SECONDS = 0.05  # events within so little are heard as one
# A flaw is often several events: one in each channel, an echo, a thump.
_SAME_FLAW_SECONDS = 0.005
_CONFIDENCE_STEP = 0.05


class Example(NamedTuple):
    group: str
    event: Event


def harm(table: np.ndarray) -> Float[np.ndarray, " events"]:
    """How much each event takes out, by its size and length; by confidence, if none has a size."""
    size = table["size"] if np.isfinite(table["size"]).any() else table["confidence"]
    return np.nan_to_num(size) * np.sqrt(table["end"] - table["start"])


def _keys(harms: Any, confidence: Any, start: Any) -> dict[str, tuple]:
    """Among events about equally unsure, the largest would cost the music most."""
    doubt = np.floor(np.float32(confidence) / np.float32(_CONFIDENCE_STEP))
    return {"worst": (-harms, start), "unsure": (doubt, -harms, start)}


def standings_of(damage: DamageMap, rows: Int[np.ndarray, " rows"]) -> list[dict[str, float]]:
    """What these events are ranked by. With it, `rank_of` finds their places in another map."""
    table = damage.events.table
    columns = (one[rows].tolist() for one in (harm(table), table["confidence"], table["start"]))
    return [{"harms": a, "confidence": b, "start": c} for a, b, c in zip(*columns, strict=True)]


def rank_of(
    damage: DamageMap, name: str, order: Int[np.ndarray, " ranked"], standing: dict[str, float]
) -> float:
    """If the event is not in that order, its rank lies halfway between its neighbours'."""
    table = damage.events.table
    columns = _keys(harm(table), table["confidence"], table["start"])[name]
    first, after = (
        find(order, _keys(**standing)[name], key=lambda row: tuple(one[row] for one in columns))
        for find in (bisect_left, bisect_right)
    )
    return first if after > first else first - 0.5


def rank_events(damage: DamageMap) -> dict[str, Int[np.ndarray, " ranked"]]:
    """The events that repair acts on, as indices in two orders: "worst" and "unsure".

    Of several events at one place, each order has only its first.
    """
    table = damage.events.table
    keys = _keys(harm(table), table["confidence"], table["start"])
    orders = {name: np.lexsort(columns[::-1]) for name, columns in keys.items()}
    wanted = _repaired(damage) & (table["kind"] != Kind.THUMP)
    places = table["start"] // max(_ONE_PLACE_SECONDS * damage.source.sample_rate, 1)
    ranked = {name: order[wanted[order]] for name, order in orders.items()}
    return {
        name: order[np.sort(np.unique(places[order], return_index=True)[1])]
        for name, order in ranked.items()
    }


def choose_examples(damage: DamageMap) -> list[Example]:
    """The first few of each order."""
    return [
        Example(group, damage.events[index])
        for group, order in rank_events(damage).items()
        for index in order[:_PER_GROUP].tolist()
    ]


def _repaired(damage: DamageMap) -> Bool[np.ndarray, " events"]:
    table, rate = damage.events.table, damage.source.sample_rate
    middles = (table["start"] + table["end"]) / (2 * rate)
    spared = [*damage.marked, *((s.start, s.end) for s in damage.segments if s.regime == "clean")]
    starts, ends = np.sort(np.array(spared).reshape(-1, 2), axis=0).T
    return np.searchsorted(starts, middles) == np.searchsorted(ends, middles)


def whole_flaw(damage: DamageMap, index: int) -> tuple[float, float]:
    """The span, in seconds, of an event and all those that belong to the same flaw."""
    table, rate = damage.events.table, damage.source.sample_rate
    reach = round(_SAME_FLAW_SECONDS * rate)
    start, end = table["start"][index] - reach, table["end"][index] + reach
    near = table[(table["end"] > start) & (table["start"] < end)]
    start, end = min(start, near["start"].min()), max(end, near["end"].max())
    return max(int(start), 0) / rate, min(int(end), damage.source.frames) / rate
