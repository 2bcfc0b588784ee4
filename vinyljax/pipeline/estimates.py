"""The network's estimate of the damage, as a stream beside the recording and at its rate."""

import math
from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np
from jaxtyping import Bool, Float

from vinyljax.damage import Source, is_drawn, is_on
from vinyljax.pipeline.kept import Kept
from vinyljax.pipeline.plan import Plan
from vinyljax.pipeline.stream import AnalysisStream, resampled
from vinyljax.record.bands import STEP
from vinyljax.record.model import RecordModel
from vinyljax.record.window import CORE, MARGIN, Found, estimate_window, found_in
from vinyljax.regimes import SAMPLE_RATE
from vinyljax.runtime.threads import map_ahead
from vinyljax.runtime.windows import Window, windows
from vinyljax.spans import Spans, event_spans, reduce_spans, span_mask

__all__ = ["estimates_of"]

Audio = Float[np.ndarray, "samples channels"]

_BOLDNESS = 1.2  # added to the log odds of damage in crackle, for each doubling of the strength


def _in_steps(spans: Spans, rate: int, origin: int) -> Spans:
    """From a file's samples to the steps of a window that begins at `origin`, rounding outwards."""
    samples = spans * SAMPLE_RATE // rate - origin
    return (samples + np.array([-STEP // 4, STEP + STEP // 4])) // STEP


def _unfound(
    events: np.ndarray, steps: Spans, found: Found, least: float
) -> Bool[np.ndarray, "channels steps"]:
    """The steps of the events that a user has drawn, or that the network does not mark."""
    channels, count = found.chances.shape
    rows, drawn = [], is_drawn(events)
    for channel in range(channels):
        own = is_on(events, channel)
        own &= (steps[:, 1] > MARGIN // STEP) & (steps[:, 0] < count - MARGIN // STEP)
        spans = steps[own].clip(0, count)
        # An event that goes on in another window may have been found there.
        marked = (spans != steps[own]).any(axis=1)
        marked |= reduce_spans(np.maximum, found.chances[channel], spans) >= least
        rows.append(span_mask(spans[drawn[own] | ~marked], count))
    return np.stack(rows)


def _skipping(blocks: Iterable[Audio], count: int) -> Iterator[Audio]:
    for block in blocks:
        yield block[count:]
        count = max(count - len(block), 0)


def estimates_of(
    blocks: Iterable[Audio],
    source: Source,
    plan: Plan,
    model: RecordModel,
    strength: float,
    kept: Kept | None,
    first: int,
) -> Iterator[Audio]:
    """It is 0 in windows that the plan does not touch, and goes on a little past the end.

    The blocks are the frames from `first` of a longer recording, whose windows they keep.
    """
    rate, channels = source.sample_rate, source.channels
    early = first % (rate // math.gcd(rate, SAMPLE_RATE))  # frames since the two rates last met
    lead = (first - early) * SAMPLE_RATE // rate % CORE
    least = 0.5 * min(model.thresholds.values())

    def estimate(window: Window) -> Audio:
        origin, data = window.start - MARGIN - lead, window.data
        low, high = ((origin + x) * rate // SAMPLE_RATE - early for x in (0, len(data)))
        local = plan.within(low, high)
        if not len(local.events) and not len(local.throughout):
            return np.zeros_like(data[window.core])
        stored = kept.get(window.start) if kept else None
        found = (
            Found(*stored)
            if stored
            else found_in(estimate_window(model.sizes, model.weights, data))
        )
        damage, steps = found.damage, _in_steps(event_spans(local.events) + early, rate, origin)

        def replace(where: Bool[np.ndarray, "*channels steps"], *hints: object) -> np.ndarray:
            other = found_in(estimate_window(model.sizes, model.weights, data, *hints))  # type: ignore[arg-type]
            return np.where(where.repeat(STEP, axis=-1)[..., MARGIN:-MARGIN], other.damage, damage)

        if strength > 1 and len(local.throughout):
            count, stretches = len(data) // STEP, _in_steps(local.throughout + early, rate, origin)
            crackle = span_mask(stretches, count) & ~span_mask(steps[~local.crackle], count)
            damage = replace(crackle, None, _BOLDNESS * math.log2(strength))
        if (named := _unfound(local.events, steps, found, least)).any():
            damage = replace(named, named)
        return damage.T[: window.core.stop - MARGIN]

    def silence(frames: int) -> list[Audio]:
        return [np.zeros((frames, channels), np.float32)]

    analysed = AnalysisStream(
        chain(silence(early), blocks), rate, channels, source.path or "the audio"
    )
    cores = map_ahead(estimate, windows(chain(silence(lead), analysed), CORE, MARGIN))
    stream = chain(_skipping(cores, lead), silence(STEP))
    return _skipping(resampled(stream, SAMPLE_RATE, rate, channels), early)
