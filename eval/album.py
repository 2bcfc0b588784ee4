"""Measure `vinyljax album`: its cuts, curves, loudness and wow.

    python -m eval.album GROOVES ENDS

GROOVES is a folder of surface noise. ENDS holds a real `needle-drop`, `closing-thump` and `run-
out`; without it, the sides that need them are left out. `--only` measures some tables again, and
keeps the others. It needs ffmpeg and sox.

Tracks: Each of 40 plain sides has four to seven tracks of 40 to 90 s from the corpus's test music,
with gaps of 1.5 to 5 s and the needle's fall and lift. Two tracks in three fade over 4 to 10 s.
Three in ten have a rest of 2.5 s, and as many a passage 26 dB down. Printed lengths are up to 3 s
off. A real groove lies 25 to 40 dB down. A track is right if all of it is there, with at most 1.5 s
of groove before and 4.5 s after. `support/awkward_sides.py` adds four shorter sides of each of six
kinds. If `album` refuses a true list, all of that side's tracks count as wrong. Each side is also
given a list with a title too many, and one with a title too few, at a random place.

The sides are not repaired: each groove is repaired once, alone, and then laid under the music. So
the figures leave out whatever the repair does differently under music. sox and ffmpeg get the same
audio of the first ten sides, at three thresholds, with margins added to suit the target. The
search's thresholds were chosen on sides of all three splits, these among them, under these grooves
and needle noises. So these are development figures.

Wow is added to three separate minutes of each test piece, under the unrepaired grooves. What is
left is the difference between the true and the found sway.
"""

import re
import subprocess
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated, Any

import numpy as np
import soundfile
import typer
from jaxtyping import Float
from threadpoolctl import threadpool_limits

import vinyljax
from eval.support.album_sides import BuiltSide, build_side, looped_groove, swayed, trimmed
from eval.support.awkward_sides import END_NAMES, KINDS, Stock
from eval.support.options import ResultFile, publish, published
from eval.support.transfer_sets import read_folder
from train.console.command import run
from train.data.music import listed_recordings, read_stereo
from train.data.packages import read_list
from vinyljax.album.correction import Playback, corrected
from vinyljax.album.curves import CURVES
from vinyljax.album.cutting import Side, plan_album
from vinyljax.album.layout import layout_of
from vinyljax.album.loudness import measure
from vinyljax.album.profile import profile_of
from vinyljax.album.tracks import Entry
from vinyljax.album.wow import TURNTABLE_RPM, sway_of
from vinyljax.errors import InputError
from vinyljax.regimes import SAMPLE_RATE

Stereo = Float[np.ndarray, "samples 2"]
Table = dict[str, dict[str, Any]]

PARTS = ("tracks", "peers", "curves", "loudness", "wow")
_PLAIN, _LENGTHS, _TITLES = "plain", "titles and lengths", "titles alone"
_OUTCOMES = ("refused", "cut with a warning", "cut with no warning")
_BEFORE_SECONDS, _AFTER_SECONDS, _SLACK_SECONDS = 1.5, 4.5, 0.02
_PEER_THRESHOLDS_DB, _PEER_GAP_SECONDS = (-40, -46, -52), 1.4
_WOW_DEPTH, _WOW_SECONDS, _OFF_SPEED = 0.005, 60, 0.02


def _call(*command: object) -> str:
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, check=True)
    return done.stderr


def _write(path: Path, audio: Stereo, rate: int = SAMPLE_RATE) -> Path:
    soundfile.write(path, audio.clip(-1, 1), rate, "PCM_16")
    return path


def _repaired(noise: Stereo) -> Stereo:
    return np.asarray(vinyljax.repair(noise, SAMPLE_RATE).audio)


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


