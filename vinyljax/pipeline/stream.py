"""Check a recording's blocks and bring them to the analysis rate, as a stream."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import soxr
from jaxtyping import Float

from vinyljax.errors import InputError
from vinyljax.limits import check_audio
from vinyljax.regimes import SAMPLE_RATE
from vinyljax.runtime.windows import Window, windows

__all__ = ["AnalysisStream", "resampled"]

_CHUNK = 1 << 16  # the resampler always sees this many frames, whatever the caller's blocks
_HALF_BAND_REACH = 64


def _halved(window: Window) -> Float[np.ndarray, "n channels"]:
    """Every other sample, after a half-band filter: its even taps are zero but for the centre."""
    offsets = np.arange(1 - _HALF_BAND_REACH, _HALF_BAND_REACH, 2)
    taps = (np.sinc(offsets / 2) * np.kaiser(len(offsets), 7)).astype(np.float32)
    between = np.column_stack([np.convolve(odd, taps, "valid") for odd in window.data[1::2].T])
    even = window.data[window.core][::2]
    return (even + between[: len(even)]) / 2


def resampled(
    blocks: Iterable[Float[np.ndarray, "_ channels"]], old_rate: int, new_rate: int, channels: int
) -> Iterator[Float[np.ndarray, "_ channels"]]:
    """The blocks are float32."""
    if old_rate == new_rate:
        yield from blocks
        return
    resampler = soxr.ResampleStream(old_rate, new_rate, channels)
    for chunk in windows(blocks, _CHUNK, 0):
        yield resampler.resample_chunk(chunk.data[chunk.core])
    yield resampler.resample_chunk(np.zeros((0, channels), np.float32), last=True)


@dataclass
class AnalysisStream:
    """Yields float32 `(n, channels)` at 44.1 kHz; `frames` counts the file's own as they pass."""

    blocks: Iterable[Float[np.ndarray, "_ channels"]]
    sample_rate: int
    channels: int
    name: str
    frames: int = 0

    def __iter__(self) -> Iterator[Float[np.ndarray, "_ channels"]]:
        checked = map(self._checked, self.blocks)
        if self.sample_rate <= SAMPLE_RATE:
            yield from resampled(checked, self.sample_rate, SAMPLE_RATE, self.channels)
            return
        # Straight down, soxr would remove all above 21 kHz, where clicks show best.
        doubled = resampled(checked, self.sample_rate, 2 * SAMPLE_RATE, self.channels)
        yield from map(_halved, windows(doubled, _CHUNK, _HALF_BAND_REACH))

    def _checked(self, block: Float[np.ndarray, "n channels"]) -> Float[np.ndarray, "n channels"]:
        if block.ndim != 2 or block.shape[1] != self.channels:
            raise InputError(
                f"{self.name}: expected blocks of shape (n, {self.channels}), got {block.shape}"
            )
        with np.errstate(over="ignore"):
            samples = np.asarray(block, np.float32)
        if not np.isfinite(samples).all():
            frame = self.frames + int(np.isfinite(samples).all(axis=1).argmin())
            raise InputError(
                f"{self.name}: the sample at {frame / self.sample_rate:.3f} s is NaN or infinite"
            )
        self.frames += len(samples)
        check_audio(self.name, self.sample_rate, self.channels, self.frames)
        return samples
