"""Streams of blocks: resample one, check it on its way to the analysis rate, or keep it on disk."""

import os
import tempfile
import weakref
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from threading import Lock
from typing import IO

import numpy as np
import soxr
from jaxtyping import Float

from vinyljax.atomic import blaming
from vinyljax.errors import InputError
from vinyljax.limits import check_audio
from vinyljax.regimes import SAMPLE_RATE
from vinyljax.runtime.windows import Audio, Window, windows

_CHUNK = 1 << 16
_HALF_BAND_REACH = 64
_SPOOL_ROWS = 1 << 15


def as_float32(block: Audio) -> Audio:
    """Convert to the precision that all analysis has. A sample too large for it turns infinite."""
    with np.errstate(over="ignore"):
        return np.asarray(block, np.float32)


def _halved(window: Window) -> Audio:
    """Every other sample, after a half-band filter: its even taps are zero but for the centre."""
    offsets = np.arange(1 - _HALF_BAND_REACH, _HALF_BAND_REACH, 2)
    taps = (np.sinc(offsets / 2) * np.kaiser(len(offsets), 7)).astype(np.float32)
    between = np.column_stack([np.convolve(odd, taps, "valid") for odd in window.data[1::2].T])
    even = window.data[window.core][::2]
    return (even + between[: len(even)]) / 2


def resampled(
    blocks: Iterable[Audio], old_rate: float, new_rate: float, quality: str = "HQ"
) -> Iterator[Audio]:
    """Resample in float32, at one of soxr's qualities. The sizes of the blocks do not matter."""
    if old_rate == new_rate:
        yield from blocks
        return
    stream = None
    for block in blocks:
        stream = stream or soxr.ResampleStream(old_rate, new_rate, block.shape[1], quality=quality)
        if len(result := stream.resample_chunk(np.ascontiguousarray(block, np.float32))):
            yield result
    if stream and len(result := stream.resample_chunk(np.zeros_like(block[:0], "f4"), last=True)):
        yield result


@dataclass
class AnalysisStream:
    """Yields float32 `(n, channels)` at 44.1 kHz; `frames` counts the file's own as they pass."""

    blocks: Iterable[Audio]
    sample_rate: int
    channels: int
    name: str
    frames: int = 0

    def __iter__(self) -> Iterator[Audio]:
        checked = map(self._checked, self.blocks)
        if self.sample_rate <= SAMPLE_RATE:
            yield from resampled(checked, self.sample_rate, SAMPLE_RATE)
            return
        # Straight down, soxr would remove all above 21 kHz, where clicks show best.
        doubled = resampled(checked, self.sample_rate, 2 * SAMPLE_RATE)
        yield from map(_halved, windows(doubled, _CHUNK, _HALF_BAND_REACH))

    def _checked(self, block: Audio) -> Audio:
        if block.ndim != 2 or block.shape[1] != self.channels:
            raise InputError(
                f"{self.name}: expected blocks of shape (n, {self.channels}), got {block.shape}"
            )
        samples = as_float32(block)
        if not np.isfinite(samples).all():
            frame = self.frames + int(np.isfinite(samples).all(axis=1).argmin())
            raise InputError(
                f"{self.name}: the sample at {frame / self.sample_rate:.3f} s is NaN or infinite"
            )
        self.frames += len(samples)
        check_audio(self.name, self.sample_rate, self.channels, self.frames)
        return samples


class Spool:
    """Rows of float32 in a nameless temporary file, so even a killed run leaves nothing behind.

    The file lies in `folder`, or else in the system's temporary one. Any thread may read.
    """

    def __init__(self, folder: Path | None = None) -> None:
        self.is_closed, self._folder, self._lock = False, folder, Lock()
        self._rows, self._row_shape = 0, tuple[int, ...]()

    def __len__(self) -> int:
        return self._rows

    @cached_property
    def _file(self) -> IO[bytes]:
        file = tempfile.TemporaryFile(dir=self._folder)  # noqa: SIM115
        weakref.finalize(self, file.close)
        return file

    def append(self, rows: Float[np.ndarray, "rows ..."]) -> None:
        with self._lock, blaming(self._folder or Path(tempfile.gettempdir())):
            self._file.seek(0, os.SEEK_END)
            self._file.write(np.ascontiguousarray(rows, np.float32).data)
            self._file.flush()
            self._rows, self._row_shape = self._rows + len(rows), rows.shape[1:]

    def read(self, start: int, stop: int) -> Float[np.ndarray, "rows ..."]:
        rows = np.empty((stop - start, *self._row_shape), np.float32)
        with self._lock:
            self._file.seek(start * rows[0].nbytes)
            self._file.readinto(rows.data)  # type: ignore[attr-defined]
        return rows

    def blocks(self, start: int = 0, stop: int | None = None) -> Iterator[np.ndarray]:
        stop = len(self) if stop is None else min(stop, len(self))
        return (
            self.read(at, min(at + _SPOOL_ROWS, stop)) for at in range(start, stop, _SPOOL_ROWS)
        )

    def close(self) -> None:
        """Give the disk its room back. The spool is then empty."""
        self.is_closed, self._rows = True, 0
        with suppress(OSError):  # a full disk has been told of already
            self._file.close()
