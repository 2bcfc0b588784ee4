"""Measure `vinyljax album`: its cuts, curves, loudness, wow and speed.

    python -m eval.album GROOVES

GROOVES is a folder of surface noise. `--only` measures some tables again, and keeps the others.
It needs ffmpeg and sox.

Tracks: Each of 40 sides has four to seven tracks of 40 to 90 s from the corpus's test music, with
gaps of 1.5 to 5 s and the needle's fall and lift. Two tracks in three fade over 4 to 10 s. Three in
ten have a rest of 2.5 s, and as many a passage 26 dB down. Printed lengths are up to 3 s off. A
real groove lies 25 to 40 dB down. A track is right if all of it is there, with at most 1.5 s of
groove before and 4.5 s after.

The sides are not repaired: each groove is repaired once, alone, and then laid under the music. So
the figures leave out whatever the repair does differently under music. sox and ffmpeg get the same
audio of the first ten sides, at three thresholds, with margins added to suit the target. The search
was developed on the corpus's fit and validation music, under these grooves among others.

Wow is added to three separate minutes of each test piece, under the unrepaired grooves. What is
left is the difference between the true and the found sway.

Speed is the CPU time of the whole command, from a repaired side of 20 minutes at 44.1 kHz, beside
`ffmpeg -i side.flac again.flac`.
"""

import json
import os
import re
import subprocess
import sys
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated, Any

import numpy as np
import soundfile
import typer
from jaxtyping import Float

import vinyljax
from eval.support.album_sides import BuiltSide, build_side, looped_groove, swayed, trimmed
from eval.support.options import ResultFile, publish
from eval.support.transfer_sets import read_folder
from train.console.command import run
from train.data.music import listed_recordings, read_stereo
from train.data.packages import read_list
from vinyljax.album.breaks import layout_of
from vinyljax.album.correction import Playback, corrected
from vinyljax.album.curves import CURVES
from vinyljax.album.loudness import measure
from vinyljax.album.plan import Side, plan_album
from vinyljax.album.profile import profile_of
from vinyljax.album.tracks import Entry
from vinyljax.album.wow import TURNTABLE_RPM
from vinyljax.album.wow_watch import sway_of
from vinyljax.regimes import SAMPLE_RATE

Stereo = Float[np.ndarray, "samples 2"]
Table = dict[str, dict[str, Any]]

PARTS = ("tracks", "curves", "loudness", "wow", "speed")
_BEFORE_SECONDS, _AFTER_SECONDS, _SLACK_SECONDS = 1.5, 4.5, 0.02
_PEER_THRESHOLDS_DB, _PEER_GAP_SECONDS = (-40, -46, -52), 1.4
_WOW_DEPTH, _WOW_SECONDS, _OFF_SPEED = 0.005, 60, 0.02
_LONG_SECONDS = 20 * 60


def _call(*command: object) -> str:
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, check=True)
    return done.stderr


def _write(path: Path, audio: Stereo, rate: int = SAMPLE_RATE) -> Path:
    soundfile.write(path, audio.clip(-1, 1), rate, "PCM_16")
    return path


