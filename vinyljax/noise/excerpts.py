"""Keep a few excerpts of a recording, for the measures that are too costly to take all along.

Hum, rumble and the width of a record hardly change along a side. So the side is divided into at
most three parts, and each gives its softest excerpt, which shows the noise best, and its loudest.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from jaxtyping import Bool, Complex, Float

from vinyljax.noise.bands import STEP_FRAMES
from vinyljax.noise.frames import to_low_spectrum

__all__ = ["EXCERPT_STEPS", "SOFT_EXCERPTS", "Excerpt", "Excerpts"]

EXCERPT_STEPS = 20  # about five seconds, over which hum holds its frequency
SOFT_EXCERPTS = _PARTS = 3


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
        return to_low_spectrum(self.audio, self.rate)

    @cached_property
    def whole(self) -> tuple[Complex[np.ndarray, "channels bins"], float]:
        return to_low_spectrum(self.audio, self.rate, self.rate / 2)


class Excerpts:
    """Holds six at most, however many are offered."""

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
        return sorted((one for part in self._parts.values() for one in part), key=_lull)


def _lull(excerpt: Excerpt) -> float:
    return excerpt.softest_power


def _extremes(excerpts: list[Excerpt]) -> list[Excerpt]:
    softest, *others = sorted(excerpts, key=_lull)
    return [softest, *others[-1:]]
