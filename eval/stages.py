"""`python -m eval.stages FILE`: draw a stretch of a recording on its way through every stage."""

from pathlib import Path
from typing import Annotated

import jax
import numpy as np
import soxr
import typer
from matplotlib.figure import Figure

import vinyljax
from train.console.command import run
from vinyljax.app.report.style import REGIME_STYLES
from vinyljax.atomic import atomic_path
from vinyljax.errors import InputError
from vinyljax.io.audio.reader import read_audio
from vinyljax.record.estimate import estimate_excerpt
from vinyljax.record.network import MARK
from vinyljax.record.record_model import network_of
from vinyljax.regimes import EVIDENCE_NAMES, SAMPLE_RATE

_AROUND = SAMPLE_RATE
_ROWS = (
    "Recording",
    "Estimated\ndamage",
    "Marks",
    "Events",
    "Evidence",
    "Regime",
    "Removed",
    "Repaired",
)


def main(
    file: Annotated[Path, typer.Argument(exists=True, dir_okay=False)],
    at: Annotated[float, typer.Option(min=1, help="Where the stretch starts, in seconds.")] = 1.0,
    seconds: Annotated[float, typer.Option(min=0.01, max=0.5)] = 0.15,
    output: Annotated[Path, typer.Option("--output", "-o")] = Path("runs/stages.png"),
) -> None:
    """The first channel is drawn."""
    audio, rate = read_audio(file)
    audio, first = soxr.resample(audio, rate, SAMPLE_RATE), round(at * SAMPLE_RATE)
    if first + _AROUND > len(audio):
        raise InputError(f"{file}: needs a second of sound after --at")
    repaired, damage = vinyljax.repair(audio, SAMPLE_RATE)
    model, around = network_of("record"), audio[first - _AROUND : first + _AROUND]
    estimate = jax.jit(estimate_excerpt)(model.sizes, model.weights, np.float32(around))
    count = round(seconds * SAMPLE_RATE)
    before, after = (x[first : first + count, 0] for x in (audio, repaired))
    estimated, chance = (
        x[_AROUND:][:count] for x in (estimate.damage[0], estimate.marks[0].repeat(MARK))
    )

    figure = Figure(figsize=(9, 7), layout="constrained")
    heights = (3, 3, 1.5, 0.6, 1.5, 0.6, 3, 3)
    rows = figure.subplots(len(_ROWS), sharex=True, height_ratios=heights)
    waves = {0: before, 1: estimated, 2: chance, 6: before - after, 7: after}
    for row, wave in waves.items():
        rows[row].plot(at + np.arange(count) / SAMPLE_RATE, wave, color="0.15", linewidth=0.5)
    for row in (0, 1, 6, 7):
        rows[row].set_ylim(1.05 * np.abs(before).max() * np.array([-1, 1]))
    shown = [e for e in damage.events if e.channel == 0 and at - 1 < e.start < at + seconds]
    rows[3].broken_barh([(e.start, e.end - e.start) for e in shown], (0, 1), color="0.3")
    segments = [s for s in damage.segments if s.end > at and s.start < at + seconds]
    for segment in segments:
        left, right = max(segment.start, at), min(segment.end, at + seconds)
        rows[5].axvspan(
            left, right, color=REGIME_STYLES[segment.regime].colour, alpha=0.6, linewidth=0
        )
        rows[5].text((left + right) / 2, 0.5, segment.regime, ha="center", va="center", size=8)
    edges = [*(segment.start for segment in segments), segments[-1].end]
    for name in EVIDENCE_NAMES:
        values = [(segment.evidence or {})[name] for segment in segments]
        rows[4].stairs(
            values,
            edges,
            baseline=None,
            color=REGIME_STYLES[name].colour,
            label=name,
            linewidth=1.5,
        )
    rows[4].legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False, fontsize=8)
    for axes, name in zip(rows, _ROWS, strict=True):
        axes.set_ylabel(name, rotation=0, ha="right", va="center")
        axes.set(yticks=[], xlim=(at, at + seconds))
    rows[-1].set_xlabel("Seconds")
    with atomic_path(output) as partial:
        figure.savefig(partial, format="png", dpi=100)
    print(f"wrote {output}")


if __name__ == "__main__":
    run(main)
