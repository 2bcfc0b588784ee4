"""The state of a side with no music in it yet: its damage, its steady noise and its bandwidth.

Levels are against music with an RMS of 1. Flaws take longer to draw than music, so training lays
each draw under several pieces.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float
from scipy import ndimage, signal

from train.data.benchmark import NOISE_FLOOR_DB
from train.data.grooves import Groove, draw_groove
from train.data.variation import band_limited
from vinyljax.degradation.digital import apply_glitches
from vinyljax.degradation.levels import from_db, log_uniform, rms
from vinyljax.degradation.naming import name_flaws
from vinyljax.degradation.playback import groove_noise, scrape
from vinyljax.degradation.recipes import RECIPE_NAMES, apply_recipe
from vinyljax.degradation.truth import TRUE_EVENT_DTYPE, Damaged
from vinyljax.degradation.wear import (
    LOUD_RATES,
    Wear,
    apply_wear_to_channels,
    draw_good_copy,
    draw_wear,
)
from vinyljax.regimes import SAMPLE_RATE, Form, Kind, kind_by_length
from vinyljax.spans import join_spans, reduce_spans, spans_of

__all__ = ["QUIET", "FlawMix", "Flaws", "draw_flaws"]

Stereo = Float[np.ndarray, "samples 2"]

QUIET = ("none", "good_copy", "groove")  # the flaws under which harm comes easiest
_FILE_RATES = (8000, 11025, 16000, 22050, 22050, 32000, *[SAMPLE_RATE] * 6)
_LOUD_RATES = (
    *LOUD_RATES,
    *["dull_pop_rate", "dropout_rate", "buzz_rate"] * 2,  # the hardest to tell from music
    "pop_rate",
    "soft_thump_rate",
)
# Flaws are named as they would be under music whose treble is white noise of this level.
_STAND_IN = from_db(-30.0)
# A real flaw lasts while it has this share of its peak. Under that lies a lossy coder's smear.
_REAL_EXTENT = 0.16


@dataclass(frozen=True)
class FlawMix:
    """Relative shares. With no grooves to draw from, theirs goes to the wear model."""

    none: float = 0.14
    groove: float = 0.35
    wear: float = 0.08
    good_copy: float = 0.06
    loud: float = 0.19
    recipe: float = 0.07
    glitches: float = 0.02
    scrape: float = 0.025  # one that may outlast the clip
    labelled: float = 0.025  # bursts that could be music, and that only a label gives away
    heavy: float = 0.06  # crackle so thick that its impulses run together, as on a worn 78


class Flaws(NamedTuple):
    source: str  # a field of `FlawMix`
    damage: Stereo
    steady: Stereo  # hiss and rumble, which are to stay
    events: list[np.ndarray]  # for each wall, of `TRUE_EVENT_DTYPE`; dropouts are only here
    limit: float | None = None  # the recording holds nothing above this, in Hz
    needs: str = ""  # of the music, for the flaws to be told from it: "no bass" or "mono"


def _from_walls(
    source: str, walls: Sequence[Damaged], steady: Stereo, limit: float | None
) -> Flaws:
    damage = np.stack([wall.corrupted - wall.clean for wall in walls], axis=1)
    return Flaws(source, damage, steady, [wall.events for wall in walls], limit)


def _stand_in(samples: int, rng: np.random.Generator) -> Stereo:
    return np.float32(_STAND_IN) * rng.standard_normal((samples, 2), np.float32)


def _draw_limit(rng: np.random.Generator) -> float | None:
    """An acoustic 78 or a file at a low rate; a lossy or resampled file; or the whole band."""
    limits = [log_uniform(rng, 3300, 12000), rng.uniform(15000, 22000), None]
    return limits[rng.choice(3, p=[0.14, 0.26, 0.6])]


def _hiss(decibels: float, chance: float, samples: int, rng: np.random.Generator) -> Stereo:
    if rng.random() >= chance:
        return np.zeros((samples, 2), np.float32)
    return groove_noise(rng, samples, from_db(decibels), from_db(decibels + rng.uniform(-10, 20)))


def _loud_wear(rng: np.random.Generator) -> Wear:
    wear = draw_wear(rng)
    if rng.random() < 0.65:  # alone on a side that is otherwise sound
        wear = Wear(walls=wear.walls, wall_variety=wear.wall_variety, burst_levels=(6, 28))
    name = rng.choice(_LOUD_RATES)
    rate: dict[str, Any] = {name: 1.5 if name in ("scrape_rate", "buzz_rate") else 3.0}
    return wear._replace(**rate)


def _heavy_wear(rng: np.random.Generator) -> Wear:
    crackle = {"crackle_rate": log_uniform(rng, 300, 3000), "crackle_level": rng.uniform(-20, -2)}
    return draw_wear(rng)._replace(**crackle, crackle_tail=0.0, scratch_rate=0.0, pop_rate=0.2)


def _worn(source: str, samples: int, rng: np.random.Generator) -> Flaws:
    draws = {"good_copy": draw_good_copy, "loud": _loud_wear, "heavy": _heavy_wear}
    wear = draws.get(source, draw_wear)(rng)
    if source == "loud" and samples > 2 * SAMPLE_RATE:  # its rates put a flaw in every short clip
        fewer = log_uniform(rng, 3, 24)
        wear = wear._replace(**{name: getattr(wear, name) / fewer for name in _LOUD_RATES})
    if wear.walls[0] and rng.random() < 0.15:  # most flaws on both walls alike, as music is
        wear = wear._replace(walls=tuple(rng.dirichlet([1.5, 2.5, 0.5])))
    hiss = wear.crackle_level + rng.uniform(-30, -4) if wear.crackle_rate else rng.uniform(-62, -22)
    steady, limit = _hiss(hiss, 0.75 if wear.crackle_rate else 0.4, samples, rng), _draw_limit(rng)
    narrow = limit if limit and limit < 15000 else None
    walls = apply_wear_to_channels(_stand_in(samples, rng), wear, rng, 1.0, narrow)
    needs = "no bass" if wear.soft_thump_rate else "mono" if wear.scrape_rate else ""
    return _from_walls(source, walls, steady, limit)._replace(needs=needs)


def _impulses_in(damage: Float[np.ndarray, " samples"]) -> np.ndarray:
    """The flaws of a real groove, each as far as it stays near its own peak."""
    size = np.abs(damage)
    floor = np.maximum(_REAL_EXTENT * ndimage.maximum_filter1d(size, 700), 1e-3)
    spans = join_spans(spans_of(size > floor), 16)
    rows = np.zeros(len(spans), TRUE_EVENT_DTYPE)
    rows["start"], rows["end"] = spans.T
    rows["centre"], rows["kind"] = rows["start"], kind_by_length(rows["end"] - rows["start"])
    rows["peak"] = reduce_spans(np.maximum, size, spans)
    return rows


def _real(grooves: Sequence[Groove], samples: int, rng: np.random.Generator) -> Flaws:
    level, limit = rng.uniform(-46, -14), _draw_limit(rng)
    damage, steady = (np.float32(from_db(level)) * x for x in draw_groove(grooves, samples, rng))
    steady *= from_db(rng.uniform(-8, 6))
    steady += _hiss(level + rng.uniform(-24, 3), 0.6, samples, rng)
    damage = band_limited(damage, limit, 0.1) if limit else damage
    walls = [
        name_flaws(music, music + flaws, _impulses_in(flaws))
        for music, flaws in zip(_stand_in(samples, rng).T, damage.T, strict=True)
    ]
    return _from_walls("groove", walls, steady, limit)


def _recipe(samples: int, rng: np.random.Generator) -> Flaws:
    # The mixed recipe holds the hardest question: what is crackle, and what a click of its own?
    name = rng.choice([*RECIPE_NAMES, "mixed", "mixed"])
    wall = apply_recipe(np.ones(samples, np.float32), RECIPE_NAMES.index(name), rng)
    floor = np.float32(from_db(NOISE_FLOOR_DB)) * rng.standard_normal((samples, 1), np.float32)
    return _from_walls("recipe", [wall, wall], floor.repeat(2, axis=1), None)


def _glitches(samples: int, rng: np.random.Generator) -> Flaws:
    rate, count = int(rng.choice(_FILE_RATES)), int(rng.integers(1, 5))
    walls = apply_glitches(_stand_in(samples, rng), rate, count, rng)
    limit = 0.49 * rate if rate < SAMPLE_RATE else None
    return _from_walls("glitches", walls, np.zeros((samples, 2), np.float32), limit)


def _long_scrape(samples: int, rng: np.random.Generator) -> Flaws:
    wave = max((scrape(rng, 4.0) for _ in range(2)), key=len)
    first = int(rng.integers(samples // 4 - len(wave), 3 * samples // 4))
    start, end = max(first, 0), min(first + len(wave), samples)
    peaks = from_db(rng.uniform(2, 20)) * rng.permutation([1, -rng.choice([1, 1, rng.random()])])
    damage, row = np.zeros((samples, 2), np.float32), np.zeros(1, TRUE_EVENT_DTYPE)
    damage[start:end] = wave[start - first : end - first, None] * peaks
    row[0] = start, end, -1, Kind.SCRATCH, peaks[0], Form.SCRAPE, False
    steady = _hiss(rng.uniform(-62, -26), 0.5, samples, rng)
    return Flaws("scrape", damage, steady, [row, row], _draw_limit(rng), "mono")


def _bursts(samples: int, rng: np.random.Generator) -> Flaws:
    damage, rows = (
        np.zeros((samples, 2), np.float32),
        np.zeros(rng.integers(1, 4), TRUE_EVENT_DTYPE),
    )
    walls = np.array([[1, 1], [1, 1], [1, 0], [0, 1]][rng.integers(4)])
    for row in rows:
        length = int(log_uniform(rng, 8, min(5000, samples // 2)))
        pole, decay = rng.choice([0, rng.uniform(0, 0.97)]), rng.choice([0, rng.uniform(1, 5)])
        wave = signal.lfilter([1], [1, -pole], rng.standard_normal(length))
        wave *= (
            np.exp(-decay * np.arange(length) / length) * from_db(rng.uniform(-8, 18)) / rms(wave)
        )
        row["start"] = rng.integers(samples - length)
        row["end"], row["kind"] = row["start"] + length, kind_by_length(length)
        row["peak"] = np.abs(wave).max()
        damage[row["start"] : row["end"]] += wave[:, None] * walls
    events = [rows[: len(rows) * struck] for struck in walls]
    steady = _hiss(rng.uniform(-62, -26), 0.4, samples, rng)
    return Flaws("labelled", damage, steady, events, _draw_limit(rng))


def draw_flaws(
    grooves: Sequence[Groove], mix: FlawMix, samples: int, rng: np.random.Generator
) -> Flaws:
    shares = np.array([*vars(mix).values()])
    source = str(rng.choice([*vars(mix)], p=shares / shares.sum()))
    if source == "none":
        steady, nothing = (
            _hiss(rng.uniform(-62, -22), 0.4, samples, rng),
            np.zeros(0, TRUE_EVENT_DTYPE),
        )
        return Flaws(source, np.zeros_like(steady), steady, [nothing, nothing], _draw_limit(rng))
    if source == "groove":
        return _real(grooves, samples, rng) if grooves else _worn("wear", samples, rng)
    draw = {
        "recipe": _recipe,
        "glitches": _glitches,
        "scrape": _long_scrape,
        "labelled": _bursts,
    }.get(source)
    return draw(samples, rng) if draw else _worn(source, samples, rng)
