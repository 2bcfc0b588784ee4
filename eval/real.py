"""`python -m eval.real`: the real-click test, for our models and for the peers."""

import sys
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import soxr
import typer
from scipy import signal

import vinyljax
from eval.peers.programs import PeerPython, Peers
from eval.support.click_sets import PIECE_SAMPLES, SETS, Piece
from eval.support.options import ModelName, ResultFile, Surfaces, click_sets, publish
from train.console.command import progress_bars, run
from train.data.benchmark import load_benchmark
from vinyljax.degradation.levels import from_db
from vinyljax.regimes import SAMPLE_RATE, SENSITIVITIES
from vinyljax.scoring.against_truth import match, pool
from vinyljax.spans import Spans, event_spans

Tool = Callable[[Sequence[np.ndarray]], list[Spans]]

RATES = (8000, 22050, 48000, 96000, 192000)


def _ours(
    waveforms: Sequence[np.ndarray],
    rate: int = SAMPLE_RATE,
    decibels: float = 0,
    ideal: bool = True,
    **options: Any,
) -> list[Spans]:
    """The events in 44.1 kHz samples, whatever the rate that the detector was given.

    `ideal` upsampling keeps the whole band, as recording at that rate would; soxr cuts at 21 kHz.
    """
    found = []
    for waveform in waveforms:
        if ideal and rate > SAMPLE_RATE:
            audio = signal.resample(waveform, len(waveform) * rate // SAMPLE_RATE)
        else:
            audio = soxr.resample(waveform, SAMPLE_RATE, rate)
        audio = audio * from_db(decibels)
        spans = event_spans(vinyljax.detect(audio, rate, **options).events.table)
        found.append(np.rint(spans * (SAMPLE_RATE / rate)).astype(int))
    return found


def _peer(peers: Peers, name: str, waveforms: Sequence[np.ndarray]) -> list[Spans]:
    return [outcome.spans for outcome in peers.run(name, waveforms)]


def score(tool: Tool, sets: dict[str, list[Piece]]) -> dict[str, dict[str, float]]:
    """One row of figures for each set."""
    pooled = {}
    for name, pieces in sets.items():
        found = zip(tool([piece.damaged for piece in pieces]), pieces, strict=True)
        pooled[name] = pool(match(spans, piece.spans, SAMPLE_RATE) for spans, piece in found)
    minutes = len(sets["clean"]) * PIECE_SAMPLES / SAMPLE_RATE / 60
    false_events = round(pooled.pop("clean").found / minutes, 2)
    return {"clean": {"false events a minute": false_events}} | {
        name: {
            "F1": round(one.f1, 3),
            "strict F1": round(one.one_to_one_f1, 3),
            "precision": round(one.precision, 2),
            "recall": round(one.recall, 2),
            "samples listed for each true one": round(one.found_samples / one.true_samples, 1),
        }
        for name, one in pooled.items()
    }


def main(
    surfaces: Surfaces = None,
    model: ModelName = "record",
    peers: PeerPython = Path(sys.executable),
    variants: Annotated[bool, typer.Option(help="Also score sensitivities and rates.")] = True,
    output: ResultFile = Path("runs/real.json"),
) -> None:
    """Score event detection on real clicks in known music."""
    sets, installed = click_sets(load_benchmark(), surfaces), Peers(peers)
    ours = partial(_ours, model=model)
    tools: dict[str, Tool] = {model: ours, "paper": partial(_ours, model="paper")}
    for name, version in installed.versions.items():
        tools[f"{name} {version}"] = partial(_peer, installed, name)
    if variants:
        others = [name for name in SENSITIVITIES if name != "normal"]
        tools |= {f"{model}, {name}": partial(ours, sensitivity=name) for name in others}
        tools |= {f"{model}, at {rate / 1000:g} kHz": partial(ours, rate=rate) for rate in RATES}
        for rate in RATES[2:]:
            tools[f"{model}, at {rate / 1000:g} kHz by soxr"] = partial(
                ours, rate=rate, ideal=False
            )
        tools[f"{model}, 30 dB quieter"] = partial(ours, decibels=-30)

    tables: dict[str, dict[str, Any]] = {name: {} for name in SETS}
    with progress_bars() as progress:
        for name, tool in progress.track(tools.items(), description="scoring"):
            for set_name, row in score(tool, sets).items():
                tables[set_name][name] = row
    publish(tables, output)


if __name__ == "__main__":
    run(main)
