"""Repair a stream window by window, one pair of channels at a time."""

from collections.abc import Iterable, Iterator

import numpy as np
from jaxtyping import Bool, Float

from vinyljax.damage import is_on
from vinyljax.errors import InputError
from vinyljax.legacy.repair.band_limit import within_band
from vinyljax.legacy.repair.clues import CLUE_HOP
from vinyljax.legacy.repair.packing import pack
from vinyljax.legacy.repair.rates import at_file_rate, at_weigher_rate
from vinyljax.legacy.repair.size_limit import within_size
from vinyljax.legacy.repair.thump_tails import bass_in_tails
from vinyljax.legacy.repair.weighing import Sound, estimate_damage
from vinyljax.pipeline.repair_plan import Plan
from vinyljax.regimes import SAMPLE_RATE, Regime
from vinyljax.runtime.threads import map_ahead
from vinyljax.runtime.windows import Window, windows
from vinyljax.spans import event_spans, span_mask

__all__ = ["follow_plan"]

Audio = Float[np.ndarray, "samples channels"]

# In samples at 44.1 kHz. Events within `_NEAR` of a core are repaired with it, since they would
# otherwise pass for its music.
_CORE, _MARGIN, _NEAR = 58 * CLUE_HOP, 3 * CLUE_HOP, 2 * CLUE_HOP
_WINDOW = _CORE + 2 * _MARGIN
# Raising the rate spreads a flaw over about this many of the file's own samples on either side.
_RINGING = 4


def _masks(events: np.ndarray, shape: tuple[int, ...]) -> Bool[np.ndarray, "channels samples"]:
    spans, (channels, samples) = event_spans(events), shape
    return np.stack([span_mask(spans[events["channel"] == n], samples) for n in range(channels)])


def _for_pair(plan: Plan, channels: range) -> Plan:
    """The events of these channels, which are counted from 0. An event on all is one on each."""
    rows = [np.flatnonzero(is_on(plan.events, n)) for n in channels]
    own = plan.only(np.concatenate(rows))
    own.events["channel"] = np.repeat(np.arange(len(rows)), [*map(len, rows)])
    return own


def _damage_in(weigher: dict, sound: Sound, plan: Plan, rate: int, strength: float) -> Sound:
    """Under 1, `strength` leaves some crackle. Over 1, the weigher is told that it is worse."""
    events, heard = plan.events.copy(), at_weigher_rate(sound, rate, _WINDOW)
    ringing = _RINGING * (rate < SAMPLE_RATE)
    events["start"] = (events["start"] - ringing) * SAMPLE_RATE // rate
    events["end"] = -(-(events["end"] + ringing) * SAMPLE_RATE // rate)
    if strength > 1:
        events["size"][plan.crackle] *= strength**2
        events["confidence"][plan.crackle] **= 1 / strength**2
    packed = pack(events, plan.regimes >= Regime.DENSE, len(sound), _WINDOW)
    estimate = estimate_damage(weigher, heard, packed)
    for channel, row in enumerate(estimate):
        own = events[events["channel"] == channel]
        row[:] = within_size(bass_in_tails(row, own), own)
    rows = zip(estimate, heard, _masks(events, heard.shape), strict=True)
    damage = estimate if ringing else np.stack([within_band(*channel) for channel in rows])
    if rate != SAMPLE_RATE:
        damage = at_file_rate(damage, heard, sound, _masks(plan.events, sound.shape), rate)
    if strength < 1:
        damage[~_masks(plan.events[~plan.crackle], sound.shape)] *= strength
    return damage


def follow_plan(
    weigher: dict, blocks: Iterable[Audio], plan: Plan, rate: int, strength: float
) -> Iterator[tuple[Audio, Audio]]:
    core, margin, near = (samples * rate // SAMPLE_RATE for samples in (_CORE, _MARGIN, _NEAR))
    starts, reached = plan.events["start"].copy(), np.maximum.accumulate(plan.events["end"])

    def repair_window(window: Window) -> tuple[Audio, Audio]:
        original, offset = window.data[window.core], window.start - margin
        if not np.isfinite(window.data).all():
            second = (offset + np.isfinite(window.data).all(axis=1).argmin()) / rate
            raise InputError(f"the sample at {second:.3f} s is NaN or infinite")
        low, high = window.start - near, window.start + len(original) + near
        local = plan.only(np.arange(np.searchsorted(reached, low), np.searchsorted(starts, high)))
        for side in ("start", "end"):
            local.events[side] = local.events[side].clip(low, high) - offset
        local = local.only(local.events["end"] > local.events["start"])
        correction = np.zeros(original.shape)
        for first in range(0, original.shape[1], 2):
            pair = slice(first, first + 2)
            own = _for_pair(local, range(original.shape[1])[pair])
            if len(own.events):
                sound = np.ascontiguousarray(window.data[:, pair].T, np.float32)
                correction[:, pair] = _damage_in(weigher, sound, own, rate, strength).T[window.core]
        correction[span_mask(plan.protected - window.start, len(original))] = 0
        return original, correction

    as_floats = (np.asarray(block, np.float64) for block in blocks)
    return map_ahead(repair_window, windows(as_floats, core, margin))
