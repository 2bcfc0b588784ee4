"""How samples are stored, and how they pass to and from floats without loss.

Stored integers of every depth are held as int32 with the unused low bits zero, so that full
scale is always 2**31. Stored floats are held as they are.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float64, Shaped

Audio = Float64[np.ndarray, "frames channels"]
Stored = Shaped[np.ndarray, "frames channels"]

FULL_SCALE = 2.0**31


class Encoding(NamedTuple):
    """A bit depth, and whether the samples are floats. A container may pad them to whole bytes."""

    bits: int
    floating: bool = False

    @property
    def dtype(self) -> np.dtype:
        return np.dtype(f"f{self.bits // 8}" if self.floating else "i4")

    @property
    def width(self) -> int:
        """The fewest bytes that hold one sample."""
        return -(-self.bits // 8)


def to_float(stored: Stored) -> Audio:
    """Scale samples so that full scale is 1. Every stored value has a float64 of its own."""
    if stored.dtype.kind == "f":
        with np.errstate(invalid="ignore"):  # the reader refuses NaN, with a better message
            return stored.astype(np.float64)
    return stored * (1 / FULL_SCALE)


def to_stored(
    audio: Float64[np.ndarray, "*shape"], encoding: Encoding
) -> Shaped[np.ndarray, "*shape"]:
    """Round each sample to the nearest stored value. Integers clip at full scale."""
    if encoding.floating:
        return audio.astype(encoding.dtype)
    peak = 2.0 ** (encoding.bits - 1)
    scaled = audio * peak
    np.clip(np.rint(scaled, out=scaled), -peak, peak - 1, out=scaled)
    stored = scaled.astype(np.int32)
    stored <<= 32 - encoding.bits
    return stored


def top_bytes(words: Stored, width: int, order: str = "<") -> bytes:
    """Pack int32 words by keeping the `width` most significant bytes of each, in byte `order`."""
    octets = np.ascontiguousarray(words, f"{order}i4").view(np.uint8).reshape(-1, 4)
    first = 4 - width if order == "<" else 0
    packed = np.empty((len(octets), width), np.uint8)
    for column in range(width):  # several times faster than one copy of short rows
        packed[:, column] = octets[:, first + column]
    return packed.tobytes()
