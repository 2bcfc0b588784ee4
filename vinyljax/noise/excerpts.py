"""Keep a few excerpts of a recording, for the measures that are too costly to take all along.

Hum, rumble and the width of a record hardly change along a side. So the side is divided into at
most three parts, and each gives its softest excerpt, which shows the noise best, and its loudest.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Complex, Float, Int
from scipy import fft

from vinyljax.noise.hum import low_spectrum
from vinyljax.runtime.spectra import hann_window
from vinyljax.surface.spectra import hop_at

__all__ = [
    "EXCERPT_STEPS",
    "SOFT_EXCERPTS",
    "STEP_FRAMES",
    "Excerpt",
    "Excerpts",
    "bands_at",
    "calm_spectra",
]

STEP_FRAMES = 12  # about a quarter of a second
EXCERPT_STEPS = 20  # about five seconds, over which hum holds its frequency
SOFT_EXCERPTS = _PARTS = 3
_LOWEST_HZ = 200  # under this lie rumble and hum
_FEWEST_BINS = 2


class Bands(NamedTuple):
    """How the bins of a frame are grouped into third octaves at one sample rate."""

    frame: int  # in samples
    step: float  # in seconds
    edges: Int[np.ndarray, " bands+1"]  # in bins
    hz: Float[np.ndarray, " bands"]  # the centres

    def loudness(self, levels: Float[np.ndarray, "*batch bands"]) -> Float[np.ndarray, "*batch"]:
        """The power above the rumble."""
        above_rumble = self.hz >= min(_LOWEST_HZ, self.hz[-1])
        return levels @ (np.diff(self.edges) * above_rumble / self.edges[-1])

    def mean(self, values: Float[np.ndarray, "*batch bins"]) -> Float[np.ndarray, "*batch bands"]:
        return np.add.reduceat(values, self.edges[:-1], axis=-1) / np.diff(self.edges)


@cache
def bands_at(rate: int) -> Bands:
    frame = hop_at(rate)
    edges, bins = [0], frame // 2 + 1
    while (edge := max(edges[-1] + _FEWEST_BINS, round(edges[-1] * 2 ** (1 / 3)))) < 0.9 * bins:
        # Above 5 kHz bands stay as wide as there, to follow the edge of a lossy coder or a filter.
        edges.append(min(edge, edges[-1] + max(bins // 16, _FEWEST_BINS)))
    bounds = np.array([*edges, bins])
    centres = (bounds[:-1] + bounds[1:] - 1) / 2 * rate / frame
    return Bands(frame, STEP_FRAMES * frame / rate, bounds, centres)


def calm_spectra(
    audio: Float[np.ndarray, "channels samples"], rate: int, judged_by: np.ndarray | None = None
) -> Complex[np.ndarray, "channels steps frames bins"]:
    """Spectra that leave out the clicks: those of the half of each step that has the least treble.

    The treble is that of the mix `judged_by`, or else of all the channels.
    """
    frame = hop_at(rate)
    steps = audio.shape[1] // (STEP_FRAMES * frame)
    frames = audio[:, : steps * STEP_FRAMES * frame].reshape(len(audio), steps * STEP_FRAMES, frame)
    slopes = frames[..., 1::2] - frames[..., ::2]
    if judged_by is not None:
        slopes = np.tensordot(judged_by.astype(np.float32), slopes, 1)[None]
    treble = np.einsum("cfn,cfn->f", slopes, slopes).reshape(steps, STEP_FRAMES)
    calm = np.argsort(treble)[:, : STEP_FRAMES // 2] + STEP_FRAMES * np.arange(steps)[:, None]
    return fft.rfft(frames.take(calm, axis=1) * hann_window(frame))


@dataclass(frozen=True, eq=False)
class Excerpt:
    audio: Float[np.ndarray, "channels samples"]
    rate: int
    first_step: int
    sounding: Bool[np.ndarray, " frames"]  # which frames are not digital silence
    softest_power: float  # the power of its softest second

    def sounding_in(self, steps: Bool[np.ndarray, " steps"]) -> Bool[np.ndarray, " frames"]:
        """The frames that sound, in those `steps` of the whole recording that are true."""
        own = self.first_step + np.arange(len(self.sounding)) // STEP_FRAMES
        return self.sounding & np.r_[steps, False].take(own, mode="clip")

    @cached_property
    def low(self) -> tuple[Complex[np.ndarray, "channels bins"], float]:
        """Its low spectrum, and the rate of that."""
        return low_spectrum(self.audio, self.rate)

    @cached_property
    def whole(self) -> tuple[Complex[np.ndarray, "channels bins"], float]:
        return low_spectrum(self.audio, self.rate, self.rate / 2)


class Excerpts:
    """It holds six excerpts at most, however many are offered."""

    def __init__(self) -> None:
        self._parts: dict[int, list[Excerpt]] = {}
        self._offered, self._part_size = 0, 2

    def offer(self, excerpt: Excerpt) -> None:
        if self._offered == _PARTS * self._part_size:
            first, second, third = self._parts.values()
            self._parts = {0: _extremes(first + second), 1: third}
            self._part_size *= 2
        part = self._offered // self._part_size
        self._parts[part] = _extremes([*self._parts.get(part, ()), excerpt])
        self._offered += 1

    def softest_first(self) -> list[Excerpt]:
        return _softest_first(one for part in self._parts.values() for one in part)


def _softest_first(excerpts: Iterable[Excerpt]) -> list[Excerpt]:
    return sorted(excerpts, key=lambda excerpt: excerpt.softest_power)


def _extremes(excerpts: list[Excerpt]) -> list[Excerpt]:
    softest, *others = _softest_first(excerpts)
    return [softest, *others[-1:]]
