"""Recordings with their split, cut into the clean 15 s excerpts that everything trains on."""

import hashlib
from collections.abc import Callable, Sequence
from pathlib import Path
from threading import Lock
from typing import NamedTuple

import numpy as np
import soxr
from jaxtyping import Float

from train.data.cache import cache_folder, save_array
from train.data.packages import Listed, PackageSource, fetch
from vinyljax.app.batch.inputs import AUDIO_NAME
from vinyljax.degradation.levels import from_db, rms
from vinyljax.errors import InputError
from vinyljax.io.audio.reader import open_audio
from vinyljax.regimes import EXCERPT_SAMPLES, SAMPLE_RATE

__all__ = [
    "SPLITS",
    "Recording",
    "excerpts_of",
    "listed_recordings",
    "own_recordings",
    "read_stereo",
]

SPLITS = ("fit", "validation", "test")
MOST_EXCERPTS = 16
QUIETEST_DBFS = -50.0
_EXCERPT_SECONDS = EXCERPT_SAMPLES / SAMPLE_RATE
# NumPy parses a file's header with `ast`, which two threads at once can crash in Python 3.11.
_ONE_LOAD_AT_A_TIME = Lock()


class Recording(NamedTuple):
    name: str
    split: str
    file: Path
    sha256: str


def listed_recordings(
    rows: Sequence[Listed], source: PackageSource | None = None
) -> list[Recording]:
    fetch(rows, source)
    return [
        Recording(f"{row.package}/{Path(row.path).stem}", row.split, row.file, row.sha256)
        for row in rows
    ]


def own_recordings(folder: Path) -> list[Recording]:
    """A user's music, split 3 : 1 : 1 by recording, in an order that only the content decides."""
    files = {}
    for file in sorted(folder.rglob("*")):
        if AUDIO_NAME.search(file.name) and file.is_file() and not file.name.startswith("."):
            with file.open("rb") as stream:
                files[hashlib.file_digest(stream, "sha256").hexdigest()] = file
    found = [
        Recording(file.relative_to(folder).as_posix(), "", file, digest)
        for digest, file in sorted(files.items())
    ]
    usable = [recording for recording in found if len(excerpts_of(recording))]
    if len(usable) < len(SPLITS):
        raise InputError(
            f"{folder}: needs at least 3 different recordings of 15 s or more that are louder "
            f"than {QUIETEST_DBFS:.0f} dBFS, one for each split; found {len(usable)}"
        )
    turns = (*SPLITS, "fit", "fit")
    return [item._replace(split=turns[index % len(turns)]) for index, item in enumerate(usable)]


def _read(file: Path, seconds: float, mix: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """At least the first `seconds` of a file, if it has them, at 44.1 kHz."""
    blocks, frames = [mix(np.zeros((0, 1), np.float32))], 0
    with open_audio(file) as reader:
        rate = reader.sample_rate
        for block in reader.blocks():
            blocks.append(mix(block).astype(np.float32))
            frames += len(block)
            if frames > (seconds + 1) * rate:
                break
    sound = np.concatenate(blocks)
    return sound if rate == SAMPLE_RATE else soxr.resample(sound, rate, SAMPLE_RATE)


def read_stereo(file: Path, seconds: float = np.inf) -> Float[np.ndarray, "samples 2"]:
    """A file's first two channels, or its only one twice."""
    return _read(file, seconds, lambda block: block[:, [0, min(1, block.shape[1] - 1)]])


def excerpts_of(recording: Recording, stereo: bool = False) -> Float[np.ndarray, "excerpts n *ch"]:
    """Consecutive excerpts without the near-silent ones, mapped from the cache."""
    name = f"{recording.sha256}-{MOST_EXCERPTS}{'-stereo' * stereo}.npy"
    cached, seconds = cache_folder() / "excerpts" / name, MOST_EXCERPTS * _EXCERPT_SECONDS
    if not cached.exists():
        file = recording.file
        sound = read_stereo(file, seconds) if stereo else _read(file, seconds, lambda b: b.mean(1))
        count = min(len(sound) // EXCERPT_SAMPLES, MOST_EXCERPTS)
        cut = sound[: count * EXCERPT_SAMPLES].reshape(count, EXCERPT_SAMPLES, *sound.shape[1:])
        audible = np.array([rms(excerpt) >= from_db(QUIETEST_DBFS) for excerpt in cut], bool)
        save_array(cached, cut[audible])
    with _ONE_LOAD_AT_A_TIME:
        return np.load(cached, mmap_mode="r")
