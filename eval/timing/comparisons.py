"""vinyljax beside other tools on real music, and the time that it takes to start."""

import json
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np
import soundfile

import vinyljax
from eval.peers import paper_speed
from eval.peers.programs import Peers, call
from eval.support.transfer_sets import build_transfers, read_folder
from eval.timing.cost import Cost, cost_of_process
from eval.timing.side import SIDE_WEAR
from train.data.benchmark import load_benchmark
from vinyljax.degradation.levels import rms
from vinyljax.degradation.wear import apply_wear_to_channels
from vinyljax.io.audio.reader import read_audio
from vinyljax.regimes import EXCERPT_FRAMES, EXCERPT_SAMPLES, SAMPLE_RATE
from vinyljax.scoring.bulk import evaluate_audio

__all__ = ["compare"]

_STEREO_DELAY = 30


class _Side(NamedTuple):
    loop: np.ndarray
    rate: int
    minutes: float


def _two_minutes() -> np.ndarray:
    """Worn stereo, from eight test recordings."""
    benchmark, parts = load_benchmark(), []
    for number, case in enumerate(benchmark.split("test")[::15][:8]):
        mono = benchmark.clean(case)
        music = np.column_stack([mono, 0.6 * mono + 0.4 * np.roll(mono, _STEREO_DELAY)])
        worn = apply_wear_to_channels(
            music * 0.05 / rms(music), SIDE_WEAR, np.random.default_rng(number)
        )
        parts.append(np.column_stack([channel.corrupted for channel in worn]))
    return np.concatenate(parts)


def _sides(audio: Path | None, minutes: float) -> dict[str, _Side]:
    sides = {"the lightly worn side": _Side(_two_minutes(), SAMPLE_RATE, minutes)}
    if audio:
        masters, grooves = (read_folder(audio / name) for name in ("masters", "grooves"))
        pieces = build_transfers(masters, {}, [*grooves.values()])["stereo"]
        loop = np.concatenate([piece.damaged for piece in pieces])
        sides["the stereo set"] = _Side(loop, SAMPLE_RATE, minutes)
        for file in sorted((audio / "records").glob("*1917*"))[:1]:
            sides["the 1917 side"] = _Side(*read_audio(file), minutes=1)
    return sides


def _write(path: Path, side: _Side) -> Path:
    frames = round(60 * side.minutes * side.rate)
    with soundfile.SoundFile(path, "w", side.rate, side.loop[0].size, "PCM_16") as file:
        for first in range(0, frames, len(side.loop)):
            file.write(side.loop[: frames - first])
    return path


def _best(job: Callable[[], object], repeats: int = 3) -> float:
    times = []
    for _ in range(1 + repeats):
        begun = time.perf_counter()
        jax.block_until_ready(job())
        times.append(time.perf_counter() - begun)
    return min(times[1:])


def _in_turns(mono: np.ndarray, essentia: Sequence[str | Path]) -> tuple[float, float]:
    """The best seconds of each. Turns spare both a slow spell of a shared machine."""
    ours, theirs = list[float](), list[float]()
    for _ in range(5):
        ours.append(_best(lambda: vinyljax.detect(mono, SAMPLE_RATE), repeats=2))
        theirs += [found["seconds"] for found in json.loads(call(essentia))]
    return min(ours), min(theirs)


def _against(ours: float, theirs: float) -> dict[str, float]:
    return {
        "vinyljax, s": round(ours, 3),
        "the other tool, s": round(theirs, 3),
        "ratio": round(theirs / ours, 2),
    }


def _bulk(mono: np.ndarray, name: str) -> dict[str, float]:
    """Excerpts of 15 s a second, once compiled."""
    model, excerpts = vinyljax.load_model(name), mono.reshape(-1, EXCERPT_SAMPLES)
    labels = np.zeros((len(excerpts), EXCERPT_FRAMES), int)
    ways: dict[str, Callable[[], object]] = {
        "evaluate_audio": lambda: evaluate_audio(model, excerpts, labels),
        "a loop over detect": lambda: [
            vinyljax.detect(x, SAMPLE_RATE, model=model) for x in excerpts
        ],
    }
    return {way: round(len(excerpts) / _best(job, 1), 1) for way, job in ways.items()}


def compare(audio: Path | None, peers: Path, minutes: float) -> dict[str, Any]:
    """Time whole processes and compiled functions, and give their tables."""
    installed, sides, ratios, runs = Peers(peers), _sides(audio, minutes), {}, {}
    light = sides["the lightly worn side"]
    mono = np.ascontiguousarray(light.loop[:, 0])
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        source, cache = folder / "side.wav", folder / "compiled"

        def ours(side: _Side) -> Cost:
            print(f"timing {side.minutes:g} minutes", file=sys.stderr)
            with tempfile.TemporaryDirectory() as out:
                arguments: list[str | Path] = ["repair", _write(source, side), "-o", out]
                return cost_of_process(["vinyljax", *arguments], cache)

        helps = [cost_of_process(["vinyljax", "--help"], cache) for _ in range(3)]
        runs["--help"], clip = min(helps), light._replace(minutes=0.25)
        runs["repair 15 s, first run"] = ours(clip)
        runs["repair 15 s, later runs"] = min(ours(clip) for _ in range(2))
        for name, side in sides.items():
            task = f"repair {side.minutes:g} min of {name}"
            if "adeclick" in installed.versions:
                seconds = ours(side).seconds
                theirs = cost_of_process(
                    installed.adeclick_command(source, folder / "a.wav"), cache
                )
                ratios[f"{task}, adeclick"] = _against(seconds, theirs.seconds)
        if "grooveclean" in installed.versions:
            seconds = ours(light._replace(minutes=2)).seconds
            theirs = cost_of_process(
                installed.grooveclean_command("clean", source, "-o", folder / "g.wav"), cache
            )
            ratios["repair 2 min, grooveclean"] = _against(seconds, theirs.seconds)
        if "essentia" in installed.versions:
            essentia = installed.essentia_command(
                *[_write(source, _Side(mono, SAMPLE_RATE, 2))] * 2
            )
            ratios["detect 2 min of mono, Essentia"] = _against(*_in_turns(mono, essentia))
    paper = paper_speed.measure()
    ratios["paper on 15 s, NumPy"] = _against(paper["jax"][0] / 1000, paper["reference"][0] / 1000)
    return {
        "against": ratios,
        "whole process": {
            name: {"seconds": round(one.seconds, 2), "peak memory, MB": round(one.megabytes)}
            for name, one in runs.items()
        },
        "excerpts a second": {name: _bulk(mono, name) for name in ("record", "paper")},
    }
