"""`python -m eval.ablation`: does the paper's front end add anything to the locator?

Both arms fit the experts, the router and the decoder of `record` again, on the same excerpts. One
also reads the paper's three experts and its 51 raw inputs. Only validation data is scored.
"""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import jax
import numpy as np
import typer

from eval.support.options import ModelName, ResultFile, publish
from train.console.command import progress_bars, run
from train.data.benchmark import load_benchmark
from train.data.clips import Clip
from train.detector.config import DEFAULT_CONFIG, RecordConfig
from train.detector.located import LocatedExcerpt, locate_excerpts
from train.detector.model import Pools, excerpt_sets, fit_record, validation_scores
from train.fitting.settings import RouterSettings
from train.paper_method.model import ROUTER_GROUPS
from vinyljax.config import load_config
from vinyljax.detection.loading import load_model, load_record_model
from vinyljax.models.backend import gather_evidence
from vinyljax.models.table import with_lag_and_lead
from vinyljax.paper.detector import PAPER
from vinyljax.regimes import EVIDENCE_NAMES

_EVIDENCE = tuple(f"paper_{name}" for name in EVIDENCE_NAMES)
ARMS = {
    "the locator alone": (),
    "with the paper's experts": with_lag_and_lead(_EVIDENCE),
    "and its raw inputs": (
        *with_lag_and_lead(_EVIDENCE),
        *ROUTER_GROUPS["descriptors"],
        *ROUTER_GROUPS["counts"],
    ),
}


_paper_frames = jax.jit(PAPER.frame_table, static_argnums=2)


def _with_paper_columns(located: LocatedExcerpt, clip: Clip) -> LocatedExcerpt:
    paper = load_model("paper")
    frames = _paper_frames(paper, clip[0].corrupted[:, None], "normal")
    frames |= zip(_EVIDENCE, gather_evidence(paper.backend.experts, frames).T, strict=True)
    wanted = {name.partition(".")[0] for names in ARMS.values() for name in names}
    more: dict[str, Any] = {name: np.asarray(frames[name])[None] for name in wanted}
    return located._replace(seen=located.seen._replace(frames=located.seen.frames | more))


def main(
    model: ModelName = "record",
    stride: Annotated[int, typer.Option(min=1, help="Use one excerpt in this many.")] = 4,
    output: ResultFile = Path("runs/ablation.json"),
) -> None:
    """Fit the back end of `record` with and without the paper's front end."""
    given, config = load_record_model(model), load_config(RecordConfig, DEFAULT_CONFIG)
    counts = ("fit", "validation", "phrases", "crowded", "mixed")
    sizes: dict[str, Any] = {name: getattr(config.excerpts, name) // stride for name in counts}
    config = replace(
        config,
        excerpts=replace(config.excerpts, **sizes),
        standout=replace(config.standout, steps=-(-config.standout.steps // stride)),
        router=RouterSettings(refit=False),
        selection=replace(config.selection, learned=replace(config.selection.learned, variants=())),
    )
    benchmark, sets, rows = load_benchmark(), {}, dict[str, Any]()
    benchmark = replace(benchmark, cases=benchmark.cases[::stride])
    with progress_bars() as progress:
        for name, (_, source) in progress.track(excerpt_sets(benchmark, config).items()):
            excerpts = list(source)
            sets[name] = list(
                map(_with_paper_columns, locate_excerpts(given.locator, excerpts), excerpts)
            )
        pools = Pools(**sets)
        for arm, more in progress.track(ARMS.items(), description="fitting"):
            fitted = fit_record(given.locator, given.verifier, pools, config, more_features=more)
            scores = validation_scores(*fitted, pools)
            rows[arm] = {name: round(one["macro_f1"], 3) for name, one in scores.items()}
    publish({"validation macro F1": rows}, output)


if __name__ == "__main__":
    run(main)
