"""Put right how a side was transferred: its clipping, offset, wow, speed and tone, in order."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np
import soxr
from jaxtyping import Complex, Float

from vinyljax.album.curves import CURVES, Curve
from vinyljax.album.filtering import Block, filtered
from vinyljax.album.offset import Offset, offset_of, without_offset
from vinyljax.album.peaks import restored, window_frames
from vinyljax.album.wow import TURNTABLE_RPM, Sway, steadied
from vinyljax.album.wow_watch import WowWatch
from vinyljax.noise.clipping import Rails, rails_of

__all__ = [
    "Faults",
    "Playback",
    "Read",
    "corrected",
    "corrected_passage",
    "corrected_time",
    "faults_of",
    "mended",
]

# Given a first frame and the one after the last, it yields those of them that the side has.
Read = Callable[[int, int], Iterable[Block]]

# A curve with no shelf rises without end, so what lies below hearing is cut off.
_SUBSONIC_HZ, _SUBSONIC_ORDER = 10.0, 8
_RING_SECONDS = 0.5
_CONTEXT_SECONDS = 1.0  # what a passage needs on either side to sound as it does in the whole


class Playback(NamedTuple):
    speed: float = 1.0  # how much faster the record should turn than it did
    preamp: Curve = CURVES["riaa"]  # what the transfer went through
    curve: Curve = CURVES["riaa"]  # what the record needs

    @property
    def changes_tone(self) -> bool:
        return self.preamp != self.curve or (self.speed != 1 and self.preamp != CURVES["flat"])

    def response(self, hz: Float[np.ndarray, " bins"]) -> Complex[np.ndarray, " bins"]:
        """At the right speed. The preamplifier met each tone at its pitch as it was played."""
        gains = self.curve.response(hz) / self.preamp.response(hz / self.speed)
        if self.curve.turnover and not self.curve.shelf:
            gains /= 1 + (_SUBSONIC_HZ / hz) ** _SUBSONIC_ORDER
        return gains


class Faults(NamedTuple):
    """What was measured of a side. A fault that is None is absent, or is to be left in."""

    rails: Rails | None = None
    offset: Offset | None = None
    sway: Sway | None = None


def faults_of(
    master: Iterable[Block],
    transfer: Iterable[Block],
    rate: int,
    rpm: float | None = None,
    *,
    declip: bool = True,
    wow: bool = True,
) -> Faults:
    """Measure a side, in one pass over each.

    Args:
        rpm: The turntable's speed, if that is known.
        declip: Whether to look for rails.
        wow: Whether to look for a sway.
    """
    watch = WowWatch(rate)
    rails = rails_of(watch.watch(transfer) if wow else transfer) if declip or wow else None
    sway = watch.sway([rpm] if rpm else TURNTABLE_RPM)
    return Faults(rails if declip else None, offset_of(master, rate), sway)


def mended(
    master: Iterable[Block], transfer: Iterable[Block], rate: int, faults: Faults, first: int = 0
) -> Iterable[Block]:
    """Undo what the converter did. Returns `master` itself if there is nothing to do.

    Args:
        transfer: The same frames before their repair. It is read only if `faults` has rails.
        first: The frame of the side at which both begin.
    """
    if faults.rails:
        master = restored(master, transfer, rate, faults.rails)
    if faults.offset is not None:
        master = without_offset(master, rate, faults.offset, first)
    return master


def corrected(
    blocks: Iterable[Block],
    rate: int,
    new_rate: int,
    playback: Playback,
    sway: Sway | None = None,
    first: int = 0,
) -> Iterable[Block]:
    """Undo what the turntable and the preamplifier did, once the side is `mended`."""
    if sway:
        blocks = steadied(blocks, rate, sway, first)
    if rate * playback.speed != new_rate:
        blocks = _resampled(blocks, rate * playback.speed, new_rate)
    if playback.changes_tone:
        blocks = filtered(blocks, new_rate, playback.response, _RING_SECONDS)
    return blocks


def corrected_passage(
    master: Read,
    transfer: Read,
    span: tuple[int, int],
    rate: int,
    playback: Playback,
    faults: Faults,
) -> Block:
    """The frames `span` of the corrected side, at its own rate, without correcting the rest."""
    context, grid = round(_CONTEXT_SECONDS * rate), window_frames(rate) if faults.rails else 1
    low, high = (round(frame * playback.speed) for frame in span)
    low, high = max(low - context, 0) // grid * grid, -(-(high + context) // grid) * grid
    blocks = mended(master(low, high), transfer(low, high), rate, faults, low)
    # Silence goes first, so that the new frames fall where they do in the whole side.
    firsts = low - np.arange(rate // 2)
    first = int(firsts[abs((firsts / playback.speed + 0.5) % 1 - 0.5).round(6).argmin()])
    sound = np.pad(np.concatenate(list(blocks)), [(low - first, 0), (0, 0)])
    blocks = corrected([sound], rate, rate, playback, faults.sway, first)
    start, stop = (frame - round(first / playback.speed) for frame in span)
    return np.concatenate(list(blocks))[start:stop]


def corrected_time(seconds: float, playback: Playback, sway: Sway | None) -> float:
    """Where a moment of the transfer lies in the corrected side."""
    return (seconds + (float(sway.lead(np.array([seconds]))[0]) if sway else 0)) / playback.speed


def _resampled(blocks: Iterable[Block], rate: float, new_rate: int) -> Iterator[Block]:
    stream = None
    for block in blocks:
        stream = stream or soxr.ResampleStream(rate, new_rate, block.shape[1], "float32", "VHQ")
        if len(result := stream.resample_chunk(np.ascontiguousarray(block, np.float32))):
            yield result
    if stream and len(result := stream.resample_chunk(np.zeros_like(block[:0], "f4"), last=True)):
        yield result
