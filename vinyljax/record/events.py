"""From the network's marks to a table of events, each measured on the estimated damage."""

import numpy as np
from jaxtyping import Float

from vinyljax.damage import EVENT_DTYPE
from vinyljax.record.bands import STEP
from vinyljax.record.estimate import Estimate
from vinyljax.record.network import MARK
from vinyljax.record.rules import EventRules
from vinyljax.regimes import SAMPLE_RATE, Kind, kind_by_length
from vinyljax.spans import Spans, join_spans, members, reduce_spans, spans_of

Wave = Float[np.ndarray, " samples"]

_SUREST = 0.999  # a confidence of 1 is a user's label


def _runs(
    chances: Float[np.ndarray, " n"], threshold: float, edge: float, gap: int
) -> tuple[Spans, Float[np.ndarray, " spans"]]:
    """Find the runs of chances that reach the threshold, and the highest chance in each.

    A run lasts while the chances stay above `edge` times the threshold, but for gaps under `gap`.
    """
    runs = join_spans(spans_of(chances > edge * threshold), gap)
    highest = reduce_spans(np.maximum, chances, runs)
    return runs[highest >= threshold], highest[highest >= threshold]


def _extents(runs: Spans, damage: Wave, share: float, tail: int) -> Spans:
    """In marks: from where each run's damage first nears its peak, to where that has died away."""
    sizes = np.maximum.reduce([np.abs(damage[n::MARK]) for n in range(MARK)])
    floors = share * reduce_spans(np.maximum, sizes, runs)
    run, mark = members(runs)
    above, first = sizes[mark] >= floors[run], np.searchsorted(run, np.arange(len(runs)))
    starts = np.minimum.reduceat(np.where(above, mark, len(sizes)), first)
    ends = np.maximum.reduceat(np.where(above, mark + 1, 0), first)
    after = sizes.take(ends[:, None] + np.arange(tail), mode="clip") > floors[:, None]
    # A waveform passes through zero, so only three quiet marks in a row end it.
    ended = ~(after[:, :-2] | after[:, 1:-1] | after[:, 2:])
    return np.column_stack([starts, ends + np.where(ended.any(1), ended.argmax(1), tail)])


def _measured(spans: Spans, confidence: np.ndarray, damage: Wave) -> np.ndarray:
    spans, events = spans.clip(0, len(damage)), np.zeros(len(spans), EVENT_DTYPE)
    energy, slopes = (
        reduce_spans(np.add, x**2, spans) for x in (damage, np.diff(damage, prepend=damage[0]))
    )
    events["start"], events["end"] = spans.T
    events["confidence"] = confidence.clip(0, _SUREST)
    events["size"] = np.sqrt(energy / (events["end"] - events["start"]))
    events["tone"] = (
        np.arcsin(np.sqrt(slopes / (energy + 1e-30)).clip(0, 2) / 2) * SAMPLE_RATE / np.pi
    )
    return events


def list_events(estimate: Estimate, threshold: float, rules: EventRules) -> np.ndarray:
    """List the flaws and thumps as rows of `EVENT_DTYPE`. Those that touch are not joined."""
    tables = [np.zeros(0, EVENT_DTYPE)]
    rows = zip(*map(np.asarray, estimate[:4]), strict=True)
    for channel, (damage, marks, thumps, crackle) in enumerate(rows):
        runs, confidence = _runs(marks, threshold, rules.edge, rules.flaw_gap)
        if len(runs):
            spans = _extents(runs, damage, rules.extent, rules.tail_marks) * MARK
            flaws = _measured(spans + np.multiply(rules.flaw_room, (-1, 1)), confidence, damage)
            blends_in = (
                reduce_spans(np.minimum, crackle, (runs * MARK + [0, STEP - 1]) // STEP) > 0.5
            )
            flaws["kind"] = np.where(blends_in, Kind.CRACKLE, kind_by_length(np.diff(spans)[:, 0]))
            flaws["channel"] = channel
            tables.append(flaws)
        runs, confidence = _runs(
            thumps, max(threshold, rules.least_thump), rules.edge, rules.thump_gap
        )
        if len(runs):
            low = _measured(
                runs * STEP + np.multiply(rules.thump_room, (-1, 1)), confidence, damage
            )
            low["kind"], low["channel"] = Kind.THUMP, channel
            tables.append(low)
    return np.concatenate(tables)
