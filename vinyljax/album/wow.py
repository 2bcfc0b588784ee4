"""Find the sway of pitch that an off-centre hole makes once a turn, and follow it along a side.

A depth is the peak change of speed, as a share. Every partial shares that sway for minutes on end,
at the turntable's rate. Vibrato is faster, and belongs to one voice for one note.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Complex, Float
from scipy import fft

from vinyljax.album.filtering import Block
from vinyljax.album.glides import HOP_SECONDS, Glides, slope_gain
from vinyljax.album.warp import warped

__all__ = ["OFF_SPEED", "TURNTABLE_RPM", "Sway", "find_sway", "steadied"]

TURNTABLE_RPM = (100 / 3, 45.0, 78.0)
OFF_SPEED = 0.04  # how far from those a turntable may run, as a share
_LEAST_DEPTH, _MOST_DEPTH = 0.0006, 0.04
_SEARCH_SECONDS = 36.0  # over which a turntable keeps its phase
_FOLLOW_SECONDS = (8, 16, 32, 64)
_ROUNDS, _MOST_CREEP = 8, 0.02  # radians a second, in one round
_LEAST_STANDOUT, _FEWEST_TURNS, _LEAST_SHARE_FITTED = 12, 6, 0.75
_FRAMES_IN_A_TURN = 4  # the fewest with a partial, for the turn to count


class Sway(NamedTuple):
    """At time t the record runs fast by `Re(amplitude * exp(2j * pi * hz * t))`."""

    hz: float
    amplitude: Complex[np.ndarray, " seconds"]  # in the middle of each second

    @property
    def depth(self) -> float:
        return float(np.median(abs(self.amplitude)))

    def phasor(self, time: Float[np.ndarray, " n"]) -> Complex[np.ndarray, " n"]:
        amplitude = np.interp(time, np.arange(len(self.amplitude)) + 0.5, self.amplitude)
        return amplitude * np.exp(2j * np.pi * self.hz * time)

    def lead(self, time: Float[np.ndarray, " n"]) -> Float[np.ndarray, " n"]:
        """How many seconds the music is ahead at each time."""
        return self.phasor(time).imag / (2 * np.pi * self.hz)


def steadied(blocks: Iterable[Block], rate: int, sway: Sway, first: int = 0) -> Iterator[Block]:
    """`first` is the frame of the side at which `blocks` begins."""

    def offset(sample: Float[np.ndarray, " n"]) -> Float[np.ndarray, " n"]:
        time = (first + sample) / rate
        return -sway.lead(time - sway.lead(time)) * rate

    deepest = 1.1 * abs(sway.amplitude).max()
    return warped(blocks, offset, deepest * rate / (2 * np.pi * sway.hz), deepest)


def find_sway(glides: Glides, speeds: Sequence[float] = TURNTABLE_RPM) -> Sway | None:
    """`speeds` are those at which the turntable may have been set to run, in rpm."""
    glides = Glides(*(column[np.isfinite(glides.error[:, 0])] for column in glides))
    if len(glides.time) < _FEWEST_TURNS * _FRAMES_IN_A_TURN:
        return None
    hz, standout = _turn_rate(glides, speeds)
    if standout < _LEAST_STANDOUT:
        return None
    sway = Sway(hz, np.zeros(1, complex))
    for _ in range(_ROUNDS):
        sway = _refined(glides, sway)
    fits = _turns_fitted(glides, sway)
    if len(fits) < _FEWEST_TURNS or fits.mean() < _LEAST_SHARE_FITTED:
        return None
    return sway if _LEAST_DEPTH <= sway.depth < _MOST_DEPTH else None


def _slopes(sway: Sway, time: Float[np.ndarray, " frames"]) -> Float[np.ndarray, "frames 1"]:
    return (-slope_gain(sway.hz) * sway.phasor(time).imag).astype(np.float32)[:, None]


def _turns_fitted(glides: Glides, sway: Sway) -> Bool[np.ndarray, " turns"]:
    """For each turn that has partials, whether they fit the sway better than a steady speed."""
    steady, swaying = (
        np.log1p(((glides.slope - expected) / glides.error) ** 2).sum(axis=1)
        for expected in (0, _slopes(sway, glides.time))
    )
    turn = (glides.time * sway.hz).astype(int)
    return np.bincount(turn, steady - swaying)[np.bincount(turn) >= _FRAMES_IN_A_TURN] > 0


def _turn_rate(glides: Glides, speeds: Sequence[float]) -> tuple[float, float]:
    """The rate in Hz at which the partials sway most, and its power over that of other rates."""
    # Only which way the partials go counts, so that no slide or loud note can rule.
    votes = (glides.slope / np.hypot(glides.slope, glides.error)).sum(axis=1)
    length = round(_SEARCH_SECONDS / HOP_SECONDS)
    place = np.rint(glides.time / HOP_SECONDS).astype(int)
    series = np.bincount(place, votes - votes.mean(), -(-(place[-1] + 1) // length) * length)
    power = (abs(fft.rfft(series.reshape(-1, length), 8 * length)) ** 2).sum(axis=0)
    hz = fft.rfftfreq(8 * length, HOP_SECONDS)
    near = np.any([abs(hz * 60 / rpm - 1) <= OFF_SPEED for rpm in speeds], axis=0)
    best = np.argmax(np.where(near, power, -1))
    others = abs(np.log(hz[1:] / hz[best])) < 0.7
    return float(hz[best]), float(power[best] / (np.median(power[1:][others]) + 1e-12))


def _refined(glides: Glides, sway: Sway) -> Sway:
    """A round of reweighted least squares, smoothed as much as best predicts held-out seconds."""
    left = glides.slope - _slopes(sway, glides.time)
    spread = np.median(abs(left[:, 0]))
    weights = 1 / (glides.error**2 + left**2 + (0.7 * spread) ** 2)
    turn = np.exp(-2j * np.pi * sway.hz * glides.time)
    second = glides.time.astype(int)

    def each_second(values: np.ndarray) -> Complex[np.ndarray, " seconds"]:
        return np.bincount(second, values.real) + 1j * np.bincount(second, values.imag)

    weight = weights.sum(axis=1)
    pull = (weights * glides.slope).sum(axis=1) / slope_gain(sway.hz)
    sums = np.array([each_second(v) for v in (weight + 0j, weight * turn**2, pull * turn)])

    def held_out_gain(seconds: int) -> float:
        guess = _solved(sums, seconds, hole=1)
        fit = (sums[0] * abs(guess) ** 2 + sums[1].conj() * guess**2).real / 2
        return float((2 * (guess * sums[2].conj()).real - fit).sum())

    # A slope is a quarter of a turn ahead of the speed.
    amplitude = -1j * _solved(sums, max(_FOLLOW_SECONDS, key=held_out_gain), hole=-1)
    amplitude /= np.maximum(abs(amplitude) / _MOST_DEPTH, 1)
    # A phase that creeps means that the rate is a little off.
    middle = np.arange(len(amplitude)) + 0.5
    rough = _solved(sums, _FOLLOW_SECONDS[0], hole=-1)
    creep = np.angle((sums[0, 1:].real * rough[1:] * rough[:-1].conj()).sum())
    creep = np.clip(creep, -_MOST_CREEP, _MOST_CREEP)
    return Sway(sway.hz + creep / (2 * np.pi), amplitude * np.exp(-1j * creep * middle))


def _solved(
    sums: Complex[np.ndarray, "3 seconds"], seconds: int, hole: int
) -> Complex[np.ndarray, " seconds"]:
    """The sinusoid that fits about `seconds` on each side of every second, less `hole` of them."""
    count = sums.shape[1]
    distance = abs(np.arange(-count + 1, count))
    # The long skirts carry a sway across a gap, or a drum solo.
    kernel = (distance > hole) / (1 + (distance / seconds) ** 2) ** 2
    size = fft.next_fast_len(3 * count)
    total, twice, pull = fft.ifft(fft.fft(sums, size) * fft.fft(kernel, size))[
        :, count - 1 : 2 * count - 1
    ]
    total = 1.001 * abs(total) + 1e-9 * abs(total).max()  # a lone partial has no unique fit
    return 2 * (total * pull - twice * pull.conj()) / (total**2 - abs(twice) ** 2 + 1e-30)
