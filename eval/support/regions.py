"""Compare a damage map with rough region labels.

A person who writes "clicks" over ten seconds does not mean that each frame holds one. So each
label is scored as a whole, by the rule that gives a frame its regime.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from eval.support.overlap import HOLDS
from vinyljax.damage import DamageMap, segment_columns
from vinyljax.degradation.truth import regimes_of
from vinyljax.errors import InputError
from vinyljax.io.maps.labels import KEEP, Label, meaning_of
from vinyljax.regimes import HOP, REGIME_NAMES, SAMPLE_RATE, Regime
from vinyljax.spans import spans_of

__all__ = ["Agreement", "Region", "compare", "regions_of"]

STEP = HOP / SAMPLE_RATE
# A point or a short label is widened to this many seconds, since it was placed by eye.
SHORTEST = 0.1
_REGIMES = {name: Regime(index) for index, name in enumerate(REGIME_NAMES)} | {
    KEEP: Regime.CLEAN,
    "click": Regime.SPARSE,
    "crackle": Regime.DENSE,
    **dict.fromkeys(("pop", "scratch", "thump"), Regime.BURST),
}


class Region(NamedTuple):
    start: float
    end: float
    regime: Regime
    line: int


class Agreement(NamedTuple):
    """Rows are the labelled regime, and columns the model's. All three add up over recordings."""

    regions: Int[np.ndarray, "5 5"]
    seconds: Float[np.ndarray, "5 5"]
    events: Int[np.ndarray, " 5"]


def regions_of(labels: Sequence[Label]) -> list[Region]:
    """The regions that the labels name. An error names the line, and not the file."""
    regions = []
    for start, end, text, line in labels:
        try:
            regime = _REGIMES[meaning_of(text).name]
        except InputError as error:
            raise InputError(f"line {line}: {error}") from None
        spare = max(SHORTEST - (end - start), 0) / 2
        regions.append(Region(max(start - spare, 0), end + spare, regime, line))
    return regions


def _owners(
    regions: Sequence[Region], steps: int, rest_is_clean: bool
) -> tuple[Int[np.ndarray, " steps"], Int[np.ndarray, " regions"]]:
    """Each step's region, or -1, and each region's regime. A label overrules a longer one."""
    owner, under = np.full(steps, -1), np.full(steps, Regime.CLEAN.value)
    regimes: list[Regime] = []
    for start, end, regime, line in sorted(regions, key=lambda r: (r.start - r.end, r[:3])):
        span = slice(round(start / STEP), round(end / STEP))
        if span.start >= steps:
            raise InputError(f"line {line}: the label lies beyond the end of the recording")
        for own, other in (("impulsive", "dense"), ("dense", "impulsive")):
            if HOLDS[own][regime] and HOLDS[other][under[span]].mean() >= 0.5:
                regime = Regime.MIXED
        owner[span], under[span] = len(regimes), regime
        regimes.append(regime)
    for first, last in spans_of(owner < 0) if rest_is_clean else ():
        owner[first:last] = len(regimes)
        regimes.append(Regime.CLEAN)
    return owner, np.array(regimes, int)


def compare(damage: DamageMap, regions: Sequence[Region], rest_is_clean: bool = False) -> Agreement:
    """Time under no label is left out, unless `rest_is_clean`."""
    steps, classes = max(round(damage.source.seconds / STEP), 1), len(Regime)
    owner, labelled = _owners(regions, steps, rest_is_clean)
    times, found = segment_columns(damage.segments)
    found = found[np.searchsorted(times[:, 0], (np.arange(steps) + 0.5) * STEP, side="right") - 1]

    held = np.zeros((len(labelled), classes), int)
    np.add.at(held, (owner[owner >= 0], found[owner >= 0]), 1)
    support = [
        held[:, Regime.SPARSE] + held[:, Regime.MIXED] > 0,
        held[:, Regime.BURST] > 0,
        2 * held[:, HOLDS["dense"]].sum(1) >= held.sum(1),
    ]
    truth, verdict = (
        np.eye(classes, dtype=int)[r] for r in (labelled, regimes_of(np.stack(support, 1)))
    )
    truth *= held.any(1, keepdims=True)  # other labels may cover one entirely

    at = (damage.events.table["start"] / damage.source.sample_rate / STEP).astype(int)
    homes = owner[at.clip(max=steps - 1)]
    events = np.bincount(labelled[homes[homes >= 0]], minlength=classes)
    return Agreement(truth.T @ verdict, STEP * truth.T @ held, events)
