"""Put right how a side was played: its wow, its speed, and its tone."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import soxr
from jaxtyping import Complex, Float

from vinyljax.album.curves import CURVES, Curve
from vinyljax.album.filtering import Block, filtered
from vinyljax.album.wow import Sway, steadied

__all__ = ["Playback", "corrected", "corrected_time"]

# A curve with no shelf rises without end, so what lies below hearing is cut off.
_SUBSONIC_HZ, _SUBSONIC_ORDER = 10.0, 8
_RING_SECONDS = 0.5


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


def corrected(
    blocks: Iterable[Block], rate: int, new_rate: int, playback: Playback, sway: Sway | None
) -> Iterable[Block]:
    """Returns `blocks` itself if there is nothing to do."""
    if sway:
        blocks = steadied(blocks, rate, sway)
    if rate * playback.speed != new_rate:
        blocks = _resampled(blocks, rate * playback.speed, new_rate)
    if playback.changes_tone:
        blocks = filtered(blocks, new_rate, playback.response, _RING_SECONDS)
    return blocks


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
