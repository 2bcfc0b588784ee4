"""`python -m train.paper`: train the whole `paper` model, and score it."""

from pathlib import Path

from train.console.command import progress_bars, run
from train.console.options import (
    Config,
    Music,
    Output,
    Seed,
    load_splits,
    read_config,
    write_scores,
)
from train.data.benchmark import load_benchmark
from train.fitting.backend import score_backend
from train.fitting.router import posteriors
from train.paper_method.config import DEFAULT_CONFIG
from train.paper_method.model import (
    expert_counts,
    expert_f1,
    fit_baseline,
    fit_experts,
    fit_paper,
    scored,
)
from vinyljax.models.folder import save_model
from vinyljax.scoring.frames import evaluate

STEPS = ("experts", "router", "gate and penalties", "variants", "refit", "flat router and scores")


def main(
    config: Config = DEFAULT_CONFIG,
    music: Music = None,
    seed: Seed = None,
    output: Output = Path("runs/paper"),
) -> None:
    """Train the experts, the router, the gate and the decoder into a model folder."""
    settings = read_config(config, seed)
    benchmark = load_benchmark(music, settings.benchmark_seed)
    with progress_bars() as progress:
        splits = load_splits(benchmark, progress)
        task = progress.add_task("training", total=len(STEPS))

        def announce(step: str) -> None:
            progress.update(task, description=step, completed=STEPS.index(step))

        announce("experts")
        experts = fit_experts(splits["fit"], settings.experts, settings.seed)
        model, fitted = fit_paper(experts, splits["fit"], splits["validation"], settings, announce)
        save_model(model, output)

        announce("flat router and scores")
        data = {split: scored(experts, features) for split, features in splits.items()}
        before_refit = model.backend._replace(router=fitted.before_refit)
        flat = posteriors(fit_baseline(data["fit"], data["validation"], settings), data["test"])
        scores = {
            "validation": score_backend(before_refit, data["validation"]),
            "test": score_backend(model.backend, data["test"]),
            "test, flat router": evaluate(data["test"].labels, flat.argmax(-1)),
        }
        alone = expert_f1(expert_counts(experts, splits["test"]))
        progress.update(task, description="training", completed=len(STEPS))

    meets_floors = fitted.selection.meets_floors
    write_scores(scores | {"test, experts": alone, "meets_floors": meets_floors}, output)
    if not meets_floors:
        print("No decoder met every class floor; the penalised objective chose one.")
    for name, score in scores.items():
        five, four = score["macro_f1"], score["four_class_macro_f1"]
        print(f"{name}: macro F1 {five:.3f}, four-class {four:.3f}")
    print(f"wrote {output}")


if __name__ == "__main__":
    run(main)