def _silencedetect(path: Path, seconds: float) -> dict[int, np.ndarray]:
    result = {}
    for db in _PEER_THRESHOLDS_DB:
        chain = f"silencedetect=n={db}dB:d={_PEER_GAP_SECONDS}"
        said = _call("ffmpeg", "-nostdin", "-i", path, "-af", chain, "-f", "null", "-")
        times = [0, *map(float, re.findall(r"silence_(?:start|end): (\S+)", said)), seconds]
        result[db] = np.reshape(times[: len(times) // 2 * 2], (-1, 2))
    return result


def _sox_silence(path: Path, audio: Stereo) -> dict[int, np.ndarray]:
    """It writes files, whose places in the side are found by their samples."""
    whole, result = path.read_bytes(), {}
    header = len(whole) - 4 * len(audio)
    for db in _PEER_THRESHOLDS_DB:
        with TemporaryDirectory() as folder:
            levels = ["silence", 1, 0.1, f"{db}d", 1, _PEER_GAP_SECONDS, f"{db}d"]
            _call("sox", "-D", path, f"{folder}/t.raw", *levels, ":", "newfile", ":", "restart")
            spans, at = [(0, 0)], header
            for piece in map(Path.read_bytes, sorted(Path(folder).iterdir())):
                if len(piece) > 4096 and (found := whole.find(piece[:4096], at)) >= 0:
                    at = found + len(piece)
                    spans.append((found - header, at - header))
        result[db] = np.array(spans) / 4 / SAMPLE_RATE
    return result


def _padded(spans: np.ndarray) -> np.ndarray:
    """The peers keep no margin, so they are given one that suits the target."""
    starts = spans[:, 0] - 0.7
    return np.column_stack([starts, np.minimum(spans[:, 1] + 3.5, [*starts[1:], np.inf])])


def _judged(found: np.ndarray, built: BuiltSide) -> Iterator[str]:
    for (start, end), audible in zip(built.tracks, built.audible, strict=True):
        first, last = found[(found[:, 1].clip(max=end) - found[:, 0].clip(start)).argmax()]
        before, after = start - first, last - end
        if min(before, after) < -_SLACK_SECONDS:
            yield "cut into" if first > audible[0] or last < audible[1] else "shaved"
        else:
            yield "right" if before <= _BEFORE_SECONDS and after <= _AFTER_SECONDS else "long"


def tracks(pieces: Sequence[Stereo], grooves: Sequence[Stereo], sides: int, folder: Path) -> Table:
    repaired = [np.asarray(vinyljax.repair(groove, SAMPLE_RATE).audio) for groove in grooves]
    verdicts: dict[str, list[str]] = defaultdict(list)
    for number in range(sides):
        rng, which = np.random.default_rng([0, number]), number % len(grooves)
        built = build_side(pieces, grooves[which], repaired[which], rng)
        side = Side("", layout_of(profile_of([built.audio], SAMPLE_RATE)))
        lists = {
            "titles and lengths": [Entry("", seconds=length) for length in built.printed],
            "titles alone": [Entry("")] * len(built.printed),
            "no list": [],
        }
        found = {}
        for name, entries in lists.items():
            plan = plan_album([side], entries, 1, lambda warning: None)
            found[name] = np.array([track[:2] for track in plan.tracks[0]])
        if number < sides // 4:
            path = _write(folder / "side.wav", built.audio)
            found["no list, on the peers' sides"] = found["no list"]
            for db, spans in _silencedetect(path, side.layout.seconds).items():
                found[f"ffmpeg silencedetect at {db} dB"] = _padded(spans)
            for db, spans in _sox_silence(path, built.audio).items():
                found[f"sox silence at {db} dB"] = _padded(spans)
        for name, spans in found.items():
            verdicts[name] += _judged(spans, built)
    return {
        name: {
            "tracks": len(all_of),
            "right, %": round(100 * all_of.count("right") / len(all_of), 1),
            "whole, but too long": all_of.count("long"),
            "lacks what is 10 dB under the groove": all_of.count("shaved"),
            "lacks more": all_of.count("cut into"),
        }
        for name, all_of in verdicts.items()
    }


def curves() -> Table:
    hz, table = np.geomspace(20, 20_000, 200), {}
    for name, curve in CURVES.items():
        magnitude = np.hypot(curve.turnover, [1000, *hz]) / np.hypot(curve.shelf, [1000, *hz])
        magnitude /= np.hypot(1, np.array([1000, *hz]) / curve.treble)
        errors = {}
        for rate in (44_100, 48_000, 96_000, 192_000):
            impulse = np.zeros((2 * rate, 1), np.float32)
            impulse[rate] = 1
            blocks = corrected([impulse], rate, rate, Playback(1, CURVES["flat"], curve))
            spectrum = abs(np.fft.rfft(np.concatenate(list(blocks))[:, 0]))
            measured = np.interp(hz, np.arange(len(spectrum)) / 2, spectrum)
            error = 20 * np.log10(measured * magnitude[0] / magnitude[1:])
            errors[f"{rate / 1000:g} kHz"] = round(float(abs(error).max()), 3)
        table[name] = errors
    return table


def loudness(pieces: Sequence[Stereo], folder: Path) -> Table:
    differences = []
    for number, piece in enumerate(pieces):
        rate = (44_100, 48_000, 96_000)[number % 3]  # the same samples, played faster
        audio = piece[: 60 * SAMPLE_RATE].clip(-1, 1)
        chain = "ebur128=metadata=1,ametadata=print:key=lavfi.r128.I"
        path = _write(folder / "piece.wav", audio, rate)
        said = _call("ffmpeg", "-nostdin", "-i", path, "-af", chain, "-f", "null", "-")
        theirs = float(re.findall(r"r128\.I=(\S+)", said)[-1])
        differences.append(abs((measure([audio], rate).lufs or 0) - theirs))
    return {"against ebur128": {"pieces": len(pieces), "worst, LU": round(max(differences), 3)}}


def wow(pieces: Sequence[Stereo], grooves: Sequence[Stereo]) -> Table:
    left, changed = defaultdict(list), []
    for number, piece in enumerate(pieces):
        for place, rpm in enumerate(TURNTABLE_RPM):
            rng, count = np.random.default_rng([1, number, place]), _WOW_SECONDS * SAMPLE_RATE
            wall = piece[(len(piece) - count) * place // 2 :][:count, :1]
            groove = grooves[(number + place) % len(grooves)]
            noise = looped_groove(groove, groove, count, rng)[:, :1]
            wall = wall + noise * wall.std() * 10 ** (rng.uniform(-40, -25) / 20)
            sway = sway_of([wall], SAMPLE_RATE)
            changed.append(100 * sway.depth if sway else 0)
            hz = rpm / 60 * (1 + rng.uniform(-_OFF_SPEED, _OFF_SPEED))
            seconds = np.arange(count) / SAMPLE_RATE
            angle = 2 * np.pi * (hz * seconds + rng.random())
            lead = _WOW_DEPTH * np.sin(angle) / (2 * np.pi * hz) * SAMPLE_RATE
            sway = sway_of([swayed(wall, lead)], SAMPLE_RATE)
            error = _WOW_DEPTH * np.cos(angle[::100]) - (
                sway.phasor(seconds[::100]).real if sway else 0
            )
            left[f"0.5 % at {rpm:.4g} rpm: left"].append(100 * np.sqrt(2 * np.mean(error**2)))
    return {
        name: {
            "minutes": len(depths),
            "median, %": round(float(np.median(depths)), 3),
            "worst, %": round(float(max(depths)), 3),
            "over 0.1 %": sum(bool(depth > 0.1) for depth in depths),
            "over 0": sum(bool(depth) for depth in depths),
        }
        for name, depths in {**left, "none: changed by": changed}.items()
    }


def speed(pieces: Sequence[Stereo], groove: Stereo, folder: Path) -> Table:
    """The best of two runs. The side has wow, so that `--wow` has its whole work to do."""
    built = build_side(pieces, groove, groove, np.random.default_rng(2))
    turns = 2 * np.pi * TURNTABLE_RPM[0] / 60 / SAMPLE_RATE
    audio = built.audio[: round(len(built.audio) * turns // (2 * np.pi) * 2 * np.pi / turns)]
    audio = swayed(audio, _WOW_DEPTH / turns * np.sin(turns * np.arange(len(audio))))
    audio = np.resize(audio.astype(np.float32), (_LONG_SECONDS * SAMPLE_RATE, 2))
    table = {}
    for bits in (16, 24):
        side = folder / "side.repaired.flac"
        soundfile.write(side, audio.clip(-1, 1), SAMPLE_RATE, f"PCM_{bits}")
        album = [sys.executable, "-m", "vinyljax", "album", side, "-o", folder / "out", "--force"]
        commands = {
            "ffmpeg": ["ffmpeg", "-nostdin", "-y", "-i", side, folder / "again.flac"],
            "album": album,
            "album --wow": [*album, "--wow"],
        }
        cpu = {name: min(_cpu_seconds(one) for _ in range(2)) for name, one in commands.items()}
        for name, seconds in cpu.items():
            ratio = round(seconds / cpu["ffmpeg"], 2)
            table[f"{name}, {bits} bits"] = {"CPU, s": round(seconds, 1), "against ffmpeg": ratio}
    return table


def _cpu_seconds(command: Sequence[object]) -> float:
    before = sum(os.times()[2:4])
    _call(*command)
    return sum(os.times()[2:4]) - before


def main(
    grooves: Annotated[Path, typer.Argument(help="A folder of surface noise.", file_okay=False)],
    sides: Annotated[int, typer.Option(min=4, help="How many sides to cut.")] = 40,
    split: Annotated[str, typer.Option(help="Whose music: test, validation or fit.")] = "test",
    only: Annotated[list[str] | None, typer.Option(help=f"Any of {', '.join(PARTS)}.")] = None,
    output: ResultFile = Path("docs/figures/album.json"),
) -> None:
    """Cut sides whose tracks are known, and measure each correction."""
    rows = [row for row in read_list("corpus.tsv") if row.split == split]
    pieces = [trimmed(read_stereo(one.file)) for one in listed_recordings(rows)]
    noises = list(read_folder(grooves).values())
    with TemporaryDirectory() as name:
        folder = Path(name)
        parts = {
            "tracks": lambda: tracks(pieces, noises, sides, folder),
            "curves, worst error in dB": curves,
            "loudness": lambda: loudness(pieces, folder),
            "wow": lambda: wow(pieces, noises),
            "speed, on 20 minutes": lambda: speed(pieces, noises[0], folder),
        }
        tables = {
            title: part() for title, part in parts.items() if title.startswith(tuple(only or PARTS))
        }
    kept = json.loads(output.read_bytes()) if only and output.exists() else {}
    publish({title: table for title in parts if (table := (kept | tables).get(title))}, output)


if __name__ == "__main__":
    run(main)
