"""Keep a few excerpts of a recording, for the measures that are too costly to take all along.

Hum, rumble and the width of a record hardly change along a side. So the side is divided into at
most three parts, and each gives its softest excerpt, which shows the noise best, and its loudest.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from operator import attrgetter

import numpy as np
from jaxtyping import Bool, Complex, Float
from scipy import fft

from vinyljax.noise.hum import low_spectrum
from vinyljax.runtime.spectra import hann_window, stft
from vinyljax.surface.cells import hop_at

STEP_FRAMES = 12  # about a quarter of a second
EXCERPT_STEPS = 20  # about five seconds, over which hum holds its frequency
SOFT_EXCERPTS = _PARTS = 3
ABOVE_RUMBLE = 6  # the first bin of a frame that lies above rumble and hum, at about 250 Hz
_SOFTEST_POWER = attrgetter("softest_power")


def step_seconds(rate: int) -> float:
    return STEP_FRAMES * hop_at(rate) / rate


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
    joined = frames.take(calm, axis=1).reshape(len(audio), steps, STEP_FRAMES // 2 * frame)
    return stft(joined, hann_window(frame), overlap=1)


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
        """Its whole spectrum, and the rate."""
        return fft.rfft(self.audio), self.rate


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
        return sorted(chain(*self._parts.values()), key=_SOFTEST_POWER)


def _extremes(excerpts: list[Excerpt]) -> list[Excerpt]:
    softest, *others = sorted(excerpts, key=_SOFTEST_POWER)
    return [softest, *others[-1:]]
