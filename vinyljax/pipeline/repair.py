"""The regime routes the repair: it says where the network's estimate is taken out.

Clean: nowhere. Sparse and burst: inside the events. Dense and mixed: throughout, since most crackle
is too faint to list. What a person has marked is then rebuilt from the music around.
"""

from collections import deque
from collections.abc import Collection, Iterable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import soxr
from jaxtyping import Float

from vinyljax.damage import DamageMap, Source, is_drawn, is_on
from vinyljax.errors import InputError
from vinyljax.limits import MAX_STRENGTH
from vinyljax.models.folder import DEFAULT_MODEL
from vinyljax.noise.plan import kept_spans
from vinyljax.pipeline.estimates import estimates_of
from vinyljax.pipeline.kept import Kept
from vinyljax.pipeline.loading import Model, load_model, network_of
from vinyljax.pipeline.mono_crackle import crackling_walls, with_mono_crackle
from vinyljax.pipeline.plan import Plan, plan_repair
from vinyljax.record.model import RecordModel
from vinyljax.regimes import SAMPLE_RATE, Kind
from vinyljax.runtime.threads import map_ahead
from vinyljax.runtime.windows import Window, windows
from vinyljax.spans import Spans, event_spans, join_spans, span_mask

__all__ = ["repair_blocks", "routed_estimates"]

Audio = Float[np.ndarray, "samples channels"]

_CORE, _MARGIN = 1 << 17, 1 << 12
_FADE_SECONDS = 0.0002, 0.002  # of a short flaw; of a thump, or a stretch of crackle


def _twice(blocks: Iterator[Audio]) -> tuple[Iterator[Audio], Iterator[Audio]]:
    """`itertools.tee` would let go of its blocks only 57 at a time."""
    queues = deque[Audio](), deque[Audio]()

    def reader(own: deque[Audio], other: deque[Audio]) -> Iterator[Audio]:
        while True:
            if own:
                yield own.popleft()
            elif (block := next(blocks, None)) is None:
                return
            else:
                other.append(block)
                yield block

    return reader(*queues), reader(*queues[::-1])


def _faded_mask(spans: Spans, samples: int, fade: int) -> Float[np.ndarray, " samples"]:
    """1 in the spans, but for a fade within each end: a step there would be a new click."""
    spans = join_spans(spans, 1)
    mask = span_mask(spans, samples).astype(np.float32)
    long, offsets = spans[spans[:, 1] - spans[:, 0] >= 3 * fade], np.arange(fade)
    ramp = np.sin(np.pi / 2 * (offsets + 1) / (fade + 1)) ** 2
    for at in (long[:, :1] + offsets, long[:, 1:] - 1 - offsets):
        inside = (at >= 0) & (at < samples)
        mask[at[inside]] = np.broadcast_to(ramp, at.shape)[inside]
    return mask


def _shares(
    plan: Plan, channel: int, samples: int, rate: int, strength: float
) -> Float[np.ndarray, " samples"]:
    """How much of the estimate is taken out at each sample of a channel."""
    quick, slow = (round(seconds * rate) for seconds in _FADE_SECONDS)
    crackle = _faded_mask(plan.throughout, samples, slow)
    own = is_on(plan.events, channel)
    flaws, ticks = plan.events[own & ~plan.crackle], plan.events[own & plan.crackle]
    shares = np.maximum(crackle, span_mask(event_spans(ticks), samples)) * min(strength, 1)
    # An event with no size is a label or the paper's, and has no room to fade in.
    exact, low = np.isnan(flaws["size"]), flaws["kind"] == Kind.THUMP
    for rows, fade in ((~exact & ~low, quick), (~exact & low, slow)):
        shares = np.maximum(shares, _faded_mask(event_spans(flaws[rows]), samples, fade))
    return np.maximum(shares, span_mask(event_spans(flaws[exact]), samples))


