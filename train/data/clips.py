"""Random clips for the `record` model: varied music, worn, damaged by a recipe, or left clean."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import soxr
from jaxtyping import Float

from train.data import notes, phrases
from train.data.beats import draw_beat
from train.data.benchmark import NOISE_FLOOR_DB, Benchmark
from train.data.cache import cache_folder, cache_key
from train.data.music import excerpts_of, listed_recordings
from train.data.packages import Listed, fetch, read_list
from train.data.variation import band_limited, lossy, resampled, vary
from vinyljax.atomic import atomic_path
from vinyljax.degradation.digital import apply_glitches, steady_tones
from vinyljax.degradation.groove import groove_noise
from vinyljax.degradation.levels import from_db, log_uniform, rms
from vinyljax.degradation.recipes import apply_recipe
from vinyljax.degradation.truth import Damaged
from vinyljax.degradation.wear import (
    LOUD_RATES,
    Wear,
    apply_wear_to_channels,
    draw_good_copy,
    draw_wear,
)
from vinyljax.regimes import SAMPLE_RATE
from vinyljax.runtime.threads import map_ahead

__all__ = ["Clip", "ClipMix", "Library", "draw_clip", "load_library"]

Stereo = Float[np.ndarray, "samples 2"]
# One or two channels of the same stretch.
Clip = Sequence[Damaged]

_PHRASE_SAMPLES = 2 * SAMPLE_RATE
_FILE_RATES = (8000, 8000, 11025, 16000, 22050, 22050, 32000, *[SAMPLE_RATE] * 5)


@dataclass(frozen=True)
class ClipMix:
    """Shares of the clips. What is neither clean nor a recipe is worn."""

    clean: float = 0.25
    recipes: float = 0.17
    phrases: float = 0.22
    solos: float = 0.0
    beats: float = 0.0  # under a drum track whose hits open with a click
    empty_groove: float = 0.03
    mined: float = 0.2
    loud: float = 0.3  # of the worn ones: with one kind of loud or long flaw
    loud_rate: float = 1.5  # a second
    one_channel: float = 0.14
    transposition: float = 1.0  # times the usual range of pitches, which is 0.7 octaves
    lateral: float = 0.0  # of the worn ones: most flaws are on both walls alike, as music is
    resampled: float = 0.0  # of all: through a resampler at the end, which dulls the top 2 kHz
    # These two are drawn before all the others.
    digital: float = 0.0  # no groove, only glitches, at any rate
    good_copy: float = 0.0  # mostly sharp music on a quiet groove, where harm comes easiest


@dataclass(frozen=True)
class Library:
    """The clean sound of one split.

    `mined` holds places that misled a model, as (source, sample). The sources are the excerpts,
    and then the phrases.
    """

    excerpts: Sequence[Stereo]
    phrases: Sequence[Stereo] = ()
    mined: Sequence[tuple[int, int]] = ()


def _phrases_of(rows: Sequence[Listed], count: int, seed: list[int]) -> Sequence[Stereo]:
    """Mapped from the cache, since they take a minute to render."""
    code = (Path(str(module.__file__)) for module in (notes, phrases))
    key = cache_key([row.sha256 for row in rows], count, seed, *code)
    cached = cache_folder() / "phrases" / f"{key}.npy"
    if not cached.exists():
        banks = notes.read_banks(rows)

        def render(number: int) -> Stereo:
            rng = np.random.default_rng([*seed, number])
            return phrases.draw_phrase(banks, _PHRASE_SAMPLES, rng)

        with atomic_path(cached) as partial, partial.open("wb") as file:
            np.save(file, np.stack([*map_ahead(render, range(count))]))
    return np.load(cached, mmap_mode="r")


def load_library(
    benchmark: Benchmark, split: str, lists: Sequence[str] = (), phrase_count: int = 0
) -> Library:
    """The music of a split, in the benchmark and in these `lists` in `configs`."""
    recordings = [item for item in benchmark.recordings.values() if item.split == split]
    rows = [row for name in lists if name for row in read_list(name)]
    fetch(rows)
    recordings += listed_recordings([row for row in rows if row.split == split])
    by_recording = map_ahead(lambda item: excerpts_of(item, stereo=True), recordings)
    return Library(
        [excerpt for excerpts in by_recording for excerpt in excerpts],
        _phrases_of(rows, phrase_count, [benchmark.seed, *split.encode()]) if phrase_count else (),
    )


def _cut(
    source: Stereo, samples: int, rng: np.random.Generator, around: int | None, reach: float = 1.0
) -> Stereo:
    """A stretch of `source`, often at another pitch."""
    speed = 2 ** (reach * rng.uniform(-0.3, 0.4)) if rng.random() < 0.4 else 1.0
    if samples * speed + 4 > len(source):
        speed = min(speed, 1.0)
    needed = min(int(samples * speed) + 4, len(source))
    first = rng.integers(len(source) - needed + 1)
    if around is not None:
        first = np.clip(around - int(needed * rng.uniform(0.2, 0.8)), 0, len(source) - needed)
    music = np.asarray(source[first : first + needed])
    if speed != 1.0:
        music = soxr.resample(music, SAMPLE_RATE * speed, SAMPLE_RATE)
    return music[:samples]


def _phrases(library: Library, samples: int, rng: np.random.Generator, reach: float) -> Stereo:
    count = 1 + int(samples * max(reach, 1)) // _PHRASE_SAMPLES
    # Real music repeats itself, and so do its false alarms.
    chosen = rng.choice(rng.integers(len(library.phrases), size=2), count)
    ramp = np.clip(np.arange(_PHRASE_SAMPLES, dtype=np.float32)[::-1, None] / 2000, 0, 1)
    joined = np.concatenate([library.phrases[n] * ramp for n in chosen])
    return _cut(joined, samples, rng, None, reach)


def _music(library: Library, mix: ClipMix, samples: int, rng: np.random.Generator) -> Stereo:
    if rng.random() < mix.empty_groove:
        return groove_noise(rng, samples, from_db(rng.uniform(-45, -15)), from_db(-30.0))
    excerpts = library.excerpts
    if mix.solos and rng.random() < mix.solos:
        music = phrases.draw_solo(samples, rng)
    elif library.mined and rng.random() < mix.mined:
        index, around = library.mined[int(rng.integers(len(library.mined)))]
        source = (
            excerpts[index] if index < len(excerpts) else library.phrases[index - len(excerpts)]
        )
        music = _cut(source, samples, rng, around)
    else:
        source = excerpts[int(rng.integers(len(excerpts)))]
        music = _cut(source, samples, rng, None, mix.transposition)
        if len(library.phrases) and rng.random() < mix.phrases:
            backing = from_db(rng.uniform(-25, 3)) / (rms(music) + 1e-9) * (rng.random() < 0.45)
            music = _phrases(library, samples, rng, mix.transposition) + np.float32(backing) * music
    if mix.beats and rng.random() < mix.beats:
        backing = from_db(rng.uniform(-26, 2)) / (rms(music) + 1e-9)
        music = draw_beat(samples, rng) + np.float32(backing) * music
    # A short clip of a quiet bar meets clicks sized for the whole side.
    return vary(music, rng) * np.float32(from_db(rng.uniform(-6, 2)))


def _draw_wear(mix: ClipMix, rng: np.random.Generator) -> Wear:
    wear = draw_wear(rng)
    if mix.lateral and wear.walls[0] and rng.random() < mix.lateral:
        one, alike, opposed = rng.dirichlet([1.5, 2.5, 0.5])
        wear = wear._replace(walls=(one, alike, opposed), click_rate=log_uniform(rng, 2, 15))
    if rng.random() >= mix.loud:
        return wear
    if rng.random() < 0.5:  # alone on a side that is otherwise sound
        wear = Wear(walls=wear.walls, wall_variety=wear.wall_variety)
    name = rng.choice(LOUD_RATES)
    rate: dict[str, Any] = {name: mix.loud_rate * (0.6 if name == "scrape_rate" else 1)}
    return wear._replace(**rate)


def _silence_one_end(clip: Clip, rng: np.random.Generator) -> Clip:
    samples = len(clip[0].clean)
    kept = (np.arange(samples) < rng.integers(samples)) ^ (rng.random() < 0.5)
    return [
        Damaged(
            one.clean * kept,
            one.corrupted * kept,
            one.events[kept[one.events["start"]] & kept[one.events["end"] - 1]],
            one.dense_region & kept,
        )
        for one in clip
    ]


def _recipe_clip(library: Library, samples: int, rng: np.random.Generator) -> Clip:
    source = library.excerpts[int(rng.integers(len(library.excerpts)))]
    music = _cut(source, samples, rng, None).mean(axis=1)
    noise = np.float32(from_db(NOISE_FLOOR_DB)) * rng.standard_normal(samples, np.float32)
    return [apply_recipe(music / np.float32(rms(music) + 1e-9) + noise, int(rng.integers(5)), rng)]


def _digital_clip(library: Library, mix: ClipMix, samples: int, rng: np.random.Generator) -> Clip:
    tones = rng.random() < 0.2
    music = steady_tones(samples, rng) if tones else _music(library, mix, samples, rng)
    music = music.mean(axis=1, keepdims=True) if rng.random() < 0.65 else music
    if rng.random() < 0.5:
        level = np.float32(from_db(rng.uniform(-90, -45)))
        music = music + level * rng.standard_normal(music.shape, np.float32)
    count = rng.poisson(log_uniform(rng, 0.5, 8) * samples / SAMPLE_RATE) * (rng.random() < 0.85)
    return apply_glitches(music, int(rng.choice(_FILE_RATES)), count, rng)


def _stored(clip: Clip, limit: float | None, rng: np.random.Generator) -> Clip:
    """As a file holds it: cut off at `limit` Hz, perhaps lossy, and with a converter's noise."""
    clean, corrupted = (
        np.stack(x, axis=1) for x in zip(*((c.clean, c.corrupted) for c in clip), strict=True)
    )
    if limit:
        steepness = log_uniform(rng, 0.03, 0.2)
        clean, corrupted = (band_limited(x, limit, steepness) for x in (clean, corrupted))
    noise = np.zeros_like(clean)
    if rng.random() < 0.05:
        noise = lossy(corrupted, rng) - corrupted
    elif rng.random() < 0.75:
        level = np.float32(from_db(rng.uniform(-90, -55)))
        noise = level * rng.standard_normal(clean.shape, np.float32) * (corrupted != 0)
    pairs = zip(clip, (clean + noise).T, (corrupted + noise).T, strict=True)
    return [replace(one, clean=sound, corrupted=worn) for one, sound, worn in pairs]


