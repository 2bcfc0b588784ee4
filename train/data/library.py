"""The clean sound that `record` learns from, and random stretches of it."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np
import soxr
from jaxtyping import Float

from train.data import notes, phrases
from train.data.beats import draw_beat
from train.data.benchmark import Benchmark
from train.data.cache import cache_folder, cache_key, save_array
from train.data.music import excerpts_of, listed_recordings
from train.data.packages import Listed, fetch, read_list
from train.data.variation import vary
from vinyljax.degradation.digital import steady_tones
from vinyljax.degradation.levels import from_db, rms
from vinyljax.regimes import SAMPLE_RATE
from vinyljax.runtime.threads import map_ahead

__all__ = ["Library", "draw_music", "draw_recording", "load_library"]

Stereo = Float[np.ndarray, "samples 2"]

_PHRASE_SAMPLES = 2 * SAMPLE_RATE
_SHARP_KINDS = {"phrase": 0.85, "solo": 0.09, "beat": 0.03, "tones": 0.03}


@dataclass(frozen=True)
class Library:
    excerpts: Sequence[Stereo]  # of recordings
    phrases: Sequence[Stereo] = ()  # rendered from single sounds, and most like damage

    def with_one_excerpt(self, rng: np.random.Generator) -> Self:
        return replace(self, excerpts=[self.excerpts[int(rng.integers(len(self.excerpts)))]])

    def at_place(self, place: int, samples: int, reach: int = 0) -> Stereo:
        """One of the stretches that tile the excerpts, with `reach` samples more on either side.

        The places go through the first stretch of every excerpt, then the second, and so on.
        """
        turn, number = divmod(place, len(self.excerpts))
        excerpt = self.excerpts[number]
        first = turn * (samples - samples // 8) % (len(excerpt) - samples + 1)
        return np.asarray(excerpt[max(first - reach, 0) : first + samples + reach])


def _phrases_of(rows: Sequence[Listed], count: int, seed: list[int]) -> Sequence[Stereo]:
    """Mapped from the cache, since they take minutes to render."""
    code = (Path(str(module.__file__)) for module in (notes, phrases))
    key = cache_key([row.sha256 for row in rows], count, seed, *code)
    cached = cache_folder() / "phrases" / f"{key}.npy"
    if not cached.exists():
        fetch(rows)
        banks = notes.read_banks(rows)

        def render(number: int) -> Stereo:
            rng = np.random.default_rng([*seed, number])
            return phrases.draw_phrase(banks, _PHRASE_SAMPLES, rng)

        save_array(cached, np.stack([*map_ahead(render, range(count))]))
    return np.load(cached, mmap_mode="r")


def load_library(
    benchmark: Benchmark, splits: Collection[str], lists: Sequence[str] = (), phrase_count: int = 0
) -> Library:
    """The music of these splits, in the benchmark and in these `lists` in `configs`."""
    recordings = [item for item in benchmark.recordings.values() if item.split in splits]
    rows = [row for name in lists if name for row in read_list(name)]
    recordings += listed_recordings([row for row in rows if row.split in splits])
    sounds = [row for row in rows if row.split in notes.Banks._fields]
    by_recording = map_ahead(lambda item: excerpts_of(item, stereo=True), recordings)
    seed = [benchmark.seed, *"".join(splits).encode()]
    return Library(
        [excerpt for excerpts in by_recording for excerpt in excerpts],
        _phrases_of(sounds, phrase_count, seed) if phrase_count else (),
    )


def _cut(source: Stereo, samples: int, rng: np.random.Generator) -> Stereo:
    """A stretch of `source`, often at another pitch."""
    speed = 2 ** rng.uniform(-0.5, 0.6) if rng.random() < 0.5 else 1.0
    if samples * speed + 4 > len(source):
        speed = 1.0
    needed = min(int(samples * speed) + 4, len(source))
    first = rng.integers(len(source) - needed + 1)
    music = np.asarray(source[first : first + needed])
    if speed != 1.0:
        music = soxr.resample(music, SAMPLE_RATE * speed, SAMPLE_RATE)
    return music[:samples]


def draw_recording(library: Library, samples: int, rng: np.random.Generator) -> Stereo:
    return _cut(library.excerpts[int(rng.integers(len(library.excerpts)))], samples, rng)


def _draw_phrases(library: Library, samples: int, rng: np.random.Generator) -> Stereo:
    # Real music repeats itself, and so do its false alarms.
    chosen = rng.choice(rng.integers(len(library.phrases), size=2), 1 + samples // _PHRASE_SAMPLES)
    ramp = np.clip(np.arange(_PHRASE_SAMPLES, dtype=np.float32)[::-1, None] / 2000, 0, 1)
    return _cut(np.concatenate([library.phrases[n] * ramp for n in chosen]), samples, rng)


def _draw_sharp(library: Library, samples: int, rng: np.random.Generator) -> Stereo:
    kind = rng.choice([*_SHARP_KINDS], p=[*_SHARP_KINDS.values()])
    if kind == "tones":
        return steady_tones(samples, rng)
    if kind == "beat":
        front = draw_beat(samples, rng).repeat(2, axis=1)
    elif kind == "phrase" and len(library.phrases):
        front = _draw_phrases(library, samples, rng)
    else:
        front = phrases.draw_solo(samples, rng)
    if rng.random() < 0.6:
        return front
    backing = draw_recording(library, samples, rng)
    return front + np.float32(from_db(rng.uniform(-25, 3)) / (rms(backing) + 1e-9)) * backing


def draw_music(library: Library, sharp: float, samples: int, rng: np.random.Generator) -> Stereo:
    """At an RMS near 1. `sharp` is the chance of drums, brass, speech or the like in front."""
    draw = _draw_sharp if rng.random() < sharp else draw_recording
    # A short clip of a quiet bar meets clicks sized for the whole side.
    return vary(draw(library, samples, rng), rng) * np.float32(from_db(rng.uniform(-6, 2)))
