"""Read any stretch of a recording, before and after repair.

The input may be of a format in which one cannot seek to a sample. The repaired and the removed
file never are, and their sum is the input.
"""

import threading
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import soundfile
from jaxtyping import Float32

from vinyljax.errors import InputError
from vinyljax.io.audio.encoding import FULL_SCALE, Audio, Stored, to_float
from vinyljax.io.audio.pair import join
from vinyljax.io.audio.reader import open_audio

__all__ = ["Pair", "Sounds"]

Sounds = Float32[np.ndarray, "2 channels frames"]  # the original, then the repaired
_BLOCK_FRAMES = 1 << 17


class Pair:
    """No file stays open, and none is read while someone holds `lock`: Save has to replace them."""

    def __init__(self, repaired: Path, removed: Path) -> None:
        self.paths, self.lock = (repaired, removed), threading.Lock()

    def read(self, start: int, stop: int) -> Sounds:
        with self.lock:
            repaired, removed = (_read(path, start, stop) for path in self.paths)
        sounds = np.empty((2, *repaired.shape[::-1]), np.float32)
        sounds[0], sounds[1] = join(repaired, removed).T, repaired.T
        if repaired.dtype.kind == "i":
            sounds *= 1 / FULL_SCALE
        return sounds

    def shape(self) -> tuple[int, int, int]:
        """The rate, the channels and the frames."""
        with self.lock, open_audio(self.paths[0]) as reader:
            return reader.sample_rate, reader.channels, reader.frames or 0

    def original_blocks(self, frames: int) -> Iterator[Audio]:
        for start in range(0, frames, _BLOCK_FRAMES):
            yield self.read(start, min(start + _BLOCK_FRAMES, frames))[0].T.astype(np.float64)

    def repaired_blocks(self, frames: int) -> Iterator[Audio]:
        for start in range(0, frames, _BLOCK_FRAMES):
            with self.lock:
                stored = _read(self.paths[0], start, min(start + _BLOCK_FRAMES, frames))
            yield to_float(stored)


def _read(path: Path, start: int, stop: int) -> Stored:
    try:
        with path.open("rb") as file, soundfile.SoundFile(file.fileno(), closefd=False) as sound:
            sound.seek(start)
            dtype = "float32" if sound.subtype in ("FLOAT", "DOUBLE") else "int32"
            stored = sound.read(stop - start, dtype, always_2d=True)
    except soundfile.LibsndfileError as error:
        raise InputError(f"{path}: cannot be played: {error.error_string}") from error
    if len(stored) < stop - start:
        raise InputError(f"{path}: shorter than its damage map says")
    return stored
