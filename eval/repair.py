"""`python -m eval.repair`: routed repair against a single operator, the truth, and the peers."""

import sys
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import soxr
import typer
from scipy import stats

from eval.peers.programs import PeerPython, Peers
from eval.support.click_sets import Piece
from eval.support.options import ModelName, ResultFile, Surfaces, click_sets, publish
from eval.support.repairers import our_repairs
from train.console.command import progress_bars, run
from train.data.benchmark import Benchmark, load_benchmark
from vinyljax.degradation.truth import TRUE_EVENT_DTYPE, Damaged
from vinyljax.regimes import (
    DENSE_RATE,
    HOP,
    LABEL_OFFSET,
    LONGEST_CLICK,
    REGIME_NAMES,
    SAMPLE_RATE,
    Kind,
)
from vinyljax.scoring.against_truth import snr_gain

# The perceptual distance is slow, so it hears three seconds from the middle of each excerpt.
_HEARD = slice(5 * SAMPLE_RATE, 8 * SAMPLE_RATE)
_DRAWS = 4000

Scores = dict[str, dict[str, list[Any]]]  # by measure and then by system, one value an excerpt


def _with_truth(piece: Piece) -> Damaged:
    """The regimes that a piece's real clicks make, by their physical definitions."""
    events = np.zeros(len(piece.spans), TRUE_EVENT_DTYPE)
    events["start"], events["end"] = piece.spans.T
    dense = len(events) >= DENSE_RATE * len(piece.clean) / SAMPLE_RATE
    long = events["end"] - events["start"] >= LONGEST_CLICK * SAMPLE_RATE
    events["kind"] = Kind.CRACKLE if dense else np.where(long, Kind.POP, Kind.CLICK)
    return Damaged(piece.clean, piece.damaged, events, np.full(len(piece.clean), dense))


def _benchmark_excerpts(benchmark: Benchmark, count: int) -> Iterator[Damaged]:
    """Test excerpts at an even stride, scaled to fit on the 16-bit grid that the peers get."""
    cases = benchmark.split("test")
    stride = max(1, len(cases) // count)
    for case in cases[:: stride + (stride % 5 == 0)][:count]:
        one = benchmark.excerpt(case)
        gain = 0.7 * 32768 / np.abs(one.corrupted).max()
        clean, corrupted = (np.round(x * gain) / 32768 for x in (one.clean, one.corrupted))
        yield Damaged(clean, corrupted, one.events, one.dense_region)


def _energy_by_regime(error: np.ndarray, labels: np.ndarray) -> np.ndarray:
    by_frame = np.square(error[LABEL_OFFSET:][: len(labels) * HOP]).reshape(-1, HOP)
    return np.bincount(labels, by_frame.sum(axis=1), len(REGIME_NAMES))


def _ear() -> Any:
    """None without the `perceptual` extra, which has to be compiled on some systems."""
    try:
        import zimtohrli
    except ImportError:
        return None
    return zimtohrli.Pyohrli()


def _measure(excerpts: Sequence[Damaged], model: str, peers: Peers, alone: bool) -> Scores:
    theirs = {
        name: peers.run(name, [one.corrupted for one in excerpts])
        for name in peers.versions
        if name != "essentia"
    }
    scores: Scores = defaultdict(lambda: defaultdict(list))
    ear = _ear()
    for index, one in enumerate(excerpts):
        repairs = our_repairs(one.corrupted, one.labels, model, alone)
        repairs |= {name: outcomes[index].repaired for name, outcomes in theirs.items()}
        for name, repaired in ({"unrepaired": one.corrupted} | repairs).items():
            repaired = np.round(repaired * 32768) / 32768
            scores["identical"][name].append(np.mean(repaired == one.corrupted))
            if len(one.events) and ear is not None:
                heard = (
                    soxr.resample(x[_HEARD], SAMPLE_RATE, 48000) for x in (one.clean, repaired)
                )
                scores["distance"][name].append(ear.distance(*map(np.float32, heard)))
            if len(one.events):
                scores["gain"][name].append(snr_gain(one.clean, one.corrupted, repaired))
                scores["error"][name].append(_energy_by_regime(repaired - one.clean, one.labels))
    return scores


def _interval(values: np.ndarray) -> str:
    """The mean, and its 95 % interval over draws of whole excerpts."""
    low, high = stats.bootstrap(
        (values,), np.mean, n_resamples=_DRAWS, method="percentile", rng=0
    ).confidence_interval
    return f"{values.mean():.2f} ({low:.2f} to {high:.2f})"


def _gain_table(scores: Scores) -> dict[str, dict[str, Any]]:
    routed, rows = np.array(scores["gain"]["routed"]), {}
    for name, gains in scores["gain"].items():
        rows[name] = {
            "SNR gain, dB": _interval(np.array(gains)),
            "routed is ahead by": "" if name == "routed" else _interval(routed - gains),
            "worst excerpt": round(min(gains), 2),
        }
        if distances := scores["distance"][name]:
            rows[name]["Zimtohrli distance x 1000"] = round(1000 * float(np.mean(distances)), 2)
    return rows


def _regime_table(scores: Scores) -> dict[str, dict[str, Any]]:
    errors = {name: np.sum(values, axis=0)[1:] for name, values in scores["error"].items()}
    before = errors.pop("unrepaired")
    return {
        name: dict(zip(REGIME_NAMES[1:], (10 * np.log10(before / after)).round(1), strict=True))
        for name, after in errors.items()
    }


def main(
    surfaces: Surfaces = None,
    model: ModelName = "record",
    peers: PeerPython = Path(sys.executable),
    excerpts: Annotated[int, typer.Option(min=5, help="How many of the benchmark's.")] = 30,
    alone: Annotated[
        bool, typer.Option(help="Also repair by the true regimes, and by none.")
    ] = True,
    output: ResultFile = Path("runs/repair.json"),
) -> None:
    """Score the repair on the real-click test and on the benchmark's test split."""
    benchmark, installed = load_benchmark(), Peers(peers)
    sets = {name: list(map(_with_truth, s)) for name, s in click_sets(benchmark, surfaces).items()}
    sets["benchmark"] = list(_benchmark_excerpts(benchmark, excerpts))
    with progress_bars() as progress:
        scores = {
            name: _measure(sets[name], model, installed, alone)
            for name in progress.track(sets, description="repairing")
        }
    identical = scores.pop("clean")["identical"]
    tables = {name: _gain_table(one) for name, one in scores.items()}
    tables["benchmark, dB by true regime"] = _regime_table(scores["benchmark"])
    tables["clean music"] = {
        name: {"samples identical, %": f"{100 * np.mean(shares):.4f}"}
        for name, shares in identical.items()
    }
    publish(tables, output)


if __name__ == "__main__":
    run(main)
