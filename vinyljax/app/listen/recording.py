"""A repaired recording as the command hands it to the server: its sound, and where its music is."""

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import soundfile
from jaxtyping import Float32

from vinyljax.app.batch.inputs import Job
from vinyljax.app.batch.job import Outcome
from vinyljax.app.report.summary import Summary
from vinyljax.damage import Source
from vinyljax.errors import InputError, explain
from vinyljax.io.audio.encoding import FULL_SCALE, Audio, Stored, to_float
from vinyljax.io.audio.pair import join
from vinyljax.io.audio.reader import open_audio
from vinyljax.runtime.windows import Progress
from vinyljax.store.cache import Cache
from vinyljax.store.decisions import Decisions
from vinyljax.store.place import Claim

if TYPE_CHECKING:
    from vinyljax.album.layout import Layout

Sounds = Float32[np.ndarray, "2 channels frames"]  # the original, then the repaired
Revise = Callable[[Decisions], Decisions]
Save = Callable[[Revise, Progress, AbstractContextManager], Outcome]

_BLOCK_FRAMES = 1 << 17
_SAME_SPEED = 0.1  # a change of speed by less than this share moves no pause
_ONE_SEARCH_AT_A_TIME = threading.Lock()


class Recording:
    """One recording of the output folder.

    Args:
        pair: Its repaired and its removed file. The original is read as their sum, since one
            cannot seek to a sample in every format of input.
        save: Stores a change of the decisions, and makes the products again. It reports the share
            done, and holds a lock while it replaces files. A failure raises InputError.
    """

    def __init__(self, job: Job, summary: Summary, pair: Sequence[Path], save: Save) -> None:
        self.job, self.summary, self.pair, self.save = job, summary, pair, save
        self.name, self.place, self.claim = job.name, job.place, Claim(job.place, job.name)
        self.lock = threading.Lock()  # no file of the pair is open while someone else holds it
        self.failure: str | None = None  # why its layout cannot be found
        self._found: tuple[float, Layout] | None = None  # its layout, and for which speed

    @property
    def source(self) -> Source:
        with self.lock, open_audio(self.pair[0]) as reader:
            return Source(self.name, reader.sample_rate, reader.channels, reader.frames or 0)

    def read(self, start: int, stop: int) -> Sounds:
        repaired, removed = self._stored(self.pair, start, stop)
        sounds = np.array([join(repaired, removed).T, repaired.T], np.float32)
        return sounds * np.float32(1 / FULL_SCALE) if repaired.dtype.kind == "i" else sounds

    def original_blocks(self) -> Iterator[Audio]:
        return (to_float(join(*self._stored(self.pair, *span))) for span in self._spans())

    def repaired_blocks(self) -> Iterator[Audio]:
        return (to_float(*self._stored(self.pair[:1], *span)) for span in self._spans())

    def layout(self, speed: float) -> "Layout | None":
        """Return where its music and its pauses are, once that has been found for this speed."""
        return self._found[1] if self._found and _is_near(self._found[0], speed) else None

    def find_layout(self, speed: float) -> None:
        """Find the layout. That takes a pass of the surface network, whose result is kept."""
        from vinyljax.album.layout import layout_of  # JAX is slow to import
        from vinyljax.album.profile import Profile, profile_of

        try:
            with _ONE_SEARCH_AT_A_TIME:
                kept: dict[str, Any]
                cache = Cache(self.place.hidden(".profile"), self.pair)
                kept = {name: x if x.ndim else x.item() for name, x in (cache.read() or {}).items()}
                if {"speed", *Profile._fields} - kept.keys() or not _is_near(kept["speed"], speed):
                    rate = self.source.sample_rate
                    kept = profile_of(self.repaired_blocks(), rate, speed)._asdict()
                    cache.write(speed=speed, **kept)
            self._found = speed, layout_of(Profile._make(kept[name] for name in Profile._fields))
        except Exception as error:  # whatever it is, the page must not wait for good
            self.failure = f"{self.name}: {explain(error)}"

    def _spans(self) -> list[tuple[int, int]]:
        frames = self.source.frames
        return [(at, min(at + _BLOCK_FRAMES, frames)) for at in range(0, frames, _BLOCK_FRAMES)]

    def _stored(self, paths: Sequence[Path], start: int, stop: int) -> list[Stored]:
        with self.lock:
            return [_read(path, start, stop) for path in paths]


def _is_near(speed: float, other: float) -> bool:
    return abs(speed / other - 1) < _SAME_SPEED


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
