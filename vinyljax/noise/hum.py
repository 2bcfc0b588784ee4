"""Measure a steady tone and its harmonics, and follow them through an excerpt.

Each harmonic is shifted down to 0 Hz, which leaves a slow complex envelope. Hum is the part of it
that holds still. Every estimate is a mean in which a moment counts for less the more music it
has at that frequency, and all harmonics share one drifting phase, which a bass note does not.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy
from jaxtyping import Bool, Complex, Float
from scipy import fft

from vinyljax.damage import Hum
from vinyljax.runtime.spectra import TINY, blurred, decibels, power

Spectrum = Complex[np.ndarray, "channels bins"]
Envelopes = Complex[np.ndarray, "channels harmonics points"]
Weights = Float[np.ndarray, "channels harmonics points"]

_LOW_HZ = 2500  # rumble, and hum that is no buzz, lie under this
LOW_HARMONICS = 40  # these drift too little to need following while they are measured
_POINTS_A_SECOND = 16
_WIDENING = 3  # a buzz's highest harmonics stray this many times farther than those points reach
_POINTS_A_DRAW = 2.7  # neighbouring points share their noise: this many make one independent draw
_MUSIC_REACH = 5  # points over which the music's power is averaged
_SEARCH_HZ = 0.25
_DRIFT_HZ = 0.015  # how far the frequency is expected to wander in a second
_LEAST_SNR = 12.0  # a line's power over the variance of its estimate
_COMB_POINTS, _COMB_HZ = 8, 0.08
_CLEAR_COMB = 1.8  # about four standard errors
_HARMONICS_BY_ROUND = (1, 1, 2, 2, 3, 4, 6, 8, 12, 40, 40, 60, 90, 140, 220, 400, 400)


class Lines(NamedTuple):
    """The steadiest set of harmonics near one frequency, in one excerpt."""

    hz: float
    powers: Float[np.ndarray, "channels harmonics"]  # squared amplitudes
    variances: Float[np.ndarray, "channels harmonics"]  # what chance alone would give


def low_spectrum(
    audio: Float[np.ndarray, "channels samples"], rate: int, top_hz: float = _LOW_HZ
) -> tuple[Spectrum, float]:
    """The real FFT of an excerpt, as if sampled just fast enough for `top_hz`, and that rate."""
    fewer = 1 << max(0, int(np.log2(rate / 2 / max(top_hz, _LOW_HZ))))
    return fft.rfft(audio)[:, : audio.shape[1] // fewer // 2 + 1] / fewer, rate / fewer


def _phasors(angles: Float[np.ndarray, "*shape"]) -> Complex[np.ndarray, "*shape"]:
    """`exp(1j * angles)`, which NumPy is slow at."""
    angles, turns = angles.astype(np.float32), np.empty(angles.shape, np.complex64)
    turns.real, turns.imag = np.cos(angles), np.sin(angles)
    return turns


class _Series:
    """The first `count` harmonics of `hz` in an excerpt, or as many as its spectrum holds."""

    def __init__(self, spectrum: Spectrum, rate: float, hz: float, count: int) -> None:
        seconds = 2 * (spectrum.shape[1] - 1) / rate
        points = fft.next_fast_len(round(_POINTS_A_SECOND * seconds))
        wide = points * _WIDENING
        count = min(count, int((rate / 2 - _POINTS_A_SECOND * _WIDENING) / hz))
        self.orders = np.arange(1, count + 1, dtype=np.float32)[:, None]
        self.times = np.arange(points) / points * seconds
        self._wide_times, self._seconds = np.arange(wide) / wide * seconds, seconds
        centres = self.orders * np.float64(hz * seconds)
        self._bins = np.rint(np.rint(centres) + fft.fftfreq(wide, 1 / wide)).astype(int)
        self._bin_offsets = 2 * np.pi * (centres - np.rint(centres)) / seconds
        offsets = np.rint(fft.fftfreq(points, 1 / points))
        self._near = offsets.astype(int)
        self._taper = (np.cos(np.pi * offsets / points) ** 2).astype(np.float32)
        # A hard edge would ring through the whole excerpt.
        self._edges = np.minimum(1, 4 * np.cos(np.pi * fft.fftfreq(wide)) ** 2).astype(np.float32)
        self._spectrum, self._scale = spectrum, points / (spectrum.shape[1] - 1)

    def envelopes(self) -> Envelopes:
        near = self._spectrum[:, self._bins[:, self._near]] * (self._taper * self._scale)
        return fft.ifft(near) * _phasors(-self._bin_offsets * self.times)

    def along(self, phase: Float[np.ndarray, " points"], count: int | None = None) -> Envelopes:
        """The envelopes, each turned back by its multiple of the first harmonic's `phase`."""
        wide = self._wide(phase, count)
        return fft.ifft(fft.fft(wide)[..., self._near] * (self._taper * self._scale))

    def spectrum_of(self, envelopes: Envelopes, phase: Float[np.ndarray, " points"]) -> Spectrum:
        """The inverse of `along`."""
        wide = np.zeros((*envelopes.shape[:2], len(self._wide_times)), np.complex64)
        wide[..., self._near] = fft.fft(envelopes) * (np.minimum(1, 2 * self._taper) / self._scale)
        lines = fft.fft(fft.ifft(wide) * self._phasors(phase))
        result = np.zeros_like(self._spectrum)
        for bins, line in zip(self._bins, lines.swapaxes(0, 1), strict=True):
            result[:, bins] += line * self._edges
        return result

    def comb_phase(
        self, usable: Bool[np.ndarray, " points"]
    ) -> Float[np.ndarray, " points"] | None:
        """A buzz's phase, from the comb that fits each half second best; None if none stands out.

        The music often hides the low harmonics, and the high ones alone would slip by whole turns.
        """
        wide = self._wide(0 * self.times)
        size, step = _COMB_POINTS * _WIDENING, self._wide_times[1]
        frames = np.lib.stride_tricks.sliding_window_view(wide, size, axis=-1)[:, :, :: size // 2]
        powers = power(fft.fft(frames, 4 * size)).sum(axis=0)
        powers = np.sqrt(powers / (powers.mean(axis=-1, keepdims=True) + TINY)).swapaxes(1, 2)
        offsets = np.linspace(-_COMB_HZ, _COMB_HZ, 161)
        columns = np.rint(self.orders * offsets * step * 4 * size).astype(int) % (4 * size)
        fits = np.ascontiguousarray(powers)[np.arange(len(powers))[:, None], columns].sum(axis=0).T
        fits = (fits - np.median(fits, axis=1, keepdims=True)) / np.sqrt(len(powers))
        middles = (np.arange(len(fits)) + 1) * (_COMB_POINTS // 2)
        clear = (fits.max(axis=1) > _CLEAR_COMB) & usable[middles]
        if clear.sum() < 0.6 * usable[middles].sum():
            return None
        tops = np.maximum(fits - 0.7 * fits.max(axis=1, keepdims=True), 0)[clear]
        hz = np.interp(self.times, self.times[middles[clear]], tops @ offsets / tops.sum(axis=1))
        return 2 * np.pi * self.times[1] * (np.cumsum(hz) - hz / 2)

    def _wide(self, phase: np.ndarray, count: int | None = None) -> np.ndarray:
        wide = fft.ifft(self._spectrum[:, self._bins[:count]] * self._edges)
        return wide * self._phasors(phase, count).conj()

    def _phasors(self, phase: np.ndarray, count: int | None = None) -> np.ndarray:
        times, wide = self._wide_times, np.interp(self._wide_times, self.times, phase)
        return _phasors(self.orders[:count] * wide + self._bin_offsets[:count] * times)


def _usable(sounding: Bool[np.ndarray, " hops"], points: int) -> Bool[np.ndarray, " points"]:
    """Points that no silence and neither end of the excerpt leaks into."""
    gaps = np.r_[1.0, ~sounding[np.arange(1, points - 1) * len(sounding) // points], 1.0]
    return blurred(gaps, 2) == 0


def _nearby_power(envelopes: Envelopes, usable: Bool[np.ndarray, " points"], reach: int) -> Weights:
    shares = usable.astype(np.float32)
    return blurred(power(envelopes) * shares, reach) / (blurred(shares, reach) + TINY)


def _weights(music: Envelopes, usable: Bool[np.ndarray, " points"]) -> Weights:
    """One over the music's variance, for each independent draw."""
    return usable / (_nearby_power(music, usable, _MUSIC_REACH) + TINY) / _POINTS_A_DRAW


def _steady(
    envelopes: Envelopes, weights: Weights, usable: Bool[np.ndarray, " points"]
) -> tuple[Complex[np.ndarray, "channels harmonics 1"], Weights]:
    """The envelopes' weighted means, and better weights: the hum itself is no music."""
    means = np.sum(weights * envelopes, -1, keepdims=True) / weights.sum(-1, keepdims=True)
    return means, _weights(envelopes - means, usable)


def _chance(music: Envelopes, weights: Weights) -> Float[np.ndarray, "channels harmonics"]:
    """The variance of a weighted mean. A beat makes a comb of lines, so the neighbours tell too."""
    total, points = weights.sum(axis=-1), music.shape[-1]
    beside = power(fft.fft(weights / total[..., None] * music))
    above, below = beside[..., 1 : points // 4].max(-1), beside[..., -points // 4 :].max(-1)
    return np.maximum(1 / total, np.minimum(above, below) / 3)


def _best_offset(envelopes: Envelopes, weights: Weights, step: float, reach: float) -> float:
    """The change of frequency, in hertz and within `reach`, that holds the envelopes most still."""
    scaled = weights * envelopes / np.sqrt(weights.sum(axis=-1, keepdims=True))
    size = fft.next_fast_len(8 * scaled.shape[-1])
    stillness = np.sum(power(fft.fft(scaled.astype(np.complex64), size)) ** 2, axis=0)
    offsets, rows = np.arange(-reach, reach + 1e-9, 0.005), np.arange(len(stillness))[:, None]
    columns = np.rint((rows + 1) * offsets * step * size).astype(int) % size
    return float(offsets[stillness[rows, columns].sum(axis=0).argmax()])


def measure_lines(
    spectrum: Spectrum,
    sounding: Bool[np.ndarray, " hops"],
    rate: float,
    hz: float,
    count: int,
    roughly: bool,
) -> Lines | None:
    """Fit hum of one frequency to an excerpt of a few seconds.

    Args:
        spectrum: The spectrum of the excerpt, or its low part.
        sounding: Which of its equal parts are not digital silence.
        rate: The sample rate of `spectrum`.
        hz: Where to look.
        count: How many harmonics to measure, up to `LOW_HARMONICS`.
        roughly: Whether `hz` is someone's guess, so that the search must be wider.

    Returns:
        None if under a second of it can be used.
    """
    series = _Series(spectrum, rate, hz, count)
    usable = _usable(sounding, len(series.times))
    if usable.sum() < _POINTS_A_SECOND or not len(series.orders):
        return None
    envelopes = series.envelopes()
    weights = _weights(envelopes, usable)
    offset = _best_offset(envelopes, weights, series.times[1], _SEARCH_HZ * (4 if roughly else 1))
    envelopes *= _phasors(-2 * np.pi * offset * series.orders * series.times)
    for _ in range(2):
        means, weights = _steady(envelopes, weights, usable)
    powers, variances = power(means[..., 0]), _chance(envelopes - means, weights)
    return Lines(hz + offset, powers.astype(float), variances.astype(float))


def find_hum(excerpts: Sequence[Lines], music: float) -> Hum | None:
    """Decide whether the lines of a recording's excerpts are hum.

    Args:
        excerpts: The results of `measure_lines` near one frequency.
        music: The music's mean power.

    Returns:
        The hum, or None.
    """
    if not excerpts:
        return None
    hz, powers, variances = (np.array(column) for column in zip(*excerpts, strict=True))
    snr = powers / variances
    seen = snr > _LEAST_SNR
    # A note comes and goes. Hum is there whenever the music is quiet enough to show it.
    ranked, count = np.sort(np.where(seen, powers, np.inf), axis=0), seen.sum(axis=0)
    middles = np.take_along_axis(ranked, np.array([count - 1, count]) // 2, axis=0)
    typical = np.where(count, middles.mean(axis=0), 0)  # the median where it is seen
    missed = (variances * 2 * _LEAST_SNR < typical) & (powers < typical / 6)
    proof = np.sum(seen * np.minimum(snr, 10 * _LEAST_SNR), axis=0)
    lines = (proof > 0) & (missed.sum(axis=0) <= count / 3)
    # Among the higher harmonics are notes of the scale: the 7th, 14th and 21st of 50 Hz are an F
    # and its partials. So it takes three that no such note could explain.
    proof = np.max(proof * lines, axis=0)
    orders = 1 + np.flatnonzero(proof > 2 * _LEAST_SNR)
    is_series = len(orders) >= 3 and np.gcd.reduce(orders) <= 2
    if not (is_series or np.max(proof[:3]) > 4 * _LEAST_SNR):
        return None
    level = decibels(np.sum(typical * lines) / len(lines) / 2 / music)
    unseen = np.quantile(powers + variances, 0.25, axis=0)
    ceilings = np.where(lines, typical, unseen).max(axis=0)
    votes = np.sum(seen & lines, axis=(1, 2))
    centre = round(float(np.median(np.repeat(hz, votes))), 3)
    return Hum(centre, level, tuple(map(decibels, ceilings)))


def _smoothed(
    phase: Float[np.ndarray, " points"], precision: Float[np.ndarray, " points"], step: float
) -> Float[np.ndarray, " points"]:
    """The likeliest phase, if the frequency takes a random walk: a Whittaker smoother."""
    stiffness, ones = 1 / ((2 * np.pi * _DRIFT_HZ) ** 2 * step**3), np.ones(len(phase) - 2)
    diagonals = np.zeros((3, len(phase)))
    for row, products in enumerate(([1, 4, 1], [-2, -2], [1])):
        diagonals[row, : len(phase) - row] = stiffness * np.convolve(ones, products)
    diagonals[0] += precision + 1e-4
    return scipy.linalg.solveh_banded(diagonals, (precision + 1e-4) * phase, lower=True)


def hum_spectrum(
    spectrum: Spectrum, sounding: Bool[np.ndarray, " hops"], rate: float, hum: Hum
) -> Spectrum:
    """The hum in an excerpt.

    Args:
        spectrum: The spectrum of the excerpt, whose first and last second are only context.
        sounding: Which of its equal parts are not digital silence.
        rate: The sample rate of `spectrum`.
        hum: What `find_hum` found in the whole recording.

    Returns:
        The part of `spectrum` to subtract.
    """
    lowest = _Series(spectrum, rate, hum.hz, min(8, len(hum.harmonics)))
    usable, times = _usable(sounding, len(lowest.times)), lowest.times
    if usable.sum() < _POINTS_A_SECOND or not len(lowest.orders):
        return np.zeros_like(spectrum)
    envelopes = lowest.envelopes()
    offset = _best_offset(envelopes, _weights(envelopes, usable), times[1], _SEARCH_HZ)
    series = _Series(spectrum, rate, hum.hz + offset, len(hum.harmonics))
    ceilings = 10 ** (np.array(hum.harmonics[: len(series.orders)], np.float32) / 20)
    weights, phase = _weights(series.envelopes(), usable), np.zeros(len(times))
    # The nth harmonic cannot tell phases an nth of a turn apart, so the low ones settle it first.
    counts = [n for n in _HARMONICS_BY_ROUND if n <= max(LOW_HARMONICS, 1.5 * len(ceilings))]
    if len(ceilings) > LOW_HARMONICS and (comb := series.comb_phase(usable)) is not None:
        phase, counts = comb, [len(ceilings)] * 4
    for count in counts:
        still, orders = series.along(phase, count), series.orders[:count]
        means, own = _steady(still, weights[:, :count], usable)
        weights[:, :count] = own
        sure = _sure_part(means, 1 / own.sum(axis=-1, keepdims=True), ceilings[:count])
        pull = np.sum(2 * own * orders * np.imag(still * sure.conj()), axis=(0, 1))
        precision = np.sum(2 * own * orders**2 * power(sure), axis=(0, 1)).astype(float)
        if np.minimum(precision, 1).sum() > _LEAST_SNR:
            phase = _smoothed(phase + pull / (precision + TINY), precision, times[1])
    still = series.along(phase)
    means, weights = _steady(still, weights, usable)
    sure = _sure_part(means, _chance(still - means, weights)[..., None], ceilings)
    # Each harmonic may swell and turn a little on its own, as when the arm nears the motor.
    nearby = np.exp(-0.5 * (np.subtract.outer(times, times) / 1.5) ** 2).astype(np.float32)
    allowed = 0.1**2 * power(sure)
    strayed = (weights * (still - sure)) @ nearby
    own = sure + allowed * strayed / (allowed * (weights @ nearby) + 1)
    # Where the recording is faded or cut, less is there than the model says.
    there = _nearby_power(still, usable, 4)
    own *= np.where(usable, np.minimum(1, np.sqrt(2 * there / (power(own) + TINY))), 1)
    return series.spectrum_of(own, phase)


def _sure_part(
    means: Complex[np.ndarray, "channels harmonics 1"],
    variances: Float[np.ndarray, "channels harmonics 1"],
    ceilings: Float[np.ndarray, " harmonics"],
) -> Complex[np.ndarray, "channels harmonics 1"]:
    """Shrink what chance could explain, and hold the rest near what the whole recording shows."""
    size = np.abs(means) + TINY
    return means * np.clip(1 - 2 * variances / size**2, 0, 2 * ceilings[:, None] / size)