def _as_recorded(library: Library, mix: ClipMix, samples: int, rng: np.random.Generator) -> Clip:
    if mix.digital and rng.random() < mix.digital:
        return _digital_clip(library, replace(mix, phrases=mix.phrases / 2), samples, rng)
    if mix.good_copy and rng.random() < mix.good_copy:
        wear, mix = draw_good_copy(rng), replace(mix, phrases=0.75, empty_groove=0)
    elif (turn := rng.random()) < mix.recipes:
        return _recipe_clip(library, samples, rng)
    else:
        wear = Wear() if turn < mix.recipes + mix.clean else _draw_wear(mix, rng)
    music = _music(library, mix, samples, rng)
    if rng.random() < (0.75 if wear.crackle_rate else 0.45):
        hiss = (
            wear.crackle_level + rng.uniform(-32, -8)
            if wear.crackle_rate
            else rng.uniform(-62, -22)
        )
        music = music + groove_noise(
            rng, samples, from_db(hiss), from_db(hiss + rng.uniform(-10, 20))
        )
    if rng.random() < mix.one_channel:
        music = music.mean(axis=1, keepdims=True)
    # An acoustic 78 or a file at a low rate; a lossy or resampled file; or the whole band.
    narrow, wide = log_uniform(rng, 3300, 12000), rng.uniform(15000, 22000)
    limit = [narrow, wide, None][rng.choice(3, p=[0.12, 0.33, 0.55])]
    worn = apply_wear_to_channels(music, wear, rng, 1.0, narrow if limit == narrow else None)
    clip = _stored(worn, limit, rng)
    return _silence_one_end(clip, rng) if rng.random() < 0.03 else clip


def draw_clip(library: Library, mix: ClipMix, samples: int, rng: np.random.Generator) -> Clip:
    """One clip of at most 15 s, with the music at an RMS near 1."""
    clip = _as_recorded(library, mix, samples, rng)
    if not mix.resampled or rng.random() >= mix.resampled:
        return clip
    return [replace(x, clean=resampled(x.clean), corrupted=resampled(x.corrupted)) for x in clip]
