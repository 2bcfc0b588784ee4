"""The real-click test of docs/models.md: clicks cut from surface noise, added to known music.

The same construction over the wear model's surfaces and the validation music gives sets that
settings may be chosen on. The real surfaces and the test music only ever score.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soxr
from jaxtyping import Float, Int
from scipy import ndimage, signal

from train.data.benchmark import Benchmark
from vinyljax.degradation.levels import from_db, log_uniform, rms
from vinyljax.degradation.playback import groove_noise
from vinyljax.degradation.wear import Wear, apply_wear
from vinyljax.errors import InputError
from vinyljax.io.audio.reader import read_audio
from vinyljax.regimes import SAMPLE_RATE
from vinyljax.scoring.against_truth import JOIN_SECONDS
from vinyljax.spans import join_spans, spans_of

__all__ = ["SETS", "Piece", "Surface", "build_sets", "read_surfaces", "synthetic_surfaces"]

Waveform = Float[np.ndarray, " samples"]

SETS = ("clean", "quiet", "loud", "wear")
PIECE_SAMPLES = 12 * SAMPLE_RATE
PIECES_PER_RECORDING = 3
MUSIC_RMS = 0.05
CLICKS_PER_PIECE = 30
_REACH = 4
_LONGEST = 0.010 * SAMPLE_RATE


class Surface(NamedTuple):
    """A surface recording with everything between its clicks set to zero."""

    clicks: Waveform
    spans: Int[np.ndarray, "clicks 2"]


class Piece(NamedTuple):
    """Both waveforms are on the 16-bit grid."""

    recording: str
    clean: Waveform
    damaged: Waveform
    spans: Int[np.ndarray, "events 2"]


def cut_clicks(surface: Waveform) -> Surface:
    high = signal.sosfilt(signal.butter(2, 200, "high", fs=SAMPLE_RATE, output="sos"), surface)
    size = np.abs(high)
    sigma = max(1.4826 * np.median(size), size.max() / 300)
    near = ndimage.maximum_filter1d(size > 3 * sigma, 2 * _REACH + 1)
    runs = join_spans(spans_of(near), JOIN_SECONDS * SAMPLE_RATE)
    spans = [(a, b) for a, b in runs if size[a:b].max() > 6 * sigma and b - a < _LONGEST]
    clicks = np.zeros(len(high))
    for start, end in spans:
        n = np.arange(end - start)
        clicks[start:end] = high[start:end] * np.minimum(1, (np.minimum(n, n[::-1]) + 1) / 5)
    return Surface(clicks, np.array(spans, int).reshape(-1, 2))


def read_surfaces(folder: Path) -> list[Surface]:
    """The clicks in the first channel of each file in `folder`."""
    surfaces = []
    for file in sorted(path for path in folder.glob("[!.]*") if path.is_file()):
        audio, rate = read_audio(file)
        surfaces.append(cut_clicks(soxr.resample(audio[:, 0], rate, SAMPLE_RATE)))
    surfaces = [surface for surface in surfaces if len(surface.spans)]
    if not surfaces:
        raise InputError(f"{folder}: holds no recording of surface noise with clicks in it")
    return surfaces


def synthetic_surfaces(count: int, seed: int) -> list[Surface]:
    """Empty grooves from the wear model."""
    surfaces = []
    for number in range(count):
        rng = np.random.default_rng([seed, number])
        groove = groove_noise(rng, 8 * SAMPLE_RATE, from_db(rng.uniform(-40, -26)), 0.03)[:, 0]
        wear = Wear(2, (-20, 0), 0.3, burst_levels=(-20, 0))._replace(
            crackle_rate=log_uniform(rng, 5, 300), crackle_level=-22, crackle_spread=7
        )
        surfaces.append(cut_clicks(apply_wear(groove, wear, rng, reference=1.0).corrupted))
    return surfaces


def _scattered(
    surfaces: Sequence[Surface], rng: np.random.Generator
) -> tuple[Waveform, Int[np.ndarray, "events 2"]]:
    """One click in each thirtieth of a piece, from a surface drawn at random."""
    damage, spans = np.zeros(PIECE_SAMPLES), []
    slot = PIECE_SAMPLES // CLICKS_PER_PIECE
    for first in range(0, slot * CLICKS_PER_PIECE, slot):
        surface = surfaces[int(rng.integers(len(surfaces)))]
        click = surface.clicks[slice(*surface.spans[rng.integers(len(surface.spans))])]
        start = first + rng.integers(2000, slot - 2000)
        peak = MUSIC_RMS * from_db(rng.uniform(-12, 12))
        damage[start : start + len(click)] = click * peak / np.abs(click).max()
        spans.append((start, start + len(click)))
    return damage, np.array(spans)


def _looped(
    surface: Surface, rng: np.random.Generator
) -> tuple[Waveform, Int[np.ndarray, "events 2"]]:
    shift = rng.choice(surface.spans[:, 0]) - 2000
    damage = np.resize(np.roll(surface.clicks, -shift), PIECE_SAMPLES)
    return damage * MUSIC_RMS * from_db(-22.0) / rms(damage), spans_of(damage != 0)


def _as_16_bit(waveform: Waveform) -> Waveform:
    return (np.round(waveform * 32768).clip(-32768, 32767) / 32768).astype(np.float32)


def build_sets(
    benchmark: Benchmark, split: str, surfaces: Sequence[Surface], seed: int = 0
) -> dict[str, list[Piece]]:
    """Three pieces spread over each recording of `split`, in each of the four sets."""
    sets: dict[str, list[Piece]] = {name: [] for name in SETS}
    for recording in dict.fromkeys(case.recording for case in benchmark.split(split)):
        cases = [case for case in benchmark.cases if case.recording == recording]
        for share in (np.arange(PIECES_PER_RECORDING) + 0.5) / PIECES_PER_RECORDING:
            number = len(sets["clean"])
            rng = np.random.default_rng([seed, number])
            music = benchmark.clean(cases[int(share * len(cases))])[:PIECE_SAMPLES]
            clean = _as_16_bit(music * MUSIC_RMS / rms(music))
            quiet, spans = _scattered(surfaces, rng)
            added = {
                "clean": (np.zeros(PIECE_SAMPLES), np.zeros((0, 2), int)),
                "quiet": (quiet, spans),
                "loud": (quiet * from_db(12.0), spans),
                "wear": _looped(surfaces[number % len(surfaces)], rng),
            }
            for name, (damage, where) in added.items():
                sets[name].append(Piece(recording, clean, _as_16_bit(clean + damage), where))
    return sets
