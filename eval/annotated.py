"""`python -m eval.annotated DIR`: score a model against region labels made in Audacity."""

import sys
from pathlib import Path
from typing import Annotated, Any

import jax
import numpy as np
import typer

from eval.support.regions import Agreement, Region, compare, regions_of
from train.console.command import progress_bars, run
from train.console.options import Output, write_scores
from train.console.tables import as_text, number, table
from vinyljax.app.batch.inputs import find_recordings
from vinyljax.app.report.style import displayable
from vinyljax.errors import InputError, naming
from vinyljax.io.audio.reader import open_audio
from vinyljax.io.maps.labels import parse_labels
from vinyljax.limits import MAX_LABEL_BYTES
from vinyljax.models.folder import load_model
from vinyljax.pipeline.detection import detect_blocks
from vinyljax.regimes import REGIME_NAMES
from vinyljax.scoring.frames import count_scores
from vinyljax.shipped import DEFAULT_MODEL
from vinyljax.text import read_text

# Not `.audacity.txt`: that is what detection writes, and a model must not mark its own work.
LABEL_SUFFIXES = (".labels.txt", ".txt")

Folder = Annotated[Path, typer.Argument(help="Transfers, each with NAME.txt beside it.")]
ModelName = Annotated[str, typer.Option(help="A shipped model's name, or a model folder.")]
Sensitivity = Annotated[str, typer.Option(help="gentle, normal or strong.")]
RestIsClean = Annotated[bool, typer.Option(help="Count time under no label as clean.")]


def _fail(error: OSError) -> None:
    raise error


def _annotations(folder: Path) -> dict[Path, tuple[Path, list[Region]]]:
    """All labels are read first, so that a mistake in one shows before any audio is analysed."""
    found = {}
    for audio in find_recordings(folder, _fail):
        path = next(filter(Path.is_file, map(audio.with_suffix, LABEL_SUFFIXES)), None)
        if path is None:
            print(displayable(f"skipped {audio}: no {audio.stem}.txt beside it"), file=sys.stderr)
            continue
        text = read_text(path, MAX_LABEL_BYTES)
        with naming(path):
            found[audio] = path, regions_of([*parse_labels(text)])
    if not any(regions for _, regions in found.values()):
        raise InputError(f"{folder}: holds no recording with labels in NAME.txt beside it")
    return found


def _scores(agreement: Agreement) -> dict[str, Any]:
    scores = jax.tree.map(lambda score: score.tolist(), count_scores(agreement.regions))
    f1 = [scores["f1"][name] for name in REGIME_NAMES if scores["support"][name]]
    return {
        "macro_f1": float(np.mean(f1)) if f1 else None,  # over the regimes that are labelled
        **{name: scores[name] for name in ("precision", "recall", "f1", "support")},
        **{name: counts.tolist() for name, counts in agreement._asdict().items()},
    }


def _tables(pooled: dict[str, Any], recordings: dict[str, Any]) -> str:
    by_label, by_time = [], []
    for name, seconds, events in zip(
        REGIME_NAMES, pooled["seconds"], pooled["events"], strict=True
    ):
        if total := sum(seconds):
            scores = (pooled[score][name] for score in ("support", "precision", "recall", "f1"))
            by_label.append((name, *map(number, scores)))
            shares = (f"{part / total:.1%}" for part in seconds)
            by_time.append((name, f"{total:.1f}", *shares, f"{60 * events / total:.1f}"))
    by_recording = [
        (as_text(name), number(sum(own["support"].values())), number(own["macro_f1"]))
        for name, own in (*recordings.items(), ("all", pooled))
    ]
    tables = (
        table(("Labelled", "Regions", "Precision", "Recall", "F1"), by_label),
        table(("Labelled", "Seconds", *REGIME_NAMES, "Events a minute"), by_time),
        table(("Recording", "Regions", "Macro F1"), by_recording),
    )
    return "\n\n".join(tables)


def main(
    folder: Folder,
    model: ModelName = DEFAULT_MODEL,
    sensitivity: Sensitivity = "normal",
    rest_is_clean: RestIsClean = False,
    output: Output = Path("runs/annotated"),
) -> None:
    """Detect the damage in each labelled transfer, and score every label as a whole."""
    annotations, loaded, agreements = _annotations(folder), load_model(model), {}
    with progress_bars() as progress:
        for audio, (path, regions) in progress.track(annotations.items(), description="detecting"):
            with open_audio(audio) as reader:
                stream = reader.blocks(), reader.sample_rate, reader.channels
                damage = detect_blocks(
                    *stream, model=loaded, sensitivity=sensitivity, path=str(audio)
                )
            with naming(path):
                name = audio.relative_to(folder).as_posix()
                agreements[name] = compare(damage, regions, rest_is_clean)
    pooled = _scores(jax.tree.map(lambda *counts: sum(counts), *agreements.values()))
    recordings = {name: _scores(one) for name, one in agreements.items()}
    settings = {"model": loaded.name, "sensitivity": sensitivity, "rest_is_clean": rest_is_clean}
    write_scores(settings | {"pooled": pooled, "recordings": recordings}, output)
    print(f"{_tables(pooled, recordings)}\n\nwrote {output}")


if __name__ == "__main__":
    run(main)
