"""`python -m eval.regimes`: how often `vinyljax.detect` names the right regime."""

from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

import vinyljax
from eval.support.options import ResultFile, publish
from eval.support.unheard import Heard, false_events, hear, unheard_recordings
from eval.support.worn import WornBenchmark
from train.console.command import progress_bars, run
from train.data.benchmark import Benchmark, load_benchmark
from train.data.music import SPLITS
from vinyljax.decoding.penalties import Penalties
from vinyljax.decoding.viterbi import Gate
from vinyljax.degradation.truth import Damaged
from vinyljax.errors import InputError
from vinyljax.io.audio.reader import read_audio
from vinyljax.models.base import Model
from vinyljax.models.folder import load_model
from vinyljax.regimes import EXCERPT_FRAMES, REGIME_NAMES, SAMPLE_RATE
from vinyljax.scoring.against_truth import frame_labels
from vinyljax.scoring.frames import evaluate


def _clean_share(damage: vinyljax.DamageMap) -> float:
    return 100 * damage.seconds_by_regime()["clean"] / damage.source.seconds


def _scores(model: Model, excerpts: Iterable[Damaged]) -> dict[str, Any]:
    truth, found = [], []
    for excerpt in excerpts:
        damage = vinyljax.detect(excerpt.corrupted, SAMPLE_RATE, model=model)
        truth.append(excerpt.labels)
        found.append(frame_labels(damage, EXCERPT_FRAMES))
    return _f1(np.stack(truth), np.stack(found))


def _f1(truth: np.ndarray, found: np.ndarray) -> dict[str, Any]:
    scores = evaluate(truth, found)
    figures = {"macro F1": scores["macro_f1"], "four-class F1": scores["four_class_macro_f1"]}
    figures |= {f"{name} F1": scores["f1"][name] for name in REGIME_NAMES}
    return {name: round(value, 3) for name, value in figures.items()}


def _unheard_scores(name: str, pieces: list[Heard]) -> dict[str, dict[str, Any]]:
    truth, found = np.concatenate([(piece.truth, piece.found) for piece in pieces], axis=1)
    return {
        "unheard, damaged": {name: _f1(truth, found)},
        "unheard, clean": {
            f"{name}, one channel": false_events(pieces, 1),
            f"{name}, two channels": false_events(pieces, 2),
        },
    }


def _load(name: str) -> Model:
    """`paper-published` is `paper` under the paper's own gate and penalties."""
    if name != "paper-published":
        return load_model(name)
    paper = load_model("paper")
    return paper.replace(backend=paper.backend._replace(gate=Gate(), penalties=Penalties()))


def _clean_scores(benchmark: Benchmark, split: str, model: Model, files: list[Path]) -> dict:
    shares = [
        _clean_share(vinyljax.detect(benchmark.clean(case), SAMPLE_RATE, model=model))
        for case in benchmark.split(split)
    ]
    share = "time called clean, %"
    rows = {
        f"all {split} excerpts": {share: round(float(np.mean(shares)), 2)},
        f"the worst {split} excerpt": {share: round(min(shares), 2)},
    }
    for file in files:
        damage = vinyljax.detect(*read_audio(file), model=model)
        rows[file.stem] = {share: round(_clean_share(damage), 2), "events": len(damage.events)}
    return rows


def main(
    models: Annotated[list[str] | None, typer.Argument(help="Names or folders.")] = None,
    clean: Annotated[Path | None, typer.Option(help="A folder of more clean music.")] = None,
    split: Annotated[str, typer.Option(help="Choose on validation; test only scores.")] = "test",
    unheard: Annotated[bool, typer.Option(help="Score on music that chose nothing.")] = False,
    output: ResultFile = Path("runs/regimes.json"),
) -> None:
    """Score the regimes under the recipes and the wear model, and on clean music."""
    if split not in SPLITS:
        raise InputError(f"--split must be one of {', '.join(SPLITS)}")
    if unheard and split != "test":
        raise InputError("--unheard only scores, so it goes with the test split")
    benchmark = load_benchmark()
    files = sorted(clean.glob("[!.]*")) if clean and split == "test" else []
    worn = WornBenchmark(benchmark.recordings, benchmark.cases, benchmark.seed)
    tables: dict[str, dict[str, Any]] = {"recipes": {}, "wear model": {}, "clean": {}}
    with progress_bars() as progress:
        for name in progress.track(models or ["record", "paper", "paper-published"]):
            model, cases = _load(name), benchmark.split(split)
            tables["recipes"][name] = _scores(model, map(benchmark.excerpt, cases))
            if name not in ("paper", "paper-published"):  # docs/results.md has those
                tables["wear model"][name] = _scores(model, map(worn.excerpt, cases))
                for music, row in _clean_scores(benchmark, split, model, files).items():
                    tables["clean"][f"{name}, {music}"] = row
            if unheard:
                recordings = enumerate(progress.track(unheard_recordings()))
                pieces = [hear(model, recording, number) for number, recording in recordings]
                for title, rows in _unheard_scores(name, pieces).items():
                    tables.setdefault(title, {}).update(rows)
    publish(tables, output)


if __name__ == "__main__":
    run(main)
