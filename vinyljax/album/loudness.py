"""Loudness as ITU-R BS.1770 defines it, which ReplayGain 2 and EBU R 128 both use."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from jaxtyping import Complex, Float

from vinyljax.album.filtering import Block
from vinyljax.runtime.windows import windows

__all__ = ["Meter", "joined", "measure"]

_STEPS_IN_A_SECOND, _STEPS_IN_A_BLOCK = 10, 4
_OFFSET_DB, _ABSOLUTE_GATE_LUFS, _RELATIVE_GATE = -0.691, -70.0, 0.1
_RUN = 32
# The analogue filters behind the standard's coefficients for 48 kHz: a shelf and a high-pass.
_SHELF_HZ, _SHELF_Q, _SHELF_DB = 1681.974450955533, 0.7071752369554196, 3.999843853973347
_HIGH_PASS_HZ, _HIGH_PASS_Q = 38.13547087602444, 0.5003270373238773
_CHANNEL_WEIGHTS = {4: (1, 1, 1.41, 1.41), 5: (1, 1, 1, 1.41, 1.41), 6: (1, 1, 1, 0, 1.41, 1.41)}


class Meter(NamedTuple):
    """The highest sample, and the weighted mean square of every 400 ms."""

    peak: float
    powers: Float[np.ndarray, " blocks"]

    def scaled(self, gain: float) -> "Meter":
        return Meter(self.peak * gain, self.powers * gain**2)

    @property
    def lufs(self) -> float | None:
        """None if nothing passes the gates."""
        gated = self.powers[self.powers > 10 ** ((_ABSOLUTE_GATE_LUFS - _OFFSET_DB) / 10)]
        if not len(gated):
            return None
        return _OFFSET_DB + 10 * float(
            np.log10(gated[gated > _RELATIVE_GATE * gated.mean()].mean())
        )


def joined(meters: Iterable[Meter]) -> Meter:
    peaks, powers = zip(*meters, strict=True)
    return Meter(max(peaks), np.concatenate(powers))


def measure(blocks: Iterable[Block], rate: int) -> Meter:
    peak, steps, size = 0.0, [], round(rate / _STEPS_IN_A_SECOND)
    weighting = None
    for window in windows(blocks, size * _RUN, 0):
        sound = window.data
        peak = max(peak, float(sound.max()), -float(sound.min()))
        weighting = weighting or _KWeighting(rate, sound.shape[1])
        weighted = weighting(sound).reshape(_RUN, -1)[: window.core.stop // size]
        steps += (np.vecdot(weighted, weighted) / size).tolist()
    if len(steps) < _STEPS_IN_A_BLOCK:
        return Meter(peak, np.zeros(0))
    return Meter(peak, np.convolve(steps, np.ones(_STEPS_IN_A_BLOCK) / _STEPS_IN_A_BLOCK, "valid"))


class _KWeighting:
    """The standard's filter, on runs of samples as matrix products, with a state for each pole.

    Importing and running SciPy's `sosfilt` would take longer than encoding the album.
    """

    def __init__(self, rate: int, channels: int) -> None:
        numerator, denominator = _k_coefficients(rate)
        poles = np.roots(denominator)
        residues = np.polyval(numerator, poles) / np.polyval(np.polyder(denominator), poles) / poles
        poles, residues = poles[poles.imag > 0], 2 * residues[poles.imag > 0]
        lags = np.arange(_RUN)
        ringing = residues[:, None] * poles[:, None] ** lags
        impulse = np.array([numerator[0], *ringing.sum(axis=0).real[1:]])
        each, weighted = np.eye(channels), np.diag(_CHANNEL_WEIGHTS.get(channels, [1] * channels))
        within = np.triu(impulse[lags - lags[:, None]])
        self._within = np.kron(within, np.sqrt(weighted)).astype(np.float32)
        self._into = _pairs(np.kron(poles ** (_RUN - lags[:, None]), each))
        self._out_of = _pairs(np.kron(ringing.T.conj(), np.sqrt(weighted))).T
        self._decay = np.repeat(poles**_RUN, channels)[:, None]
        self._state = np.zeros((1, len(self._decay)), np.complex64)

    def __call__(self, sound: Block) -> Float[np.ndarray, "runs samples"]:
        runs = sound.astype(np.float32, copy=False).reshape(-1, len(self._within))
        states = np.concatenate([self._state, (runs @ self._into).view(np.complex64)]).T.copy()
        shift = 1  # each pass doubles how far back a state remembers
        while abs(decay := self._decay**shift).max() > 1e-6:
            states[:, shift:] += (
                np.where(abs(decay) > 1e-9, decay, 0).astype("c8") * states[:, :-shift]
            )
            shift *= 2
        self._state = states.T[-1:]
        weighted = runs @ self._within
        weighted += _pairs(states.T[:-1]) @ self._out_of
        return weighted


def _pairs(values: Complex[np.ndarray, "rows n"]) -> Float[np.ndarray, "rows 2*n"]:
    return np.ascontiguousarray(values, np.complex64).view(np.float32)


def _k_coefficients(rate: int) -> tuple[np.ndarray, np.ndarray]:
    """By the bilinear transform."""

    def biquad(hz: float, q: float, gain: float = 1.0) -> np.ndarray:
        k = np.tan(np.pi * min(hz / rate, 0.45))
        middle = np.sqrt(gain) * k / q
        return np.array([gain + middle + k * k, 2 * (k * k - gain), gain - middle + k * k])

    shelf, high_pass = biquad(_SHELF_HZ, _SHELF_Q), biquad(_HIGH_PASS_HZ, _HIGH_PASS_Q)
    raised = biquad(_SHELF_HZ, _SHELF_Q, 10 ** (_SHELF_DB / 20))
    poles = np.convolve(shelf / shelf[0], high_pass / high_pass[0])
    return np.convolve(raised / shelf[0], [1, -2, 1]), poles
