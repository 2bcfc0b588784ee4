"""The made-up record side on which the features are timed.

It has clicks, crackle, hiss, hum, rumble, wow and clipped peaks, so every feature has work to do.
"""

import shutil
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soundfile
import soxr
from jaxtyping import Float

from eval.support.album_sides import swayed
from eval.timing.cost import Cost, cost_of_process
from vinyljax.degradation.levels import from_db, rms
from vinyljax.degradation.music import demo_music
from vinyljax.degradation.wear import Wear, apply_wear_to_channels
from vinyljax.regimes import SAMPLE_RATE

__all__ = ["SIDE_WEAR", "SIZES", "Side", "Size"]

Stereo = Float[np.ndarray, "samples 2"]

# A well-used LP: clicks throughout, a few pops, and light crackle that comes and goes.
SIDE_WEAR = Wear(3, pop_rate=0.3, scratch_rate=0.03, crackle_rate=20, crackle_swing=1.0)
_TURN_SECONDS, _WOW_DEPTH = 1.8, 0.005
_LOOP_SECONDS = 36  # a whole number of turns, so the wow and the hum run on unbroken
_TRACK_SECONDS = 300
_CLIPPED_SHARE = 0.0005
_SHORT_SECONDS = 10


class Size(NamedTuple):
    heading: str
    seconds: int
    rate: int
    bits: int

    @property
    def is_long(self) -> bool:
        return self.seconds > _SHORT_SECONDS


SIZES = {
    "10s-44k": Size("10 s, 44.1 kHz", 10, 44_100, 16),
    "10s-96k": Size("10 s, 96 kHz", 10, 96_000, 24),
    "25min-44k": Size("25 min, 44.1 kHz", 1500, 44_100, 16),
    "25min-96k": Size("25 min, 96 kHz", 1500, 96_000, 24),
}


def _loops(seconds: int, rate: int, seed: int) -> tuple[Stereo, Stereo]:
    """The music, and the noise of its groove."""
    rng = np.random.default_rng(seed)
    left, right = demo_music(seconds, seed), demo_music(seconds, seed + 1)
    music = np.column_stack([left + 0.4 * right, right + 0.4 * left])
    turn = 2 * np.pi / _TURN_SECONDS / SAMPLE_RATE
    music = swayed(music, _WOW_DEPTH / turn * np.sin(turn * np.arange(len(music))))
    worn = np.column_stack([x.corrupted for x in apply_wear_to_channels(music, SIDE_WEAR, rng)])
    music, noise = (soxr.resample(x, SAMPLE_RATE, rate) for x in (music, worn - music))
    phase = 2 * np.pi * np.arange(len(music))[:, None] / rate
    hum = sum(np.sin(50 * harmonic * phase) / harmonic for harmonic in (1, 2, 3))
    rumble = np.sin(11 * phase) * [1, -1]
    steady = hum + 3 * rumble + rng.standard_normal(music.shape)
    return music, noise + from_db(-32) * rms(music) * steady


def _write(path: Path, size: Size, seed: int) -> None:
    music, noise = _loops(min(size.seconds, _LOOP_SECONDS), size.rate, seed)
    gain, track = 1 / np.quantile(abs(music), 1 - _CLIPPED_SHARE), min(size.seconds, _TRACK_SECONDS)
    with soundfile.SoundFile(path, "w", size.rate, 2, f"PCM_{size.bits}") as file:
        for second in range(size.seconds):
            now = slice(start := second % _LOOP_SECONDS * size.rate, start + size.rate)
            is_music = 2 <= second % track < track - 1
            file.write((gain * (is_music * music[now] + noise[now])).clip(-1, 1))


@dataclass(frozen=True)
class Side:
    """One size of side. Its file and its plain repair are made once, and kept in `shelf`."""

    size: Size
    seed: int
    shelf: Path

    @property
    def folder(self) -> Path:
        """It holds `side.flac`, and commands run in it."""
        folder = self.shelf / f"{self.size.seconds}s-{self.size.rate}Hz-seed-{self.seed}"
        if not (folder / "side.flac").exists():
            folder.mkdir(parents=True, exist_ok=True)
            (folder / "labels.txt").write_text("4.2\t4.22\tpop\n")
            _write(folder / "partial.flac", self.size, self.seed)
            (folder / "partial.flac").rename(folder / "side.flac")
        return folder

    @property
    def short(self) -> "Side":
        """The side of 10 s at this rate, on which programs are compiled before they are timed."""
        return Side(self.size._replace(seconds=_SHORT_SECONDS), self.seed, self.shelf)

    @property
    def cache(self) -> Path:
        """Where the commands keep their compiled programs."""
        return self.shelf / "compiled"

    def run(self, command: str) -> Cost:
        """Run a program in the side's folder."""
        return cost_of_process(command.split(), self.cache, self.folder)

    def repair(self) -> Cost:
        """Make the plain repair anew, in `repaired`."""
        self.clear("repaired", "out")
        cost = self.run("vinyljax repair side.flac -o out")
        (self.folder / "out").rename(self.folder / "repaired")
        return cost

    def repaired(self) -> Path:
        if not (self.folder / "repaired").exists():
            self.repair()
        return self.folder / "repaired"

    def start_from_repair(self) -> None:
        """Make `out` a copy of the plain repair, and list the side's tracks in `tracks.txt`.

        Without that list `album` writes one track, since every gap has the same music after it.
        """
        starts = range(0, self.size.seconds, _TRACK_SECONDS)
        (self.folder / "tracks.txt").write_text("".join(f"{at}\t{at}\t{at} s\n" for at in starts))
        repaired = self.repaired()
        self.clear("out")
        shutil.copytree(repaired, self.folder / "out")

    def clear(self, *names: str) -> None:
        for name in names:
            shutil.rmtree(self.folder / name, ignore_errors=True)
