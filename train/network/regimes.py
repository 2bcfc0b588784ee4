"""Fit the experts, the router and the decoder to what a trained network finds.

The router has the last word on a repair, so it also learns to overrule false marks in sharp music.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Bool, Float

from train.data.benchmark import Benchmark, over_a_floor
from train.data.flaws import draw_flaws
from train.data.grooves import Groove
from train.data.library import Library, load_library
from train.fitting.backend import Fitted, fit_backend, score_backend
from train.fitting.network import fit_expert
from train.fitting.router import Scored
from train.network.config import RecordConfig
from train.network.examples import as_a_file_holds_it, music_under
from vinyljax.degradation.naming import name_flaws
from vinyljax.degradation.recipes import RECIPE_NAMES, apply_recipe
from vinyljax.degradation.truth import TRUE_EVENT_DTYPE, Damaged, regimes_of
from vinyljax.models.backend import EXPERT_INPUTS, Network, gather_evidence
from vinyljax.models.table import Table, with_lag_and_lead
from vinyljax.record.bands import STEP
from vinyljax.record.estimate import estimate_excerpt
from vinyljax.record.frame_table import COLUMNS, TALLIES
from vinyljax.record.network import MARK, Sizes
from vinyljax.regimes import EVIDENCE_NAMES, EXCERPT_SAMPLES, Kind, kind_by_length
from vinyljax.spans import event_spans, join_spans, reduce_spans, span_mask, spans_of

__all__ = ["Excerpt", "Seen", "excerpt_sets", "fit_regimes", "look_at"]

_LOCAL = with_lag_and_lead(COLUMNS)
_AROUND = tuple(
    f"{name}.{side}{frames}"
    for name in ("impulses", "crackle", "mark", "treble_share")
    for side in ("past", "next")
    for frames in (4, 16, 96)
)
_FAR = tuple(f"{name}.{side}" for name in (*TALLIES, "impulses") for side in ("before", "after"))
_FAR_AROUND = tuple(name for name in _AROUND if name.endswith("96")) + _FAR
_LEAST_MARK = 0.5  # a true flaw with such a mark is damage
_FAINT_CRACKLE = 0.12  # a true impulse with such a mark counts towards crackle
_MIXED = RECIPE_NAMES.index("mixed")
_LULL = 130  # frames, or 1.5 s


class Excerpt(NamedTuple):
    sound: Float[np.ndarray, "samples channels"]
    truth: Sequence[Damaged]  # for each channel
    by_origin: bool  # as the benchmark labels: every flaw counts, however well the music hides it


class Seen(NamedTuple):
    table: Table
    support: Bool[np.ndarray, "*excerpts frames 3"]


def excerpt_sets(
    benchmark: Benchmark, grooves: Sequence[Groove], config: RecordConfig
) -> dict[str, list[Callable[[], Excerpt]]]:
    """By set, a function that makes each excerpt. The names that open with `fit` are fitted to."""
    sizes = config.excerpts

    def by_recipe(one: Damaged) -> Excerpt:
        return Excerpt(one.corrupted[:, None], [one], True)

    def worn(library: Library, *seed: int) -> Excerpt:
        rng = np.random.default_rng([config.seed, *seed])
        flaws = draw_flaws(grooves, sizes.flaws, EXCERPT_SAMPLES, rng)
        music = music_under(flaws, library, sizes.music, rng)
        sound, damage, events = as_a_file_holds_it(music, flaws, sizes.music, rng)
        walls = zip((sound - damage).T, sound.T, events, strict=True)
        return Excerpt(sound, [Damaged(*wall, np.zeros(0, bool)) for wall in walls], False)

    def under_a_recipe(library: Library, recipe: int, *seed: int) -> Excerpt:
        rng = np.random.default_rng([config.seed, *seed])
        music = library.with_one_excerpt(rng).excerpts[0].mean(axis=1)
        return by_recipe(apply_recipe(over_a_floor(music, rng), recipe % len(RECIPE_NAMES), rng))

    def spotless(library: Library, count: int, number: int) -> Excerpt:
        music = library.excerpts[number * len(library.excerpts) // count]
        music = music.mean(axis=1, keepdims=True) if number % 2 else music
        sound = over_a_floor(music, np.random.default_rng([config.seed, number]))
        no_flaws = np.zeros(0, TRUE_EVENT_DTYPE), np.zeros(0, bool)
        return Excerpt(sound, [Damaged(wall, wall, *no_flaws) for wall in sound.T], False)

    def own(case: Any) -> Excerpt:
        return by_recipe(benchmark.excerpt(case))

    fit, validation = (benchmark.split(x)[:: sizes.stride] for x in ("fit", "validation"))
    # New phrases show the network's false alarms more nearly as a user would meet them.
    heard, unheard = (
        load_library(benchmark, [x], config.lists, sizes.phrases) for x in ("fit", "validation")
    )
    return {
        "fit, recipes": [partial(own, case) for case in fit],
        "fit, mixed": [partial(under_a_recipe, heard, _MIXED, 2, n) for n in range(sizes.mixed)],
        "fit, more": [partial(under_a_recipe, heard, n, 3, n) for n in range(sizes.recipes)],
        "fit, wear": [partial(worn, heard, 0, n) for n in range(sizes.fit)],
        "fit, spotless": [partial(spotless, heard, sizes.unworn, n) for n in range(sizes.unworn)],
        "recipes": [partial(own, case) for case in validation],
        "more": [partial(under_a_recipe, unheard, n, 4, n) for n in range(sizes.recipes // 2)],
        "spotless": [partial(spotless, unheard, sizes.spotless, n) for n in range(sizes.spotless)],
        "wear": [partial(worn, unheard, 1, n) for n in range(sizes.validation)],
    }


def _unnamed(events: np.ndarray) -> np.ndarray:
    """What is crackle depends on the music that the flaws now lie under."""
    events, crackle = events.copy(), events["kind"] == Kind.CRACKLE
    events["kind"][crackle] = kind_by_length((events["end"] - events["start"])[crackle])
    return events


def _as_found(wall: Damaged, chances: Float[np.ndarray, " steps"]) -> Damaged:
    """A true flaw counts if it is marked, however faint: in a clean frame it would be left in."""

    def marks(events: np.ndarray) -> Float[np.ndarray, " events"]:
        spans = (event_spans(events) + np.array([0, STEP - 1])) // STEP
        return reduce_spans(np.maximum, chances, spans)

    named = name_flaws(
        wall.clean, wall.corrupted, _unnamed(wall.events), lambda x: marks(x) >= _FAINT_CRACKLE
    )
    named.events["faint"] = marks(named.events) < _LEAST_MARK
    return named


def _through_lulls(support: Bool[np.ndarray, "frames 3"]) -> Bool[np.ndarray, "frames 3"]:
    """Crackle goes on through a short lull, or its repair would be heard to come and go."""
    dense = span_mask(join_spans(spans_of(support[:, 2]), _LULL), len(support))
    return np.column_stack([support[:, :2], dense])


@jax.jit
def _findings(sizes: Sizes, weights: Any, sound: np.ndarray) -> tuple[Table, jax.Array]:
    estimate = estimate_excerpt(sizes, weights, sound)  # type: ignore[arg-type]
    marks = estimate.marks[:, : EXCERPT_SAMPLES // STEP * (STEP // MARK)]
    marks = marks.reshape(len(marks), -1, STEP // MARK).max(axis=-1)
    return estimate.frames, jnp.maximum(marks, estimate.thumps[:, : marks.shape[1]])


def look_at(config: RecordConfig, weights: Any, make: Callable[[], Excerpt]) -> Seen:
    sound, truth, by_origin = make()
    table, chances = jax.device_get(_findings(config.network, weights, np.float32(sound)))
    if by_origin:
        return Seen(table, truth[0].support)
    walls = zip(truth, np.pad(chances, ((0, 0), (0, 1))), strict=True)
    supports = [_as_found(*wall).support for wall in walls]
    return Seen(table, _through_lulls(np.any(supports, axis=0)))


@jax.jit
def _evidence(experts: dict[str, Network], table: Table) -> jax.Array:
    return jax.lax.map(lambda one: gather_evidence(experts, one), table)


def fit_regimes(
    sets: dict[str, list[Seen]],
    config: RecordConfig,
    announce: Callable[[str], object] = lambda step: None,
    more_inputs: tuple[str, ...] = (),
) -> tuple[Fitted, dict[str, dict[str, Any]]]:
    """The back end, and its scores on each validation set before the router's refit on them."""

    def stacked(names: Sequence[str]) -> Seen:
        return jax.tree.map(lambda *x: np.stack(x), *(one for name in names for one in sets[name]))

    def scored(seen: Seen) -> Scored:
        return Scored(seen.table, _evidence(experts, seen.table), regimes_of(seen.support))

    held_out = [name for name in sets if not name.startswith("fit") and sets[name]]
    fit = stacked([name for name in sets if name.startswith("fit")])
    announce("experts")
    experts = {
        name: fit_expert(
            fit.table,
            _LOCAL + _AROUND + _FAR + more_inputs,
            fit.support[..., n],
            config.experts,
            config.seed,
        )
        for n, name in enumerate(EVIDENCE_NAMES)
    }
    data, inputs = (
        (scored(fit), scored(stacked(held_out))),
        EXPERT_INPUTS + _LOCAL + _FAR_AROUND + more_inputs,
    )
    fitted = fit_backend(
        experts, *data, inputs, config.router, config.selection, config.seed, announce
    )
    backend = fitted.backend._replace(router=fitted.before_refit)
    return fitted, {name: score_backend(backend, scored(stacked([name]))) for name in held_out}
