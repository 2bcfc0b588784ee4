"""The five recipes of the procedural benchmark. They are fixed: docs/models.md defines them.

A level is the event's peak in dB relative to the excerpt's RMS.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from scipy import signal

from vinyljax.degradation.levels import from_db, log_uniform, rms
from vinyljax.degradation.truth import TRUE_EVENT_DTYPE, Damaged
from vinyljax.regimes import SAMPLE_RATE, Form, Kind

END_MARGIN = 2000


class _Recipe(NamedTuple):
    """Inclusive ranges of event counts."""

    clicks: tuple[int, int] = (0, 0)
    pops: tuple[int, int] = (0, 0)
    scratches: tuple[int, int] = (0, 0)
    crackle: bool = False


class _Flaw(NamedTuple):
    kind: Kind
    shape: Float[np.ndarray, " length"]
    level: float


_RECIPES = {
    "narrow clicks": _Recipe(clicks=(5, 13)),
    "wide pops": _Recipe(pops=(3, 6)),
    "short scratches": _Recipe(scratches=(2, 5)),
    "dense crackle": _Recipe(crackle=True),
    "mixed": _Recipe(clicks=(3, 8), pops=(1, 3), scratches=(1, 2), crackle=True),
}
RECIPE_NAMES = tuple(_RECIPES)


def _sample_indices(rng: np.random.Generator, shortest_ms: float, longest_ms: float) -> np.ndarray:
    return np.arange(round(log_uniform(rng, shortest_ms, longest_ms) * SAMPLE_RATE / 1000))


def _click(rng: np.random.Generator) -> _Flaw:
    n = np.arange(rng.integers(1, 8, endpoint=True))
    shape = np.exp(-3 * n / len(n)) * np.cos(np.pi * rng.uniform() * n)
    return _Flaw(Kind.CLICK, shape, rng.uniform(-18, 12))


def _pop(rng: np.random.Generator) -> _Flaw:
    n = _sample_indices(rng, 0.5, 4)
    frequency = log_uniform(rng, 500, 4000)
    shape = np.exp(-4 * n / len(n)) * np.cos(2 * np.pi * frequency * n / SAMPLE_RATE)
    return _Flaw(Kind.POP, shape, rng.uniform(-6, 18))


def _scratch(rng: np.random.Generator) -> _Flaw:
    length = len(_sample_indices(rng, 4, 25))
    noise = signal.lfilter([1], [1, -rng.uniform(0, 0.95)], rng.standard_normal(length))
    return _Flaw(Kind.SCRATCH, noise * signal.windows.tukey(length, 0.5), rng.uniform(-18, 12))


def _crackle(rng: np.random.Generator, first: int, last: int) -> Iterator[tuple[int, _Flaw]]:
    count = rng.poisson(log_uniform(rng, 100, 1000) * (last - first) / SAMPLE_RATE)
    levels = rng.uniform(-24, -6) + 4 * rng.standard_normal(count)
    shapes = [np.exp(-3 * np.arange(length) / length) for length in (1, 2, 3, 4)]
    starts, choices = rng.integers(first, last - 4, count), rng.integers(4, size=count)
    for start, choice, level in zip(starts, choices, levels, strict=True):
        yield start, _Flaw(Kind.CRACKLE, shapes[choice], level)


def apply_recipe(
    clean: Float[np.ndarray, " samples"], recipe_index: int, rng: np.random.Generator
) -> Damaged:
    """Damage `clean` with recipe number `recipe_index` modulo 5."""
    recipe = _RECIPES[RECIPE_NAMES[recipe_index % len(RECIPE_NAMES)]]
    samples = len(clean)
    dense_region = np.zeros(samples, bool)
    placed: list[tuple[int, _Flaw]] = []
    if recipe.crackle:
        length = round(rng.uniform(0.65, 1.0) * samples)
        first = int(rng.integers(0, samples - length, endpoint=True))
        dense_region[first : first + length] = True
        placed += _crackle(rng, max(first, END_MARGIN), min(first + length, samples - END_MARGIN))
    for draw, counts in (
        (_click, recipe.clicks),
        (_pop, recipe.pops),
        (_scratch, recipe.scratches),
    ):
        for _ in range(rng.integers(*counts, endpoint=True)):
            flaw = draw(rng)
            start = int(rng.integers(END_MARGIN, samples - END_MARGIN - len(flaw.shape)))
            placed.append((start, flaw))

    placed.sort(key=lambda item: item[0])
    peaks = rms(clean) * from_db(np.array([flaw.level for _, flaw in placed]))
    peaks *= rng.choice([-1, 1], len(placed))
    corrupted = clean.astype(np.float32)
    rows = []
    for (start, (kind, shape, _)), peak in zip(placed, peaks, strict=True):
        top = np.abs(shape).argmax()
        corrupted[start : start + len(shape)] += shape * (peak / shape[top])
        centre = -1 if kind == Kind.SCRATCH else start + top
        rows.append((start, start + len(shape), centre, kind, peak, Form.IMPULSE, False))
    return Damaged(clean, corrupted, np.array(rows, TRUE_EVENT_DTYPE), dense_region)