def _sides(stocks: Sequence[Stock], count: int) -> Iterator[tuple[str, BuiltSide]]:
    """`count` plain sides, and a tenth as many of each other kind."""
    for number in range(count):
        stock = stocks[number % len(stocks)]
        yield _PLAIN, build_side(*stock[:3], np.random.default_rng([0, number]))
    for place, (kind, build) in enumerate(KINDS.items()):
        for number in range(count // 10 if stocks[0].ends or "needle" not in kind else 0):
            rng = np.random.default_rng([3, place, number])
            yield kind, build(stocks[(place + number) % len(stocks)], rng)


def _planned(side: Side, lengths: Sequence[float | None]) -> tuple[np.ndarray | None, list[str]]:
    """The tracks, unless the list is refused, and the warnings."""
    warnings: list[str] = []
    try:
        plan = plan_album([side], [Entry("", seconds=one) for one in lengths], 1, warnings.append)
    except InputError:
        return None, warnings
    return np.array([track[:2] for track in plan.tracks[0]]), warnings


def _share(verdicts: Sequence[str]) -> float:
    return round(100 * verdicts.count("right") / len(verdicts), 1)


def _counted(verdicts: Sequence[str]) -> dict[str, float]:
    return {
        "tracks": len(verdicts),
        "cut right, %": _share(verdicts),
        "whole, but too long": verdicts.count("long"),
        "lacking only faint sound": verdicts.count("shaved"),
        "lacking music": verdicts.count("cut into"),
    }


def tracks(sides: Iterable[tuple[str, BuiltSide]], peers_sides: int) -> dict[str, Table]:
    verdicts: dict[str, list[str]] = defaultdict(list)
    by_kind: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    overhangs, outcomes = defaultdict(list), defaultdict(list)
    for number, (kind, built) in enumerate(sides):
        side = Side("", layout_of(profile_of([built.audio], SAMPLE_RATE)))
        lists: dict[str, Sequence[float | None]] = {
            _LENGTHS: built.printed,
            _TITLES: [None] * len(built.printed),
            "no list": [],
        }
        for name, lengths in lists.items():
            found = _planned(side, lengths)[0]
            judged = ["refused"] * len(lengths) if found is None else list(_judged(found, built))
            verdicts[name] += judged
            by_kind[kind][name] += judged
        if number < peers_sides:
            verdicts["no list, on the first ten sides"] += judged
        overhangs[kind].append(side.layout.breaks[-1].end - built.tracks[-1, 1])

        rng = np.random.default_rng([4, number])
        at, extra = int(rng.integers(len(built.printed))), rng.uniform(40, 90)
        for name, added in (_LENGTHS, extra), (_TITLES, None):
            before, (lost, *after) = lists[name][:at], lists[name][at:]
            wrong = {"many": [*before, added, lost, *after], "few": [*before, *after]}
            for way, lengths in wrong.items():
                found, warnings = _planned(side, lengths)
                outcome = _OUTCOMES[0 if found is None else 1 if warnings else 2]
                outcomes[f"{name}, one too {way}"].append(outcome)
    return {
        "tracks": {
            name: _counted(all_of) | {"on a refused side": all_of.count("refused")}
            for name, all_of in verdicts.items()
        },
        "tracks by kind of side": {
            kind: {
                "tracks": len(lists_of[_TITLES]),
                **{f"cut right with {name}, %": _share(own) for name, own in lists_of.items()},
                "median tail, s": round(np.median(overhangs[kind]), 1),
                "longest tail, s": round(max(overhangs[kind]), 1),
            }
            for kind, lists_of in by_kind.items()
        },
        "tracks from a wrong list": {
            name: {f"sides {outcome}": all_of.count(outcome) for outcome in _OUTCOMES}
            for name, all_of in outcomes.items()
        },
    }


def peers(sides: Iterable[tuple[str, BuiltSide]], folder: Path) -> Table:
    verdicts: dict[str, list[str]] = defaultdict(list)
    for _, built in sides:
        path = _write(folder / "side.wav", built.audio)
        for db, spans in _silencedetect(path, len(built.audio) / SAMPLE_RATE).items():
            verdicts[f"ffmpeg silencedetect at {db} dB"] += _judged(_padded(spans), built)
        for db, spans in _sox_silence(path, built.audio).items():
            verdicts[f"sox silence at {db} dB"] += _judged(_padded(spans), built)
    return {name: _counted(all_of) for name, all_of in verdicts.items()}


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
    return {"ffmpeg": {"pieces": len(pieces), "largest difference, LU": round(max(differences), 3)}}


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
            left[f"0.5 % at {rpm:.4g} rpm"].append(100 * np.sqrt(2 * np.mean(error**2)))
    return {
        name: {
            "tries": len(depths),
            "median sway, %": round(float(np.median(depths)), 3),
            "worst sway, %": round(float(max(depths)), 3),
            "tries with over 0.1 %": sum(bool(depth > 0.1) for depth in depths),
            "tries with any sway": sum(bool(depth) for depth in depths),
        }
        for name, depths in {**left, "none": changed}.items()
    }


def main(
    grooves: Annotated[Path, typer.Argument(help="A folder of surface noise.", file_okay=False)],
    ends: Annotated[
        Path | None, typer.Argument(help="A folder of needle noises.", file_okay=False)
    ] = None,
    sides: Annotated[int, typer.Option(min=4, help="How many plain sides to cut.")] = 40,
    split: Annotated[str, typer.Option(help="Whose music: test, validation or fit.")] = "test",
    only: Annotated[list[str] | None, typer.Option(help=f"Any of {', '.join(PARTS)}.")] = None,
    output: ResultFile = Path("docs/figures/album.json"),
) -> None:
    """Cut sides whose tracks are known, and measure each correction."""
    rows = [row for row in read_list("corpus.tsv") if row.split == split]
    pieces = [trimmed(read_stereo(one.file)) for one in listed_recordings(rows)]
    noises = list(read_folder(grooves).values())
    needles = read_folder(ends) if ends else {}
    if ends and (missing := sorted(set(END_NAMES) - set(needles))):
        raise InputError(f"{ends}: holds no {missing[0]}")

    def built() -> Iterator[tuple[str, BuiltSide]]:
        repaired = {name: _repaired(needle) for name, needle in needles.items()}
        return _sides([Stock(pieces, one, _repaired(one), repaired) for one in noises], sides)

    tables = published(output) if only else {}
    with TemporaryDirectory() as name, threadpool_limits(1, "blas"):
        folder = Path(name)
        parts: dict[str, Callable[[], dict[str, Table]]] = {
            "tracks": lambda: tracks(built(), sides // 4),
            "peers": lambda: {"peers": peers(islice(built(), sides // 4), folder)},
            "curves": lambda: {"curves": curves()},
            "loudness": lambda: {"loudness": loudness(pieces, folder)},
            "wow": lambda: {"wow": wow(pieces, noises)},
        }
        for part in PARTS:
            tables |= parts[part]() if part in (only or PARTS) else {}
    order = sorted(tables, key=lambda title: PARTS.index(re.split("[ ,]", title)[0]))
    publish({title: tables[title] for title in order}, output)


if __name__ == "__main__":
    run(main)
