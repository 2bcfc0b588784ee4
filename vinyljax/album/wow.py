"""Find the sway of pitch that an off-centre hole makes once a turn, and follow it along a side.

A depth is the peak change of speed, as a share. Every partial shares that sway for minutes on end,
at the turntable's rate. Vibrato is faster, and belongs to one voice for one note. So the glide of
each steady partial is measured first, and one slowly changing sinusoid is then fitted to them all.
"""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import soxr
from jaxtyping import Complex, Float, Int
from scipy import fft

from vinyljax.damage import Wow
from vinyljax.runtime.spectra import stft
from vinyljax.runtime.windows import Audio, windows
from vinyljax.spans import join_spans, members

TURNTABLE_RPM = (100 / 3, 45.0, 78.0)
OFF_SPEED = 0.04  # how far from those a turntable may run, as a share

_EXCERPT_SECONDS = 6
_RATE, _FRAME, _HOP = 8000, 768, 384
HOP_SECONDS = _HOP / _RATE
_BAND_HZ = (150, 3400)
# Noise has peaks too, and they do not follow the speed. So a peak counts only if it stands this
# many nepers over the bins around it, for seven frames running.
_LEAST_HEIGHT, _BINS_AROUND, _FOLLOWED = 1.05, 12, 3
_MOST_STEP = 0.012  # of the frequency, from one frame to the next
_BEST_IN_A_FRAME = 6
_AXIS_STRIDE = 16
# A click bends the waveform this many times as sharply as is usual in the moment around it.
_CLICK_BEND, _CRACKLE_SECONDS, _CLICK_SECONDS = 10.0, 0.02, 0.0002
_NOISE_BINS, _LEAST_WAVER = 10.0, 2e-5

_STEPS = np.arange(-_FOLLOWED, _FOLLOWED + 1)
_PARABOLA = np.vander(_STEPS, 3, increasing=True)
_FIT = np.linalg.pinv(_PARABOLA)
_MISFIT = np.eye(len(_STEPS)) - _PARABOLA @ _FIT

_LEAST_DEPTH, _MOST_DEPTH = 0.0006, 0.04
_SEARCH_SECONDS = 36.0  # over which a turntable keeps its phase
_FOLLOW_SECONDS = (8, 16, 32, 64)
_ROUNDS, _MOST_CREEP = 8, 0.02  # radians a second, in one round
_LEAST_STANDOUT, _FEWEST_TURNS, _LEAST_SHARE_FITTED = 12, 6, 0.75
_FRAMES_IN_A_TURN = 4  # the fewest with a partial, for the turn to count


class Glides(NamedTuple):
    """How fast the steadiest partials of each frame rise. An empty place has an infinite error."""

    time: Float[np.ndarray, " frames"]
    slope: Float[np.ndarray, "frames partials"]  # the share by which the pitch rises in a second
    error: Float[np.ndarray, "frames partials"]  # of the slope, judged by how the partial wavers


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
        """Return how many seconds the music is ahead at each time."""
        return self.phasor(time).imag / (2 * np.pi * self.hz)


class WowWatch:
    """Measures wow as a transfer streams past. The verdict and `--wow` share it, and so agree."""

    def __init__(self, rate: int) -> None:
        self._rate = rate
        self._glides: list[Glides] = []

    def watch(self, blocks: Iterable[Audio]) -> Iterator[Audio]:
        """Yield the same samples, in blocks of a few seconds."""
        for window in windows(blocks, _EXCERPT_SECONDS * self._rate, 0):
            excerpt = window.data[window.core]
            yield excerpt  # first, so that the reader can refuse what is not sound
            if len(excerpt) >= self._rate:
                self._glides.append(_glides_in(excerpt, self._rate, window.start / self._rate))

    def sway(self, speeds: Sequence[float] = TURNTABLE_RPM) -> Sway | None:
        """Return the sway of what has passed, if it has one. `speeds` are as for `find_sway`."""
        columns = [np.concatenate(parts) for parts in zip(*self._glides, strict=True)]
        return find_sway(Glides(*columns), speeds) if columns else None

    def result(self) -> Wow | None:
        """Return the sway as a damage map states it."""
        sway = self.sway()
        return Wow(round(60 * float(sway.hz), 2), round(sway.depth, 5)) if sway else None


