"""Tiny sides for the fake repair, and ways to look at what became of them."""

import json
from pathlib import Path

import numpy as np
import soundfile

RATE, SECONDS = 8000, 3
FOUND, FAINT, MISSED = (0.5, 1.5), 0.75, 2.5  # only `strong` finds the faint click


def samples(number):
    audio = 0.25 * np.sin(2 * np.pi * (200 + 7 * number) * np.arange(SECONDS * RATE) / RATE)
    audio[np.rint(RATE * np.array([*FOUND, FAINT, MISSED])).astype(int)] = 0.9, 0.9, 0.7, 0.5
    return np.round(audio * 2**15).astype("i2")


def transfer(path, number=0):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    soundfile.write(path, samples(number), RATE, "PCM_16")
    return Path(path)


def timed_list(path, *titles):
    """Labels for one side, or with three titles for two."""
    times = ["0.2\t1.2", "1.2\t2.8", "0.1\t2.9"]
    Path(path).write_text("".join(f"{a}\t{b}\n" for a, b in zip(times, titles, strict=False)))
    return path


def removed_at(stem):
    """The clicks that were taken out."""
    return (np.flatnonzero(soundfile.read(f"{stem}.removed.flac")[0] > 0.24) / RATE).tolist()


def decided(stem):
    stored = json.loads(Path(f"{stem}.decisions.json").read_bytes())
    return {k: v for k, v in stored.items() if k not in ("version", "file", "checksum", "wrote")}


def names(folder):
    return sorted(path.name for path in Path(folder).iterdir())


def contents(folder):
    files = (path for path in Path(folder).rglob("*") if ".vinyljax" not in path.parts)
    return {path: path.read_bytes() for path in files if path.is_file()}
