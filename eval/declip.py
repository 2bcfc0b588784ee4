"""Measure how `vinyljax album` restores clipped peaks, beside ffmpeg's adeclip.

    python -m eval.declip MASTERS SHARP

Both are folders of clean music; files named `speech*` are left out. It needs ffmpeg.

Each piece is clipped at the level that clips 0.1 % of its samples. Its middle 2 s are also clipped
to a signal-to-distortion ratio (SDR) of 10, 15 and 20 dB; `--seconds` takes more, for which adeclip
needs long. The level becomes full scale, and both programs get the same samples. A piece's gain is
the error of its clipped samples before over that after, in dB. The declipper's settings were chosen
on these pieces, so these are development figures.

Speed is the CPU time to find the rails and restore a side of 20 minutes, which is the stereo
masters over and over, each with 0.1 % of its samples clipped. It includes compiling.
"""

import subprocess
import time
from itertools import cycle, islice
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer
from jaxtyping import Float
from scipy.optimize import brentq

from eval.support.options import ResultFile, publish, published
from eval.support.transfer_sets import read_folder
from train.console.command import run
from vinyljax.album.declip import restored
from vinyljax.clipping import rails_of
from vinyljax.regimes import SAMPLE_RATE

Sound = Float[np.ndarray, "samples channels"]
Table = dict[str, dict[str, Any]]

LEVELS = {"10": "SDR of 10 dB", "15": "SDR of 15 dB", "20": "SDR of 20 dB", "0.1": "0.1 % clipped"}
_LONG_SECONDS = 20 * 60


def _overloaded(piece: Sound, level: str) -> Sound:
    """The piece, turned up until clipping it at full scale would do this much harm."""

    def surplus_db(limit: float) -> float:
        lost = np.sum((piece - piece.clip(-limit, limit)) ** 2) + 1e-30
        return 10 * np.log10(np.sum(piece**2) / lost) - float(level)

    if level == "0.1":
        return (piece / np.quantile(abs(piece), 0.999)).astype(np.float32)
    return (piece / brentq(surplus_db, 0, abs(piece).max(), xtol=1e-6)).astype(np.float32)


def _ours(clipped: Sound) -> Sound:
    rails = rails_of([clipped])
    if rails is None:
        return clipped
    return np.concatenate(list(restored([clipped], [clipped], SAMPLE_RATE, rails)))


def _adeclip(clipped: Sound) -> Sound:
    source = ["-f", "f32le", "-ar", str(SAMPLE_RATE), "-ac", str(clipped.shape[1]), "-i", "-"]
    command = ["ffmpeg", *source, "-af", "adeclip", "-f", "f32le", "-"]
    done = subprocess.run(command, input=clipped.tobytes(), capture_output=True, check=True)
    return np.frombuffer(done.stdout, np.float32).reshape(clipped.shape)


def _gains(piece: Sound, level: str, seconds: float) -> list[float]:
    """Ours, and adeclip's."""
    if level != "0.1":
        count = round(seconds * SAMPLE_RATE)
        piece = piece[max(len(piece) - count, 0) // 2 :][:count]
    true = _overloaded(piece, level)
    clipped, is_lost = true.clip(-1, 1), abs(true) > 1
    before, *after = (
        np.sum((true - one)[is_lost] ** 2, dtype=float)
        for one in (clipped, _ours(clipped), _adeclip(clipped))
    )
    return [round(float(10 * np.log10(before / error)), 1) for error in after]


def _summary(our_gains: Table, their_gains: Table) -> Table:
    table = {}
    for column in LEVELS.values():
        ours, theirs = (
            np.array([row[column] for row in gains.values() if column in row])
            for gains in (our_gains, their_gains)
        )
        if not len(ours):
            continue
        table[column] = {
            "pieces": len(ours),
            "mean gain, dB": round(ours.mean(), 1),
            "adeclip's mean gain, dB": round(theirs.mean(), 1),
            "median gain, dB": round(np.median(ours), 1),
            "adeclip's median gain, dB": round(np.median(theirs), 1),
            "worst gain, dB": ours.min(),
            "adeclip's worst gain, dB": theirs.min(),
            "pieces where adeclip gains more": int(np.sum(ours < theirs)),
        }
    return table


def speed(masters: list[Sound]) -> Table:
    clipped = [_overloaded(one, "0.1").clip(-1, 1) for one in masters if one.shape[1] == 2]
    count = round(_LONG_SECONDS * SAMPLE_RATE / np.mean([len(one) for one in clipped]))
    side, began = list(islice(cycle(clipped), count)), time.process_time()
    rails = rails_of(side)
    assert rails
    frames = sum(map(len, restored(side, side, SAMPLE_RATE, rails)))
    row = {"minutes": round(frames / SAMPLE_RATE / 60, 1)}
    return {"0.1 % clipped": row | {"CPU, s": round(time.process_time() - began, 1)}}


def _pieces(folder: Path) -> dict[str, Sound]:
    """A mono file stays mono."""
    return {
        name: piece if np.diff(piece).any() else piece[:, :1]
        for name, piece in read_folder(folder).items()
        if not name.startswith("speech")
    }


def main(
    masters: Annotated[Path, typer.Argument(help="A folder of music.", file_okay=False)],
    sharp: Annotated[Path, typer.Argument(help="A folder of instruments.", file_okay=False)],
    seconds: Annotated[float, typer.Option(min=1, help="How much to clip to each SDR.")] = 2,
    only: Annotated[
        list[str] | None, typer.Option(help=f"Any of {', '.join(LEVELS)} and speed.")
    ] = None,
    output: ResultFile = Path("docs/figures/declip.json"),
) -> None:
    """Clip clean music, and measure how much of it comes back."""
    tables: dict[str, dict] = {"speed": {}, "vinyljax": {}, "adeclip": {}}
    tables |= published(output) if only else {}
    music, by_tool = _pieces(masters), (tables["vinyljax"], tables["adeclip"])
    if "speed" in (only or ["speed"]):
        tables["speed"] = speed(list(music.values()))
    for name, piece in (music | _pieces(sharp)).items():
        for level in (one for one in LEVELS if one in (only or LEVELS)):
            for table, gain in zip(by_tool, _gains(piece, level, seconds), strict=True):
                table.setdefault(name, {})[LEVELS[level]] = gain
    tables.pop("summary", None)
    publish({"summary": _summary(*by_tool), **tables}, output)


if __name__ == "__main__":
    run(main)
