"""Loudness as ITU-R BS.1770 defines it, which ReplayGain 2 and EBU R 128 both use."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from scipy import signal

from vinyljax.runtime.windows import windows

_STEPS_IN_A_SECOND, _STEPS_IN_A_BLOCK, _STEPS_AT_ONCE = 10, 4, 32
_OFFSET_DB, _ABSOLUTE_GATE_LUFS, _RELATIVE_GATE = -0.691, -70.0, 0.1
# The analogue filters behind the standard's coefficients for 48 kHz are a shelf and a high-pass.
_SHELF_HZ, _SHELF_Q, _SHELF_DB = 1681.974450955533, 0.7071752369554196, 3.999843853973347
_HIGH_PASS_HZ, _HIGH_PASS_Q = 38.13547087602444, 0.5003270373238773
_CHANNEL_WEIGHTS = {4: (1, 1, 1.41, 1.41), 5: (1, 1, 1, 1.41, 1.41), 6: (1, 1, 1, 0, 1.41, 1.41)}


class Meter(NamedTuple):
    """The highest sample of a sound, and the weighted mean square of every 400 ms of it."""

    peak: float
    powers: Float[np.ndarray, " blocks"]

    @property
    def lufs(self) -> float | None:
        """The integrated loudness, or None if the sound is too faint to have one."""
        heard = self.powers[self.powers > 10 ** ((_ABSOLUTE_GATE_LUFS - _OFFSET_DB) / 10)]
        if not len(heard):
            return None
        gated = heard[heard > _RELATIVE_GATE * heard.mean()]
        return _OFFSET_DB + 10 * float(np.log10(gated.mean()))


def joined(meters: Iterable[Meter]) -> Meter:
    """Return the meter of several sounds that are played one after another."""
    peaks, powers = zip(*meters, strict=True)
    return Meter(max(peaks), np.concatenate(powers))


def measure(blocks: Iterable[Float[np.ndarray, "_ channels"]], rate: int) -> Meter:
    """Read a sound once, and return its peak and loudness."""
    peak, steps, size = 0.0, [], round(rate / _STEPS_IN_A_SECOND)
    sections, state = _k_weighting(rate), None
    for window in windows(blocks, size * _STEPS_AT_ONCE, 0):
        channels, peak = len(window.data.T), max(peak, float(abs(window.data).max()))
        state = np.zeros((2, channels, 2)) if state is None else state
        # The tiny offset keeps silence from decaying to subnormal numbers, which are very slow.
        weighted, state = signal.sosfilt(sections, window.data.T + 1e-20, zi=state)
        weighted = weighted.reshape(channels, -1, size)[:, : window.core.stop // size]
        weights = _CHANNEL_WEIGHTS.get(channels, np.ones(channels))
        steps += (weights @ np.vecdot(weighted, weighted) / size).tolist()
    if len(steps) < _STEPS_IN_A_BLOCK:
        return Meter(peak, np.zeros(0))
    return Meter(peak, np.convolve(steps, np.ones(_STEPS_IN_A_BLOCK) / _STEPS_IN_A_BLOCK, "valid"))


def _k_weighting(rate: int) -> Float[np.ndarray, "2 6"]:
    """Return the standard's filter for this rate, as SciPy's second-order sections."""

    def biquad(hz: float, q: float, gain: float = 1.0) -> Float[np.ndarray, " 3"]:
        k = np.tan(np.pi * min(hz / rate, 0.45))  # the bilinear transform
        middle = np.sqrt(gain) * k / q
        return np.array([gain + middle + k * k, 2 * (k * k - gain), gain - middle + k * k])

    shelf, high_pass = biquad(_SHELF_HZ, _SHELF_Q), biquad(_HIGH_PASS_HZ, _HIGH_PASS_Q)
    raised = biquad(_SHELF_HZ, _SHELF_Q, 10 ** (_SHELF_DB / 20))
    return np.array([np.r_[raised, shelf] / shelf[0], np.r_[1, -2, 1, high_pass / high_pass[0]]])
