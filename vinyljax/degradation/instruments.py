"""Synthesised notes that a declicker could mistake for damage.

Each instrument takes a pitch in Hz, a length in samples and a generator, and returns one note
with a peak of 1. Brass, sawtooth and voice are trains of sharp pulses; the rest have hard attacks.
"""

from collections.abc import Callable

import numpy as np
from jaxtyping import Float
from scipy import signal

from vinyljax.degradation.levels import log_uniform
from vinyljax.regimes import SAMPLE_RATE

Note = Float[np.ndarray, " samples"]
Instrument = Callable[[float, int, np.random.Generator], Note]


def _seconds(length: int) -> Note:
    return np.arange(length) / SAMPLE_RATE


def _shaped(note: Note, attack: float, release: float) -> Note:
    time = _seconds(len(note))
    ramp = np.clip(time / attack, 0, 1) * np.clip(time[::-1] / release, 0, 1)
    note = note * np.sin(ramp * np.pi / 2) ** 2
    return note / (np.abs(note).max() + 1e-12)


def _pulses(pitch: float, length: int, rng: np.random.Generator, jitter: float) -> Note:
    """A band-limited pulse train with vibrato, and with `jitter` in its period."""
    time = _seconds(length)
    vibrato = rng.uniform(0, 0.015) * np.sin(2 * np.pi * rng.uniform(4, 7) * time)
    knots = np.arange(0, time[-1] + 2 / pitch, 1 / pitch)
    wander = np.interp(time, knots, jitter * rng.standard_normal(len(knots)))
    phase = 2 * np.pi * np.cumsum(pitch * (1 + vibrato + wander)) / SAMPLE_RATE + 1.0
    harmonics = max(1, int(rng.uniform(8000, 20000) / pitch))
    return np.sin((harmonics + 0.5) * phase) / (2 * np.sin(phase / 2) + 1e-12) - 0.5


def _ring(excitation: Note, frequency: float, quality: float) -> Note:
    return signal.lfilter(*signal.iirpeak(frequency, quality, SAMPLE_RATE), excitation)


def brass(pitch: float, length: int, rng: np.random.Generator) -> Note:
    pulses = _pulses(pitch, length, rng, rng.uniform(0, 0.006))
    bright = _ring(pulses, rng.uniform(700, 2500), rng.uniform(0.5, 2))
    mellow = signal.lfilter([0.15], [1, -0.85], bright)
    swell = np.sin(np.pi * np.arange(length) / length) ** rng.uniform(0.2, 2)
    return _shaped(swell * bright + (1 - swell) * mellow, rng.uniform(0.008, 0.06), 0.03)


def sawtooth(pitch: float, length: int, rng: np.random.Generator) -> Note:
    pulses = _pulses(pitch, length, rng, 0.0)
    if rng.random() < 0.4:
        pulses = pulses - np.roll(pulses, int(rng.uniform(0.1, 0.5) * SAMPLE_RATE / pitch))
    return _shaped(signal.lfilter([1], [1, -0.995], pulses), log_uniform(rng, 0.002, 0.05), 0.01)


def voice(pitch: float, length: int, rng: np.random.Generator) -> Note:
    source = _pulses(min(pitch, 700), length, rng, rng.uniform(0.002, 0.03))
    source = signal.lfilter([1], [1, -rng.uniform(0.6, 0.97)], source)
    source += rng.uniform(0, 0.03) * source.std() * rng.standard_normal(length)
    formants = rng.uniform([280, 900, 2200, 3200], [850, 2200, 3100, 4500])
    vowel = sum(rng.uniform(0.3, 1) * _ring(source, f, f / rng.uniform(70, 250)) for f in formants)
    return _shaped(np.asarray(vowel), rng.uniform(0.01, 0.08), 0.05)


