"""From a trained locator and verifier to the whole `record` model."""

import json
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, replace
from itertools import cycle, islice
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Float

from train.data.benchmark import Benchmark
from train.data.clips import Clip, draw_clip, load_library
from train.detector.config import RecordConfig
from train.detector.located import LocatedExcerpt, frame_table
from train.detector.standout import fit_standout
from train.detector.verifier import choose_thresholds
from train.fitting.backend import Fitted, fit_backend, score_backend
from train.fitting.network import fit_expert
from train.fitting.router import Scored
from vinyljax.degradation.recipes import RECIPE_NAMES, apply_recipe
from vinyljax.degradation.truth import Damaged, regimes_of
from vinyljax.degradation.wear import Wear, apply_wear
from vinyljax.models.backend import gather_evidence
from vinyljax.models.network import Network
from vinyljax.models.router_inputs import EXPERT_INPUTS
from vinyljax.models.table import Table, with_lag_and_lead
from vinyljax.record.frame_columns import EVENT_COLUMNS
from vinyljax.record.model import RecordModel
from vinyljax.regimes import EVIDENCE_NAMES, EXCERPT_SAMPLES

__all__ = ["Pools", "excerpt_sets", "fit_record", "validation_scores"]

_LOCATED = ("", "_click", "_burst", "_crackle", "_extent", "_burst_extent", "_size")
_LOCAL = with_lag_and_lead(
    (
        *(f"located{name}" for name in _LOCATED),
        *EVENT_COLUMNS,
        "impulses",
        "impulses_in_both_halves",
    )
)
_AROUND = tuple(
    f"{name}.{side}{frames}"
    for name in ("impulses", "located_crackle", "located_size", "event_crackle")
    for side in ("past", "next")
    for frames in (4, 16, 96)
)
EXPERT_FEATURES = _LOCAL + _AROUND
ROUTER_INPUTS = EXPERT_INPUTS + _LOCAL
_CROWD = ("mixed", *["narrow clicks"] * 5, *["wide pops"] * 4, "short scratches")


class Pools(NamedTuple):
    """What the locator found. `clean` is the validation music with nothing added.

    `mixed` is the fit music under the mixed recipe, and `crowded` has many more impulses than that.
    """

    recipes_fit: Sequence[LocatedExcerpt]
    wear_fit: Sequence[LocatedExcerpt]
    recipes_validation: Sequence[LocatedExcerpt]
    wear_validation: Sequence[LocatedExcerpt]
    clean: Sequence[LocatedExcerpt]
    mixed: Sequence[LocatedExcerpt]
    crowded: Sequence[LocatedExcerpt]


def _overlaid(
    clean: Float[np.ndarray, " samples"], recipes: Sequence[str], rng: np.random.Generator
) -> Damaged:
    """The events of all the recipes, with the masks of the first."""
    first, *more = (apply_recipe(clean, RECIPE_NAMES.index(name), rng) for name in recipes)
    events = np.concatenate([one.events for one in (first, *more)])
    corrupted = first.corrupted + sum(one.corrupted - one.clean for one in more)
    return replace(first, corrupted=corrupted, events=np.sort(events, order="start"))


def excerpt_sets(
    benchmark: Benchmark, config: RecordConfig
) -> dict[str, tuple[int, Iterator[Clip]]]:
    """Each set's size and its excerpts, made only when they are read."""

    def worn(split: str, count: int, phrases: int) -> Iterator[Clip]:
        # Music that the locator has not met shows its false alarms as a user would see them.
        library = load_library(benchmark, split, config.lists, phrases)
        if not library.excerpts:
            library = replace(library, excerpts=load_library(benchmark, "fit").excerpts)
        for number in range(count):
            rng = np.random.default_rng([config.seed, number, *split.encode()])
            yield draw_clip(library, config.excerpts.clips, EXCERPT_SAMPLES, rng)

    def overlaid(recipes: Sequence[str], count: int) -> Iterator[Clip]:
        rng = np.random.default_rng([config.seed, len(recipes), *b"overlaid"])
        for case in islice(cycle(fit), count):
            yield [_overlaid(benchmark.clean(case), recipes, rng)]

    fit, validation = (benchmark.split(x)[:: config.excerpts.stride] for x in ("fit", "validation"))
    sizes, unused = config.excerpts, np.random.default_rng(0)
    untouched = ([apply_wear(benchmark.clean(case), Wear(), unused)] for case in validation)
    return {
        "recipes_fit": (len(fit), ([benchmark.excerpt(case)] for case in fit)),
        "wear_fit": (sizes.fit, worn("unseen", sizes.fit, sizes.phrases)),
        "recipes_validation": (len(validation), ([benchmark.excerpt(case)] for case in validation)),
        "wear_validation": (sizes.validation, worn("validation", sizes.validation, 0)),
        "clean": (len(validation), untouched),
        "mixed": (sizes.mixed, overlaid(["mixed"], sizes.mixed)),
        "crowded": (sizes.crowded, overlaid(_CROWD, sizes.crowded)),
    }


