"""The transfer test of docs/models.md: whole real grooves added to stereo music."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soxr
from jaxtyping import Float
from scipy import fft, signal

from vinyljax.degradation.levels import from_db, rms
from vinyljax.errors import InputError
from vinyljax.io.audio.reader import read_audio
from vinyljax.regimes import SAMPLE_RATE

__all__ = [
    "LEAD",
    "LEAD_SECONDS",
    "Transfer",
    "above_rumble",
    "build_surfaces",
    "build_transfers",
    "pink_hiss",
    "read_cases",
    "read_folder",
    "read_reported",
]

Stereo = Float[np.ndarray, "samples 2"]

PIECE_SAMPLES = 12 * SAMPLE_RATE
MUSIC_RMS = 0.05
_FADE = 1000
_GROOVE_TRIM, _GROOVE_CROSS_FADE = round(0.3 * SAMPLE_RATE), round(0.1 * SAMPLE_RATE)
LEAD_SECONDS = 2
LEAD = LEAD_SECONDS * SAMPLE_RATE
_LIGHT_DB, _WORN_DB, _SHELLAC_DB = -40.0, -25.0, -15.0
_SHELLAC_BAND = signal.butter(4, (150, 5000), "band", fs=SAMPLE_RATE, output="sos")
_PINK_FROM_HZ = 200
_RIGHT_WALL = 0.89
_HIGH_PASS = signal.butter(2, 200, "high", fs=SAMPLE_RATE, output="sos")


class Transfer(NamedTuple):
    """Both waveforms are at 44.1 kHz, on the 24-bit grid."""

    name: str
    clean: Stereo
    damaged: Stereo


def above_rumble(audio: Stereo) -> Stereo:
    """The high-pass at 200 Hz, after which every groove and every error is measured."""
    return signal.sosfilt(_HIGH_PASS, audio, axis=0)


def _read_stereo(file: Path) -> Stereo:
    audio, rate = read_audio(file)
    audio = audio[:, [0, min(1, audio.shape[1] - 1)]]
    return audio if rate == SAMPLE_RATE else soxr.resample(audio, rate, SAMPLE_RATE)


def read_folder(folder: Path) -> dict[str, Stereo]:
    """Each recording in `folder` by its stem, in order of name, as two channels at 44.1 kHz."""
    files = sorted(path for path in folder.glob("[!.]*") if path.is_file() and path.suffix != ".md")
    if not files:
        raise InputError(f"{folder}: holds no recordings")
    return {file.stem: _read_stereo(file) for file in files}


def _middle(music: Stereo) -> Stereo:
    first = max(0, (len(music) - PIECE_SAMPLES) // 2)
    piece = music[first : first + PIECE_SAMPLES]
    n = np.arange(len(piece))
    return piece * np.minimum(np.minimum(n, n[::-1]) / _FADE, 1)[:, None]


def _looped(groove: Stereo, samples: int, rng: np.random.Generator) -> Stereo:
    groove = groove[_GROOVE_TRIM:-_GROOVE_TRIM]
    loop, tail = groove[:-_GROOVE_CROSS_FADE].copy(), groove[-_GROOVE_CROSS_FADE:]
    angle = np.linspace(0, np.pi / 2, _GROOVE_CROSS_FADE)[:, None]
    loop[:_GROOVE_CROSS_FADE] = loop[:_GROOVE_CROSS_FADE] * np.sin(angle) + tail * np.cos(angle)
    return loop[(rng.integers(len(loop)) + np.arange(samples)) % len(loop)]


def pink_hiss(samples: int, rng: np.random.Generator) -> Stereo:
    """Harder than white, since more of it lies under the music. It is level in the bass."""
    size = fft.next_fast_len(samples, real=True)
    slope = np.maximum(fft.rfftfreq(size, 1 / SAMPLE_RATE), _PINK_FROM_HZ)[:, None] ** -0.5
    white = rng.standard_normal((size, 2))
    return fft.irfft(fft.rfft(white, axis=0) * slope, size, axis=0)[:samples]


def _transfer(name: str, music: Stereo, groove: Stereo, decibels: float, lead: int = 0) -> Transfer:
    clean = music * MUSIC_RMS / rms(music[lead:])
    damaged = clean + groove * MUSIC_RMS * from_db(decibels) / rms(above_rumble(groove))
    steps = 2**23 * min(1.0, 0.999 / np.abs([clean, damaged]).max())
    return Transfer(name, np.round(clean * steps) / 2**23, np.round(damaged * steps) / 2**23)


def build_transfers(
    masters: dict[str, Stereo], sharp: dict[str, Stereo], grooves: Sequence[Stereo], seed: int = 0
) -> dict[str, list[Transfer]]:
    """The sets `spotless`, `light`, `stereo` and `mono`; the last two hold the masters alone."""
    sets: dict[str, list[Transfer]] = {"spotless": [], "light": [], "stereo": [], "mono": []}
    for number, (name, whole) in enumerate([*masters.items(), *sharp.items()]):
        music, rng = _middle(whole), np.random.default_rng([seed, number])
        groove = _looped(grooves[number % len(grooves)], len(music), rng)
        sets["spotless"].append(_transfer(name, music, groove, -np.inf))
        sets["light"].append(_transfer(name, music, groove, _LIGHT_DB))
        if number < len(masters):
            sets["stereo"].append(_transfer(name, music, groove, _WORN_DB))
            mono = music.mean(axis=1, keepdims=True) * [1, _RIGHT_WALL]
            sets["mono"].append(_transfer(name, mono, groove, _WORN_DB))
    return sets


def build_surfaces(
    masters: dict[str, Stereo], shellac: Sequence[Stereo], seed: int = 0
) -> dict[str, list[Transfer]]:
    """The surface test: `shellac` and `hiss`, and a twin of each that opens with noise alone."""
    sets: dict[str, list[Transfer]] = {}
    for number, (name, whole) in enumerate(masters.items()):
        music, rng = _middle(whole), np.random.default_rng([seed, number])
        old = signal.sosfilt(_SHELLAC_BAND, music.mean(axis=1))[:, None].repeat(2, axis=1)
        groove = _looped(shellac[number % len(shellac)], LEAD + len(music), rng)
        kinds = {
            "shellac": (old, groove, _SHELLAC_DB),
            "hiss": (music, pink_hiss(LEAD + len(music), rng), _WORN_DB),
        }
        for kind, (sound, noise, decibels) in kinds.items():
            led = _transfer(name, np.pad(sound, ((LEAD, 0), (0, 0))), noise, decibels, LEAD)
            sets.setdefault(kind, []).append(Transfer(name, led.clean[LEAD:], led.damaged[LEAD:]))
            sets.setdefault(f"{kind}-lead", []).append(led)
    return sets


def read_cases(folder: Path, kinds: Sequence[str]) -> dict[str, list[Transfer]]:
    """By kind, the files `damaged/KIND-*` beside their originals in `clean/`."""
    clean, damaged = read_folder(folder / "clean"), read_folder(folder / "damaged")
    if missing := sorted(set(damaged) - set(clean)):
        raise InputError(f"{folder / 'clean'}: has no original for {missing[0]}")
    cases = {
        kind: [Transfer(n, clean[n], damaged[n]) for n in damaged if n.startswith(f"{kind}-")]
        for kind in kinds
    }
    return {kind: files for kind, files in cases.items() if files}


def read_reported(folder: Path, kinds: Sequence[str]) -> dict[str, list[Transfer]]:
    """As `read_cases`. A vertical cut's original is stored in phase, and is turned to match."""
    cases = read_cases(folder, kinds)
    for piece in cases.get("vertical-cut", ()):
        piece.clean[:, 1] *= -1
    return cases