def sway_of(blocks: Iterable[Audio], rate: int) -> Sway | None:
    """Measure a transfer in a pass of its own."""
    watch = WowWatch(rate)
    deque(watch.watch(blocks), maxlen=0)
    return watch.sway()


def _glides_in(sound: Audio, rate: int, start: float) -> Glides:
    """Measure an excerpt of at least a second, which begins `start` seconds into the side."""
    low = soxr.resample(_without_crackle(_music_of(sound), rate), rate, _RATE, "LQ")
    window = np.pad(np.hanning(_FRAME).astype(np.float32), (0, _FRAME))  # for twice as many bins
    frames = stft(np.pad(low, (0, _FRAME)), window, len(window) // _HOP)
    frame, peak, height = _peaks(frames)
    chains = _chains(frame, peak)
    pitch, row = np.log(peak[chains]), frame[chains[0]]
    slope = _FIT[1] @ pitch / HOP_SECONDS
    # A few leftovers are a rough guide, so a faint or a low partial is never trusted much.
    noise = _NOISE_BINS * np.exp(-2 * height[chains].mean(axis=0)) / peak[chains[0]]
    waver = np.sqrt(np.mean((_MISFIT @ pitch) ** 2, axis=0) + noise**2 + _LEAST_WAVER**2)
    error = waver / HOP_SECONDS

    order = np.lexsort([error, row])
    rank = np.arange(len(order)) - np.searchsorted(row[order], row[order])
    best, rank = order[rank < _BEST_IN_A_FRAME], rank[rank < _BEST_IN_A_FRAME]
    shape = (len(frames) - 2 * _FOLLOWED, _BEST_IN_A_FRAME)
    slopes, errors = np.zeros(shape, np.float32), np.full(shape, np.inf, np.float32)
    slopes[row[best], rank], errors[row[best], rank] = slope[best], error[best]
    time = start + ((np.arange(len(slopes)) + _FOLLOWED) * _HOP + _FRAME / 2) / _RATE
    return Glides(time, slopes, errors)


def _music_of(sound: Audio) -> Float[np.ndarray, " samples"]:
    """Return the channels' principal axis, which holds the music however it was cut or wired."""
    sound = np.asarray(sound, np.float32)
    steps = np.diff(sound[::_AXIS_STRIDE], axis=0)  # which leaves out an offset and the rumble
    axis = np.linalg.eigh((steps.T @ steps).astype(float))[1][:, -1].astype(np.float32)
    return sum(weight * channel for weight, channel in zip(axis, sound.T, strict=True))  # type: ignore[return-value]


def _without_crackle(sound: Float[np.ndarray, " samples"], rate: int) -> Float[np.ndarray, " _"]:
    """Bridge each click with a straight line, so that a transfer shows what its repair would."""
    size = round(_CRACKLE_SECONDS * rate)
    bends = abs(np.diff(sound, 2)[: (len(sound) - 2) // size * size]).reshape(-1, size)
    usual = np.median(bends[:, ::8], axis=1, keepdims=True)
    sharp = np.flatnonzero(bends > _CLICK_BEND * usual)[:, None] + 1
    reach = max(round(_CLICK_SECONDS * rate), 1)
    clicks = join_spans(sharp + np.array([-reach, reach + 1]), 1).clip(1, len(sound) - 1)
    if len(clicks):
        edges, inside = (clicks - [1, 0]).ravel(), members(clicks)[1]
        sound[inside] = np.interp(inside, edges, sound[edges])
    return sound


def _peaks(frames: Complex[np.ndarray, "frames bins"]) -> tuple[np.ndarray, ...]:
    """Return the frame of each spectral peak, its place in bins, and its height."""
    first, last = (2 * _FRAME * hz // _RATE for hz in _BAND_HZ)
    around = _BINS_AROUND
    spectra = np.log(abs(frames[:, first - around - 1 : last + around]) + np.float32(1e-7))
    total, inner = np.cumsum(spectra, axis=1), spectra[:, around + 1 : -around]
    height = inner - (total[:, 2 * around + 1 :] - total[:, : -2 * around - 1]) / (2 * around + 1)
    frame, place = np.nonzero(height > _LEAST_HEIGHT)
    below, top, above = (spectra[frame, place + around + step] for step in range(3))
    peak = first + place + 0.5 * (below - above) / np.minimum(below - 2 * top + above, -1e-9)
    is_top = (top > below) & (top >= above)
    return frame[is_top], peak[is_top], height[frame, place][is_top]


def _chains(
    frame: Int[np.ndarray, " peaks"], peak: Float[np.ndarray, " peaks"]
) -> Int[np.ndarray, "steps chains"]:
    """Link the peaks of consecutive frames, where each is the other's nearest."""
    stride = 4.0 * _FRAME
    key = frame * stride + peak
    borders = (key[1:] + key[:-1]) / 2
    following, former = (np.searchsorted(borders, key + step) for step in (stride, -stride))
    linked = abs(key[following] - key - stride) < _MOST_STEP * peak + 0.5
    linked &= former[following] == np.arange(len(key))
    chains = np.arange(len(key))[None]
    for _ in range(2 * _FOLLOWED):
        chains = chains[:, linked[chains[-1]]]
        chains = np.vstack([chains, following[chains[-1]]])
    return chains


def find_sway(glides: Glides, speeds: Sequence[float] = TURNTABLE_RPM) -> Sway | None:
    """Fit a sway to the glides. The turntable may have been set to any of `speeds`, in rpm."""
    glides = Glides(*(column[np.isfinite(glides.error[:, 0])] for column in glides))
    if len(glides.time) < _FEWEST_TURNS * _FRAMES_IN_A_TURN:
        return None
    hz, standout = _turn_rate(glides, speeds)
    if standout < _LEAST_STANDOUT:
        return None
    sway = Sway(hz, np.zeros(1, complex))
    for _ in range(_ROUNDS):
        sway = _refined(glides, sway)
    # In most turns that have partials, they must fit the sway better than a steady speed.
    steady, swaying = (
        np.log1p(((glides.slope - expected) / glides.error) ** 2).sum(axis=1)
        for expected in (0, _slopes(sway, glides.time))
    )
    turn = (glides.time * sway.hz).astype(int)
    fits = np.bincount(turn, steady - swaying)[np.bincount(turn) >= _FRAMES_IN_A_TURN] > 0
    if len(fits) < _FEWEST_TURNS or fits.mean() < _LEAST_SHARE_FITTED:
        return None
    return sway if _LEAST_DEPTH <= sway.depth < _MOST_DEPTH else None


def _slope_gain(hz: float) -> float:
    """Return the slope that is measured where a sway of depth 1 at this rate is steepest."""
    return float(_FIT[1] @ np.sin(2 * np.pi * hz * HOP_SECONDS * _STEPS)) / HOP_SECONDS


def _slopes(sway: Sway, time: Float[np.ndarray, " frames"]) -> Float[np.ndarray, "frames 1"]:
    return (-_slope_gain(sway.hz) * sway.phasor(time).imag).astype(np.float32)[:, None]


def _turn_rate(glides: Glides, speeds: Sequence[float]) -> tuple[float, float]:
    """Return the rate in Hz at which the partials sway most, and its power over other rates'."""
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
    """Do a round of reweighted least squares, smoothed so as to predict held-out seconds best."""
    left = glides.slope - _slopes(sway, glides.time)
    spread = np.median(abs(left[:, 0]))
    weights = 1 / (glides.error**2 + left**2 + (0.7 * spread) ** 2)
    turn = np.exp(-2j * np.pi * sway.hz * glides.time)
    second = glides.time.astype(int)

    def each_second(values: np.ndarray) -> Complex[np.ndarray, " seconds"]:
        return np.bincount(second, values.real) + 1j * np.bincount(second, values.imag)

    weight = weights.sum(axis=1)
    pull = (weights * glides.slope).sum(axis=1) / _slope_gain(sway.hz)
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
    """Fit a sinusoid to about `seconds` on each side of every second, but the nearest `hole`."""
    count = sums.shape[1]
    distance = abs(np.arange(-count + 1, count))
    # The long skirts carry a sway across a gap, or a drum solo.
    kernel = (distance > hole) / (1 + (distance / seconds) ** 2) ** 2
    size = fft.next_fast_len(3 * count)
    smoothed = fft.ifft(fft.fft(sums, size) * fft.fft(kernel, size))
    total, twice, pull = smoothed[:, count - 1 : 2 * count - 1]
    total = 1.001 * abs(total) + 1e-9 * abs(total).max()  # a lone partial has no unique fit
    return 2 * (total * pull - twice * pull.conj()) / (total**2 - abs(twice) ** 2 + 1e-30)