def _above_the_network(sound: Audio, plan: Plan, rate: int) -> Audio:
    from vinyljax.pipeline.ultrasonic import ultrasonic_damage  # SciPy's filters load slowly

    sound = np.ascontiguousarray(sound, np.float32)
    carried = soxr.resample(
        soxr.resample(np.pad(sound, ((0, 64), (0, 0))), rate, SAMPLE_RATE), SAMPLE_RATE, rate
    )
    owns = (is_on(plan.events, n) for n in range(sound.shape[1]))
    inside = np.stack([span_mask(event_spans(plan.events[own]), len(sound)) for own in owns])
    return (ultrasonic_damage((sound - carried[: len(sound)]).T, inside, rate) * inside).T


def _routed(
    plan: Plan, rate: int, strength: float, both: tuple[Window, Window]
) -> tuple[Audio, Audio]:
    sound, estimate = both
    original, origin = sound.data[sound.core], sound.start - _MARGIN
    samples, channels = sound.data.shape
    local = plan.within(origin, origin + samples).moved(-origin)
    if not len(local.events) and not len(local.throughout):
        return original, np.zeros(original.shape)
    damage = estimate.data
    if rate > SAMPLE_RATE and len(local.events):
        damage = damage + _above_the_network(sound.data, local, rate)
    allowed, correction = ~span_mask(local.protected, samples), np.empty(original.shape)
    for channel in range(channels):
        shares = _shares(local, channel, samples, rate, strength) * allowed
        correction[:, channel] = damage[sound.core, channel] * shares[sound.core]
    return original, correction


def routed_estimates(
    blocks: Iterable[Audio],
    source: Source,
    plan: Plan,
    network: RecordModel,
    strength: float = 1.0,
    kept: Kept | None = None,
    first: int = 0,
) -> Iterator[tuple[Audio, Audio]]:
    """The network's part of `repair_blocks`."""
    sound, analysed = _twice(np.asarray(block, np.float64) for block in blocks)
    estimates = estimates_of(analysed, source, plan, network, strength, kept, first)
    both = zip(*(windows(x, _CORE, _MARGIN) for x in (sound, estimates)), strict=False)
    return map_ahead(partial(_routed, plan, source.sample_rate, strength), both)


def repair_blocks(
    blocks: Iterable[Audio],
    damage: DamageMap,
    *,
    only: Collection[str] | None = None,
    strength: float = 1.0,
    model: str | Path | Model = DEFAULT_MODEL,
    kept: Kept | None = None,
    first: int = 0,
    whole: DamageMap | None = None,
) -> Iterator[tuple[Audio, Audio]]:
    """Yield (original, correction) in order; the repair is their difference.

    The correction is exactly 0 wherever nothing is to change. It depends neither on the sizes of
    the blocks nor on `kept`, which this model's detection of this audio has filled. An excerpt that
    starts at frame `first` is repaired as it is in its recording, from 5 s within either end,
    if `whole` is that recording's map.
    """
    if not 0 <= strength <= MAX_STRENGTH:
        raise InputError(f"strength must be from 0 to {MAX_STRENGTH:g}, not {strength}")
    plan, rate = plan_repair(damage, only), damage.source.sample_rate
    plan = plan if strength else plan.without_crackle()
    if own_repair := load_model(model).own_repair:
        pairs = own_repair(blocks, plan, rate, strength)
    else:
        network = network_of(model)
        pairs = routed_estimates(blocks, damage.source, plan, network, strength, kept, first)
        drawn = plan.events[is_drawn(plan.events) & (plan.events["kind"] != Kind.CRACKLE)]
        if len(drawn):
            from vinyljax.pipeline.rebuild import with_marks_rebuilt  # it too needs SciPy's filters

            pairs = with_marks_rebuilt(pairs, drawn, plan.protected, rate)
    if (
        strength
        and (only is None or "dense" in only)
        and (walls := crackling_walls(whole or damage))
    ):
        return with_mono_crackle(pairs, walls, rate, kept_spans(damage), strength)
    return pairs