def pluck(pitch: float, length: int, rng: np.random.Generator) -> Note:
    """A string pulled aside at one point: its corner circles, and dulls as it goes."""
    period = max(4, round(SAMPLE_RATE / pitch))
    cycle = rng.uniform(0, 0.4) * rng.standard_normal(period)
    cycle[: max(1, int(period * rng.uniform(0.05, 0.4)))] += 1
    spectrum = np.fft.rfft(cycle - cycle.mean())
    harmonic = np.arange(len(spectrum)) / len(spectrum)
    loss = np.exp(-log_uniform(rng, 2, 12) / pitch - log_uniform(rng, 0.05, 2) * harmonic**2)
    turns = np.arange(length // period + 1)[:, None] + rng.uniform(0, 8)
    note = np.fft.irfft(spectrum * loss**turns, period).ravel()[:length]
    return _shaped(note, log_uniform(rng, 0.0003, 0.004), 0.02)


def bell(pitch: float, length: int, rng: np.random.Generator) -> Note:
    time = _seconds(length)
    ratios = np.array([1, 2.76, 4, 5.4, 8.9]) * rng.uniform(0.98, 1.02, 5)
    note = np.zeros(length)
    for ratio in ratios[ratios * pitch < 9000]:
        decay = np.exp(-time * ratio / rng.uniform(0.1, 0.8))
        note += rng.uniform(0.1, 1) * decay * np.sin(4 * np.pi * pitch * ratio * time)
    return _shaped(note, log_uniform(rng, 0.0001, 0.002), 0.02)


def hi_hat(pitch: float, length: int, rng: np.random.Generator) -> Note:
    metal = _ring(rng.standard_normal(length), rng.uniform(6000, 13000), rng.uniform(0.8, 3))
    decay = np.exp(-_seconds(length) / log_uniform(rng, 0.008, 0.15))
    return _shaped(metal * decay, log_uniform(rng, 0.0001, 0.002), 0.01)


def _struck(
    modes: Float[np.ndarray, " modes"], decay: float, length: int, rng: np.random.Generator
) -> Note:
    time = _seconds(length)
    note = rng.uniform(0.05, 0.6) * rng.standard_normal(length) * np.exp(-2 * time / decay)
    for frequency in modes:
        envelope = rng.uniform(0.3, 1) * np.exp(-time / (decay * rng.uniform(0.6, 1.5)))
        note += envelope * np.sin(2 * np.pi * frequency * time)
    return _shaped(note, 0.0001, 0.01)


def rim_shot(pitch: float, length: int, rng: np.random.Generator) -> Note:
    return _struck(log_uniform(rng, 200, 3500, 6), log_uniform(rng, 0.007, 0.05), length, rng)


def castanet(pitch: float, length: int, rng: np.random.Generator) -> Note:
    return _struck(log_uniform(rng, 1200, 8000, 4), log_uniform(rng, 0.004, 0.015), length, rng)


def bass_drum(pitch: float, length: int, rng: np.random.Generator) -> Note:
    time = _seconds(length)
    sweep = rng.uniform(40, 80) + log_uniform(rng, 30, 600) * np.exp(-time / 0.012)
    body = np.sin(2 * np.pi * np.cumsum(sweep) / SAMPLE_RATE) * np.exp(-time / 0.09)
    beater = rng.uniform(0, 0.15) * rng.standard_normal(length) * np.exp(-time / 0.006)
    return _shaped(body + beater, 0.0003, 0.02)


def clap(pitch: float, length: int, rng: np.random.Generator) -> Note:
    """One pair of hands, or the three or four quick bursts of a drum machine's."""
    time, gap = _seconds(length), rng.uniform(0.006, 0.014)
    since = time - gap * np.minimum(time // gap, rng.choice([0, 0, 2, 3]))
    envelope = np.exp(-since / log_uniform(rng, 0.002, 0.008))
    envelope += log_uniform(rng, 0.02, 0.4) * np.exp(-time / log_uniform(rng, 0.015, 0.08))
    noise = rng.standard_normal(length) * envelope
    cupped = _ring(noise, log_uniform(rng, 700, 3500), rng.uniform(0.7, 4))
    return _shaped(cupped + rng.uniform(0, 0.3) * noise, 0.0001, 0.01)


def machine_drum(pitch: float, length: int, rng: np.random.Generator) -> Note:
    """A kick, tom or snare from an oscillator that is switched on at any phase."""
    time = _seconds(length)
    fall = log_uniform(rng, 0.2, 25) * np.exp(-time / log_uniform(rng, 0.001, 0.03))
    sweep = log_uniform(rng, 42, 260) * (1 + fall)
    phase = 2 * np.pi * np.cumsum(sweep) / SAMPLE_RATE + rng.choice([0, 0, 0.3, 1.5])
    body = np.sin(phase) * np.exp(-time / log_uniform(rng, 0.025, 0.3))
    snare = rng.standard_normal(length) * np.exp(-time / log_uniform(rng, 0.001, 0.08))
    note = np.tanh(log_uniform(rng, 0.3, 4) * body) + rng.choice([0, 0.05, 0.4]) * snare
    return _shaped(note, log_uniform(rng, 0.00003, 0.001), 0.02)


def add_room(dry: Note, rng: np.random.Generator, wet: float) -> Note:
    """Add a reverberant tail with `wet` times the amplitude of the direct sound."""
    time = _seconds(SAMPLE_RATE // 2)
    tail = rng.standard_normal(len(time)) * np.exp(-time / log_uniform(rng, 0.015, 0.12))
    tail = signal.lfilter([1], [1, -rng.uniform(0.2, 0.8)], tail * (time > 0.003))
    return dry + wet * signal.oaconvolve(dry, tail / np.linalg.norm(tail))[: len(dry)]


PITCHED: tuple[Instrument, ...] = (brass, sawtooth, voice, pluck, bell)
PERCUSSION: tuple[Instrument, ...] = (hi_hat, rim_shot, castanet, bass_drum, clap, machine_drum)
