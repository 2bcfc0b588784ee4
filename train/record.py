"""`python -m train.record`: train the default model. Run it again to resume."""

from dataclasses import replace
from functools import partial
from pathlib import Path

from rich.progress import Progress

from train.console.command import progress_bars, run
from train.console.options import Config, Music, Output, Seed, write_scores
from train.data.benchmark import Benchmark, load_benchmark
from train.data.cache import cache_key
from train.data.clips import load_library
from train.data.packages import CONFIGS
from train.detector.config import DEFAULT_CONFIG, RecordConfig
from train.detector.located import locate_excerpts
from train.detector.locator import fit_locator, initial_locator
from train.detector.model import Pools, excerpt_sets, fit_record, validation_scores
from train.detector.stakes import draw_examples
from train.detector.verifier import fit_verifier
from train.repair.run import WeigherConfig, train_weigher
from vinyljax.config import load_config
from vinyljax.detection.loading import load_record_model, save_model
from vinyljax.models.folder import MANIFEST
from vinyljax.record.model import RecordModel


def _train_locator(
    benchmark: Benchmark, config: RecordConfig, folder: Path, progress: Progress
) -> dict:
    """A checkpoint is named after all that shapes it, so that other settings start afresh."""
    runs = [config.locator, *config.later_runs]
    task = progress.add_task("locator", total=sum(run.steps for run in runs))

    def report(before: int, step: int, losses: dict[str, float]) -> None:
        progress.update(task, completed=before + step)
        progress.console.print(f"step {before + step}: loss {sum(losses.values()):.1f}")

    library = partial(load_library, benchmark, "fit", config.lists, config.phrases)
    locator, done = initial_locator(config.locator, config.seed), 0
    key = cache_key(benchmark.key, config.seed, config.lists, config.phrases)
    for seed, settings in enumerate(runs, config.seed):
        key = cache_key(key, settings)
        checkpoint = folder / f"locator-{key}.npz"
        locator = fit_locator(locator, library, settings, seed, checkpoint, partial(report, done))
        done += settings.steps
        progress.update(task, completed=done)
    return locator


def _train_detector(
    benchmark: Benchmark, config: RecordConfig, output: Path, progress: Progress
) -> RecordModel:
    """All but the weigher. It is kept once it is whole, so that a later run need not make it."""
    kept = output / f"detector-{cache_key(benchmark.key, config)}"
    if (kept / MANIFEST).exists():
        return load_record_model(kept)
    locator = _train_locator(benchmark, config, output, progress)
    drawn = draw_examples(locator, benchmark, config)
    examples = [*progress.track(drawn, config.verifier.count, description="verifier")]
    verifier, sets = fit_verifier(examples, config.verifier, config.seed), {}
    for name, (count, excerpts) in excerpt_sets(benchmark, config).items():
        advance = partial(progress.advance, progress.add_task(name, total=count))
        sets[name] = locate_excerpts(locator, excerpts, advance)
    task, pools = progress.add_task("", total=None), Pools(**sets)
    model, fitted = fit_record(
        locator, verifier, pools, config, lambda step: progress.update(task, description=step)
    )
    progress.remove_task(task)
    scores = validation_scores(model, fitted, pools)
    write_scores(scores | {"decoders": fitted.validation_scores, "winner": fitted.winner}, output)
    for name, score in scores.items():
        progress.console.print(f"validation, {name}: macro F1 {score['macro_f1']:.3f}")
    save_model(model, kept)
    return model


def main(
    config: Config = DEFAULT_CONFIG,
    music: Music = None,
    seed: Seed = None,
    output: Output = Path("runs/record"),
) -> None:
    """Train the locator, all that reads its findings, and the weigher, into a model folder."""
    settings = load_config(RecordConfig, config)
    settings = settings if seed is None else replace(settings, seed=seed)
    repair = load_config(WeigherConfig, CONFIGS / settings.weigher)
    repair = repair if seed is None else replace(repair, seed=seed)
    benchmark = load_benchmark(music, settings.benchmark_seed)
    with progress_bars() as progress:
        model = _train_detector(benchmark, settings, output, progress)
        weigher = train_weigher(benchmark, repair, model, output, progress)
    save_model(model.replace(weigher=weigher), output)
    print(f"wrote {output}")


if __name__ == "__main__":
    run(main)
