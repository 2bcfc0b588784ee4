"""Recordings of empty grooves, split into their impulses and their steady noise."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soxr
from jaxtyping import Float
from scipy import ndimage, signal

from train.data.music import read_stereo
from vinyljax.app.batch.inputs import AUDIO_NAME
from vinyljax.degradation.levels import from_db, log_uniform, rms
from vinyljax.errors import InputError
from vinyljax.regimes import SAMPLE_RATE

__all__ = ["Groove", "draw_groove", "groove_files", "split_groove"]

Stereo = Float[np.ndarray, "samples 2"]

_FRAME, _HOP = 128, 32
_LONGEST_SECONDS = 120
_ABOVE_RUMBLE = signal.butter(2, 60, "high", fs=SAMPLE_RATE, output="sos")
_TOP = signal.butter(4, 9000, "high", fs=SAMPLE_RATE, output="sos")


class Groove(NamedTuple):
    """The impulses, which are damage and have an RMS of 1, and the rest, which is to stay."""

    impulses: Stereo
    steady: Stereo


def groove_files(folder: Path | None) -> list[Path]:
    if folder is None:
        return []
    files = [f for f in sorted(folder.rglob("[!.]*")) if AUDIO_NAME.search(f.name) and f.is_file()]
    if not files:
        raise InputError(f"{folder}: holds no recordings of groove noise")
    return files


def split_groove(file: Path) -> Groove:
    """By a soft mask against the recording's own median spectrum."""
    sound = read_stereo(file, _LONGEST_SECONDS)
    if len(sound) < SAMPLE_RATE or not sound.any():
        raise InputError(f"{file}: needs at least a second of groove noise")
    frames = {"nperseg": _FRAME, "noverlap": _FRAME - _HOP}
    spectra = signal.stft(signal.sosfiltfilt(_ABOVE_RUMBLE, sound.T), **frames)[2]
    power = np.abs(spectra) ** 2
    floor = np.median(power, axis=-1, keepdims=True) / np.log(2)
    excess = power / (floor + 1e-5 * floor[:, 2:].max() + 1e-20)
    occupied = floor > 1e-4 * floor[:, 2:].max()
    # Steady noise alone gives 0.6 here. Only an impulse lifts many bins at once.
    lifted = (np.log1p(excess) * occupied).sum(axis=1) / occupied.sum(axis=1).clip(1)
    active = ndimage.maximum_filter1d(np.interp(lifted, (0.9, 1.3), (0, 1)), 5, origin=1)
    mask = (1 - 1 / ndimage.uniform_filter1d(excess, 3, axis=1).clip(1)) * active[:, None]
    impulses = signal.istft(spectra * mask, **frames)[1].T[: len(sound)]
    if not impulses.any():
        raise InputError(f"{file}: holds no clicks or crackle")
    parts = np.stack([impulses, sound - impulses]) / rms(impulses)
    return Groove(*parts.astype(np.float32))


def _played(groove: Groove, samples: int, rng: np.random.Generator) -> Groove:
    """A stretch of it at another speed, which makes every flaw a little unlike the last."""
    speed = 2 ** rng.uniform(-0.4, 1.2)
    length = len(groove.impulses)
    at = rng.integers(length) + np.arange(int(samples * speed) + 4)
    mirrored = length - 1 - np.abs(length - 1 - at % (2 * length - 2))  # rumble must not jump
    both = np.concatenate([groove.impulses[at % length], groove.steady[mirrored]], axis=1)
    both = soxr.resample(both, SAMPLE_RATE * speed, SAMPLE_RATE)[:samples] * rng.choice([-1, 1])
    impulses, steady = np.split(both, 2, axis=1)
    if rng.random() < 0.5:  # most sources are lossy, and have lost the sharp edge of a click
        impulses = impulses + rng.uniform(-3, 3) * signal.sosfilt(_TOP, np.abs(impulses), axis=0)
    return Groove(impulses, steady)


def _wall_mix(rng: np.random.Generator) -> Float[np.ndarray, "2 2"]:
    """Mostly as recorded; or turned between the walls; or lateral, as a mono cartridge hears it."""
    turn = rng.random()
    if turn < 0.12:
        return 0.7 + log_uniform(rng, 0.002, 0.3) * np.array([[1, -1], [-1, 1]])
    angle = rng.uniform(0, np.pi) if turn < 0.35 else 0
    return np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])


def draw_groove(grooves: Sequence[Groove], samples: int, rng: np.random.Generator) -> Groove:
    """One to four of them laid over each other, through another chain."""
    count = rng.choice([1, 1, 1, 2, 2, 4])
    gains = from_db(rng.uniform(-14, 0, count))
    played = [_played(grooves[n], samples, rng) for n in rng.integers(len(grooves), size=count)]
    parts = np.tensordot(gains / np.linalg.norm(gains), np.array(played), 1) @ _wall_mix(rng)
    if rng.random() < 0.6:
        zero, pole = rng.uniform(0, 0.95, 2)
        tilted = signal.lfilter([1, -zero], [1, -pole], parts, axis=1)
        parts = tilted * (rms(parts[0]) + 1e-9) / (rms(tilted[0]) + 1e-9)
    return Groove(*parts.astype(np.float32))
