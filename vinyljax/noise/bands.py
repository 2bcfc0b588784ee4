"""The background of a recording: its power in third-octave bands, a few times a second.

Each step keeps only the half of its frames with the least treble, so that clicks do not count.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Complex, Float, Int
from scipy import fft

from vinyljax.noise.frames import TINY, blurred, frame_size, power

__all__ = [
    "SILENCE",
    "STEP_FRAMES",
    "Background",
    "Bands",
    "Levels",
    "background",
    "bands_at",
    "calm_spectra",
    "floor_of",
    "peakiness",
    "runs_of",
]

Levels = Float[np.ndarray, "steps bands"]

STEP_FRAMES = 12  # about a quarter of a second
SILENCE = 1e-16  # a power
_FRAME_SECONDS = 0.023
_LOWEST_HZ = 200  # under this lie rumble and hum, which say nothing of the hiss
_FLOOR_STEPS = 3
_FEWEST_BINS = 2
_TONAL_HZ = (480, 1800, 5000)


class Bands(NamedTuple):
    """How the bins of a frame are grouped at one sample rate."""

    frame: int  # in samples
    step: float  # in seconds
    edges: Int[np.ndarray, " bands+1"]  # in bins
    hz: Float[np.ndarray, " bands"]  # the centres

    @property
    def step_samples(self) -> int:
        return STEP_FRAMES * self.frame

    @property
    def bins(self) -> Int[np.ndarray, " bands"]:
        return np.diff(self.edges)

    @property
    def above_rumble(self) -> Bool[np.ndarray, " bands"]:
        return self.hz >= min(_LOWEST_HZ, self.hz[-1])

    @property
    def spread(self) -> Float[np.ndarray, " bands"]:
        """The standard error of a step's log power in noise, and a little for a groove's drift."""
        return np.sqrt(2 / (self.bins * STEP_FRAMES / 2) + 0.1**2)

    def loudness(self, levels: Float[np.ndarray, "*batch bands"]) -> Float[np.ndarray, "*batch"]:
        """The power above the rumble."""
        return levels @ (self.bins * self.above_rumble / self.edges[-1])

    def mean(self, values: Float[np.ndarray, "*batch bins"]) -> Float[np.ndarray, "*batch bands"]:
        return (np.add.reduceat(values, self.edges[:-1], axis=-1) / self.bins).astype(np.float32)


class Background(NamedTuple):
    """Powers are per bin: white noise has its own variance in every band."""

    lateral: Float[np.ndarray, "steps bands"]  # of the channels' mean
    vertical: Float[np.ndarray, "steps bands"]  # of what the channels hold besides
    tonality: Float[np.ndarray, " steps"]  # about 0.1 for noise, and over 0.3 for notes


@cache
def bands_at(rate: int) -> Bands:
    frame = frame_size(_FRAME_SECONDS, rate)
    edges, bins = [0], frame // 2 + 1
    while (edge := max(edges[-1] + _FEWEST_BINS, round(edges[-1] * 2 ** (1 / 3)))) < 0.9 * bins:
        # Above 5 kHz bands stay as wide as there, to follow the edge of a lossy coder or a filter.
        edges.append(min(edge, edges[-1] + max(bins // 16, _FEWEST_BINS)))
    bounds = np.array([*edges, bins])
    centres = (bounds[:-1] + bounds[1:] - 1) / 2 * rate / frame
    return Bands(frame, STEP_FRAMES * frame / rate, bounds, centres)


def runs_of(levels: np.ndarray, steps: int) -> np.ndarray:
    """Every run of `steps` rows, on a new last axis."""
    return np.lib.stride_tricks.sliding_window_view(levels, min(steps, len(levels)), axis=0)


def floor_of(levels: Levels, bands: Bands) -> Float[np.ndarray, " bands"]:
    """The most that a steady noise can be in each band, given the lowest that the band falls."""
    lowest = np.quantile(runs_of(levels, _FLOOR_STEPS).mean(axis=-1), 0.02, axis=0)
    return lowest * np.exp(2 * bands.spread / np.sqrt(_FLOOR_STEPS))


def calm_spectra(
    audio: Float[np.ndarray, "channels samples"], rate: int, judged_by: np.ndarray | None = None
) -> Complex[np.ndarray, "channels steps frames bins"]:
    """The spectra of the calmer half of the frames in each whole step.

    They are `judged_by` that mix of the channels, or by all of them.
    """
    frame = bands_at(rate).frame
    steps = audio.shape[1] // (STEP_FRAMES * frame)
    frames = audio[:, : steps * STEP_FRAMES * frame].reshape(len(audio), steps * STEP_FRAMES, frame)
    slopes = frames[..., 1::2] - frames[..., ::2]
    if judged_by is not None:
        slopes = np.tensordot(judged_by.astype(np.float32), slopes, 1)[None]
    treble = np.einsum("cfn,cfn->f", slopes, slopes).reshape(steps, STEP_FRAMES)
    calm = np.argsort(treble)[:, : STEP_FRAMES // 2] + STEP_FRAMES * np.arange(steps)[:, None]
    # A Hann window's skirts keep rumble and bass out of the treble.
    taper = np.sin(np.pi * (np.arange(frame) + 0.5) / frame) ** 2 * np.sqrt(8 / 3 / frame)
    chosen = frames.take(calm, axis=1)
    chosen *= taper.astype(np.float32)
    return fft.rfft(chosen)


def peakiness(powers: Float[np.ndarray, "steps bins"]) -> Float[np.ndarray, "steps bins"]:
    """Its mean over some bins is their tonality."""
    return np.log(blurred(powers, 6) / powers)


def background(spectra: Complex[np.ndarray, "channels steps frames bins"], rate: int) -> Background:
    """Sum up the result of `calm_spectra`."""
    bands, common = bands_at(rate), spectra.sum(axis=0) * np.float32(1 / len(spectra))
    rest = spectra[: 1 if len(spectra) == 2 else None] - common  # those of a pair are opposites
    lateral, vertical = power(common).mean(axis=1), power(rest).mean(axis=(0, 2))
    # A soft chord has partials only low down, so that part of the spectrum is judged apart.
    first, middle, last = (
        min(round(hz * bands.frame / rate), bands.frame // most)
        for hz, most in zip(_TONAL_HZ, (8, 4, 2), strict=True)
    )
    whole = lateral[:, first:last] + vertical[:, first:last] + TINY
    low, high = np.split(peakiness(whole), [middle - first], axis=1)
    tonality = np.maximum(low.mean(axis=1), high.mean(axis=1))
    return Background(bands.mean(lateral), bands.mean(vertical), tonality)
