"""Repair the clicks of a whole recording, as a stream.

The network estimates the damage, and the map's plan says where that is taken out. What a person has
marked is then rebuilt from the music around.
"""

import math
from collections import deque
from collections.abc import Collection, Iterable, Iterator
from itertools import chain
from pathlib import Path

import numpy as np
import scipy
import soxr
from jaxtyping import Bool, Float

from vinyljax.damage import DamageMap, Source, is_drawn, is_on
from vinyljax.errors import InputError
from vinyljax.limits import MAX_STRENGTH
from vinyljax.models.base import Model
from vinyljax.models.folder import load_model
from vinyljax.pipeline.repair_plan import Plan, plan_repair
from vinyljax.record.bands import STEP
from vinyljax.record.record_model import (
    CORE,
    MARGIN,
    RecordModel,
    estimate_window,
    for_repair,
    network_of,
)
from vinyljax.regimes import SAMPLE_RATE, Kind
from vinyljax.runtime.streams import AnalysisStream, Spool, resampled
from vinyljax.runtime.threads import map_ahead
from vinyljax.runtime.windows import Audio, Pairs, Window, windows
from vinyljax.shipped import DEFAULT_MODEL
from vinyljax.spans import Spans, event_spans, reduce_spans, span_mask

_ROUTED_CORE, _ROUTED_MARGIN = 1 << 17, 1 << 12  # in the file's own samples
_BOLDNESS = 1.2  # added to the log odds of damage in crackle, for each doubling of the strength
_LOCAL_SECONDS, _USUAL_SECONDS = 0.0003, 0.02  # over which ultrasonic power is averaged


def repair_blocks(
    blocks: Iterable[Audio],
    damage: DamageMap,
    *,
    only: Collection[str] | None = None,
    strength: float = 1.0,
    model: str | Path | Model = DEFAULT_MODEL,
    kept: Spool | None = None,
    first: int = 0,
) -> Pairs:
    """Yield (original, correction) in order; the repair is their difference.

    The correction is exactly 0 wherever nothing is to change. It depends neither on the sizes of
    the blocks nor on `kept`, which this model's detection of this audio has filled. An excerpt that
    starts at frame `first` is repaired as it is in its recording, from 5 s within either end.
    """
    if not 0 <= strength <= MAX_STRENGTH:
        raise InputError(f"strength must be from 0 to {MAX_STRENGTH:g}, not {strength}")
    plan = plan_repair(damage, only)
    plan = plan if strength else plan.without_crackle()
    model, source = load_model(model), damage.source
    if model.own_repair:
        return model.own_repair(blocks, plan, source.sample_rate, strength)
    pairs = routed_estimates(blocks, source, plan, network_of(model), strength, kept, first)
    drawn = plan.events[is_drawn(plan.events) & (plan.events["kind"] != Kind.CRACKLE)]
    if not len(drawn):
        return pairs
    from vinyljax.pipeline.rebuild import with_marks_rebuilt  # SciPy's filters load slowly

    return with_marks_rebuilt(pairs, drawn, plan.protected, source.sample_rate)


def routed_estimates(
    blocks: Iterable[Audio],
    source: Source,
    plan: Plan,
    network: RecordModel,
    strength: float = 1.0,
    kept: Spool | None = None,
    first: int = 0,
) -> Pairs:
    """The network's part of `repair_blocks`: its estimate, by the plan's shares."""
    rate, waiting = source.sample_rate, deque[Audio]()

    def for_the_network() -> Iterator[Audio]:
        for block in blocks:
            waiting.append(np.asarray(block, np.float64))
            yield waiting[-1]

    def originals() -> Iterator[Audio]:
        while waiting:  # the network is always ahead, so only the recording's end empties it
            yield waiting.popleft()

    def route(both: tuple[Window, Window]) -> tuple[Audio, Audio]:
        estimate, sound = both
        original, origin = sound.data[sound.core], sound.start - _ROUTED_MARGIN
        samples, channels = sound.data.shape
        local = plan.within(origin, origin + samples).moved(-origin)
        if local.is_idle:
            return original, np.zeros(original.shape)
        damage, correction = estimate.data, np.empty(original.shape)
        if rate > SAMPLE_RATE and len(local.events):
            damage = damage + _above_the_network(sound.data, local, rate)
        for channel in range(channels):
            shares = local.shares(channel, samples, rate, strength)
            correction[:, channel] = damage[sound.core, channel] * shares[sound.core]
        return original, correction

    estimates = estimates_of(for_the_network(), source, plan, network, strength, kept, first)
    both = (windows(x, _ROUTED_CORE, _ROUTED_MARGIN) for x in (estimates, originals()))
    return map_ahead(route, zip(*both, strict=False))