@jax.jit
def _evidence(experts: dict[str, Network], table: Table) -> jax.Array:
    return jax.lax.map(lambda one: gather_evidence(experts, one), table)


def _scored(
    experts: dict[str, Network], table: Table, excerpts: Sequence[LocatedExcerpt]
) -> Scored:
    return Scored(table, _evidence(experts, table), np.stack([one.labels for one in excerpts]))


def _located_support(excerpts: Sequence[LocatedExcerpt], table: Table) -> np.ndarray:
    """The router only names what has been located, so it does not answer for what was missed."""
    support = np.stack([one.support for one in excerpts])
    support[..., :2] &= table["found"][..., None] > 0
    return support


def fit_record(
    locator: dict,
    verifier: Network,
    pools: Pools,
    config: RecordConfig,
    announce: Callable[[str], object] = lambda step: None,
    more_features: tuple[str, ...] = (),
) -> tuple[RecordModel, Fitted]:
    """All that reads their findings, from the thresholds to the decoder. No weigher yet."""
    settings = config.verifier
    thresholds = choose_thresholds(
        verifier, pools.clean, settings.false_alarms_a_minute, settings.least_thresholds
    )

    announce("standout")
    # A worn excerpt has many times a recipe's impulsive frames, so the router needs fewer of them.
    share = config.excerpts.routed_share
    # The router must see this network's errors, so the two learn from different excerpts.
    unrouted = pools.wear_fit[round(share * len(pools.wear_fit)) :]
    standout = fit_standout([*pools.crowded, *unrouted], verifier, config.standout, config.seed)

    announce("experts")
    fit_pool, validation_pool = (
        [*recipes, *wear[: round(share * len(wear))]] for recipes, wear in (pools[:2], pools[2:4])
    )
    fit_pool += pools.mixed
    fit = frame_table(fit_pool, verifier, standout, thresholds["normal"])
    validation = frame_table(validation_pool, verifier, standout, thresholds["normal"])
    support = _located_support(fit_pool, fit)
    experts = {
        name: fit_expert(
            fit, EXPERT_FEATURES + more_features, support[..., index], config.experts, config.seed
        )
        for index, name in enumerate(EVIDENCE_NAMES)
    }
    fitted = fit_backend(
        experts,
        _scored(experts, fit, fit_pool)._replace(labels=regimes_of(support)),
        _scored(experts, validation, validation_pool)._replace(
            labels=regimes_of(_located_support(validation_pool, validation))
        ),
        ROUTER_INPUTS + more_features,
        config.router,
        config.selection,
        config.seed,
        announce,
    )
    model = RecordModel(
        locator=locator,
        verifier=verifier,
        standout=standout,
        thresholds=thresholds,
        backend=fitted.backend,
        clean_bias=config.clean_bias,
        weigher={},
        name=config.name,
        training=json.dumps(asdict(config)),
    )
    return model, fitted


def validation_scores(
    model: RecordModel, fitted: Fitted, pools: Pools
) -> dict[str, dict[str, Any]]:
    """Against the true labels, with the router as it was before it was refitted on these."""
    backend, scores = model.backend._replace(router=fitted.before_refit), {}
    for name, pool in (("recipes", pools.recipes_validation), ("wear", pools.wear_validation)):
        table = frame_table(pool, model.verifier, model.standout, model.thresholds["normal"])
        scores[name] = score_backend(backend, _scored(backend.experts, table, pool))
    return scores
