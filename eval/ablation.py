"""`python -m eval.ablation`: does the paper's front end add anything to the network?

Each arm fits the experts, the router and the decoder of `record` again, on the same excerpts. Two
also read the paper's three experts, and one its 51 raw inputs. Only validation data is scored.
"""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import jax
import typer

from eval.support.options import ModelName, ResultFile, publish
from train.console.command import progress_bars, run
from train.data.benchmark import load_benchmark
from train.fitting.settings import RouterSettings
from train.network.config import DEFAULT_CONFIG, read_record_config
from train.network.regimes import Excerpt, Seen, excerpt_sets, fit_regimes, look_at
from train.paper_method.model import ROUTER_GROUPS
from vinyljax.errors import InputError
from vinyljax.models.backend import gather_evidence
from vinyljax.models.base import Model
from vinyljax.models.folder import load_model
from vinyljax.models.table import with_lag_and_lead
from vinyljax.record.record_model import RecordModel
from vinyljax.regimes import EVIDENCE_NAMES

_EVIDENCE = tuple(f"paper_{name}" for name in EVIDENCE_NAMES)
ARMS = {
    "the network alone": (),
    "with the paper's experts": with_lag_and_lead(_EVIDENCE),
    "and its raw inputs": (
        *with_lag_and_lead(_EVIDENCE),
        *ROUTER_GROUPS["descriptors"],
        *ROUTER_GROUPS["counts"],
    ),
}


@jax.jit
def _paper_columns(paper: Model, mono: jax.Array) -> dict[str, jax.Array]:
    frames = dict(paper.frame_table(mono[:, None], "normal"))
    frames |= zip(_EVIDENCE, gather_evidence(paper.backend.experts, frames).T, strict=True)
    wanted = {name.partition(".")[0] for names in ARMS.values() for name in names}
    return {name: frames[name] for name in wanted}


def main(
    model: ModelName = "record",
    stride: Annotated[int, typer.Option(min=1, help="Use one excerpt in this many.")] = 4,
    output: ResultFile = Path("runs/ablation.json"),
) -> None:
    """Fit the back end of `record` with and without the paper's front end."""
    given, config = load_model(model), read_record_config(DEFAULT_CONFIG, print)
    if not isinstance(given, RecordModel):
        raise InputError(f"{model}: has no network; `python -m train.record` makes one")
    counts = ("fit", "validation", "phrases", "mixed", "recipes", "spotless", "unworn")
    sizes: dict[str, Any] = {name: getattr(config.excerpts, name) // stride for name in counts}
    config = replace(
        config,
        network=given.sizes,
        excerpts=replace(config.excerpts, **sizes, stride=stride),
        router=RouterSettings(refit=False),
        selection=replace(config.selection, learned=replace(config.selection.learned, variants=())),
    )

    def seen_by_both(make: Callable[[], Excerpt]) -> Seen:
        excerpt = make()
        seen = look_at(config, given.weights, lambda: excerpt)
        more = _paper_columns(load_model("paper"), excerpt.sound.mean(axis=1))
        return seen._replace(table={**seen.table, **more})

    makers, rows = excerpt_sets(load_benchmark(), [], config), {}
    with progress_bars() as progress:
        sets = {name: [*map(seen_by_both, own)] for name, own in progress.track(makers.items())}
        for arm, more in progress.track(ARMS.items(), description="fitting"):
            _, scores = fit_regimes(sets, config, more_inputs=more)
            rows[arm] = {name: round(one["macro_f1"], 3) for name, one in scores.items()}
    publish({"validation macro F1": rows}, output)


if __name__ == "__main__":
    run(main)