def _in_steps(spans: Spans, rate: int, origin: int) -> Spans:
    """From a file's samples to the steps of a window that begins at `origin`, rounding outwards."""
    samples = spans * SAMPLE_RATE // rate - origin
    return (samples + np.array([-STEP // 4, STEP + STEP // 4])) // STEP


def _unfound(
    events: np.ndarray, steps: Spans, chances: Float[np.ndarray, "channels steps"], least: float
) -> Bool[np.ndarray, "channels steps"]:
    """The steps of the events that a user has drawn, or that the network does not mark."""
    channels, count = chances.shape
    rows, drawn = [], is_drawn(events)
    for channel in range(channels):
        own = is_on(events, channel)
        own &= (steps[:, 1] > MARGIN // STEP) & (steps[:, 0] < count - MARGIN // STEP)
        spans = steps[own].clip(0, count)
        # An event that goes on in another window may have been found there.
        marked = (spans != steps[own]).any(axis=1)
        marked |= reduce_spans(np.maximum, chances[channel], spans) >= least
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
    kept: Spool | None,
    first: int,
) -> Iterator[Audio]:
    """The network's estimate of the damage, as a stream beside the recording and at its rate.

    It is 0 in windows that the plan does not touch, and goes on a little past the end.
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
        if local.is_idle:
            return np.zeros_like(data[window.core])

        def run(named: np.ndarray | None = None, boldness: float = 0.0) -> np.ndarray:
            return for_repair(estimate_window(model.sizes, model.weights, data, named, boldness))

        def redone(where: Bool[np.ndarray, "*channels steps"], other: np.ndarray) -> np.ndarray:
            inside = where.repeat(STEP, axis=-1)[..., MARGIN:-MARGIN]
            return np.where(inside, other[:, :CORE], damage)

        number = window.start // CORE
        found = kept.read(number, number + 1)[0] if kept and not first else run()
        damage, chances = np.split(found, [CORE], axis=1)
        steps = _in_steps(event_spans(local.events) + early, rate, origin)
        if strength > 1 and len(local.throughout):
            count, stretches = len(data) // STEP, _in_steps(local.throughout + early, rate, origin)
            crackle = span_mask(stretches, count) & ~span_mask(steps[~local.crackle], count)
            damage = redone(crackle, run(boldness=_BOLDNESS * math.log2(strength)))
        if (named := _unfound(local.events, steps, chances, least)).any():
            damage = redone(named, run(named))
        return damage.T[: window.core.stop - MARGIN]

    def silence(frames: int) -> list[Audio]:
        return [np.zeros((frames, channels), np.float32)]

    name = source.path or "the audio"
    analysed = AnalysisStream(chain(silence(early), blocks), rate, channels, name)
    cores = map_ahead(estimate, windows(chain(silence(lead), analysed), CORE, MARGIN))
    stream = chain(_skipping(cores, lead), silence(STEP))
    return _skipping(resampled(stream, SAMPLE_RATE, rate), early)


def _above_the_network(sound: Audio, plan: Plan, rate: int) -> Audio:
    """The events' damage that lies above the network's band, in a file at a high rate."""
    sound = np.ascontiguousarray(sound, np.float32)
    carried = soxr.resample(
        soxr.resample(np.pad(sound, ((0, 64), (0, 0))), rate, SAMPLE_RATE), SAMPLE_RATE, rate
    )
    owns = (is_on(plan.events, n) for n in range(sound.shape[1]))
    inside = np.stack([span_mask(event_spans(plan.events[own]), len(sound)) for own in owns])
    return (ultrasonic_damage((sound - carried[: len(sound)]).T, inside, rate) * inside).T


def ultrasonic_damage(
    top: Float[np.ndarray, "channels samples"],
    inside: Bool[np.ndarray, "channels samples"],
    rate: int,
) -> Float[np.ndarray, "channels samples"]:
    """Whatever of `top` rises above the power that it has outside the events."""

    def mean(values: np.ndarray, seconds: float) -> np.ndarray:
        return scipy.ndimage.uniform_filter1d(values, round(seconds * rate), output=np.float32)

    power = top**2
    usual = mean(power * ~inside, _USUAL_SECONDS) / (mean(~inside, _USUAL_SECONDS) + 1e-3)
    return top * (1 - 2 * usual / (mean(power, _LOCAL_SECONDS).clip(0) + 1e-30)).clip(0, 1)
