"""What a stylus plays from a worn groove: the waveforms of single flaws, and the steady noise.

A short flaw is an excitation (impulses, a smooth bump, a few lobes, or noise). It rings the stylus,
and then passes the chain that the whole side shares. Filters are analogue responses, sampled in
frequency, so a flaw can fall between two samples as a real one does.

Each loud and long flaw has a function of its own, which draws one waveform with a peak of 1.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Complex, Float, Int
from scipy import fft, signal

from vinyljax.degradation.levels import log_uniform, rms
from vinyljax.regimes import SAMPLE_RATE

Wave = Float[np.ndarray, " length"]

_LEAD = 48  # samples of room for the pre-ringing of a linear-phase filter
_DECAYED = 4.0  # a decaying flaw is followed until it has fallen by this many nepers, or 35 dB
_RIAA_POLES_HZ, _RIAA_ZERO_HZ = (50.05, 2122.0), 500.5
# A flaw's extent runs from the first to the last sample above this share of its peak.
EXTENT_FLOOR = 0.05


class Chain(NamedTuple):
    """One side's playback. Frequencies are in Hz."""

    resonance: float
    quality: float
    de_emphasis: bool
    low_pass: float
    low_pass_order: int
    high_pass: float
    band_limit: float
    slowness: float  # a transfer under its right speed stretches every flaw by this much


class Shapes(NamedTuple):
    """Flaws with a peak of 1 at `centre`, which matter from `start` to `end`."""

    waves: Float[np.ndarray, "flaws length"]
    start: Int[np.ndarray, " flaws"]
    end: Int[np.ndarray, " flaws"]
    centre: Int[np.ndarray, " flaws"]


def draw_chain(rng: np.random.Generator, band_limit: float | None = None) -> Chain:
    """Draw a side's playback. With `band_limit` it has nothing higher, as on an acoustic 78."""
    # A good cartridge adds little of its own, so that the excitation's shape shows.
    plain = rng.random() < 0.4
    widest = rng.uniform(7000, 20000) if rng.random() < 0.3 else rng.uniform(20000, 24000)
    resonance = log_uniform(rng, 6000 if plain else 1200, 19000)
    return Chain(
        resonance=min(resonance, (band_limit or np.inf) * rng.uniform(0.5, 1.2)),
        quality=log_uniform(rng, 0.5, 1.5 if plain else 9 if band_limit else 4),
        de_emphasis=rng.random() < 0.4,
        low_pass=log_uniform(rng, 2500, 20000) if rng.random() < 0.4 else 40000,
        low_pass_order=int(rng.integers(1, 3)),
        high_pass=log_uniform(rng, 15, 400 if plain else 1200),
        band_limit=band_limit or widest,
        slowness=rng.uniform(1.3, 2.4) if rng.random() < 0.07 else 1.0,
    )


def _chain_response(
    chain: Chain, hertz: Float[np.ndarray, " bins"]
) -> Complex[np.ndarray, " bins"]:
    s = 1j * hertz * chain.slowness
    low, high = s / chain.low_pass, s / chain.high_pass
    response = (high**2 / (1 + np.sqrt(2) * high + high**2)) / (
        1 + np.sqrt(2) * low + low**2
    ) ** chain.low_pass_order
    if chain.de_emphasis:
        response *= (1 + s / _RIAA_ZERO_HZ) / np.prod([1 + s / p for p in _RIAA_POLES_HZ], axis=0)
    edge = np.clip((chain.band_limit - hertz) / (0.12 * chain.band_limit), 0, 1)
    return response * np.sin(edge * np.pi / 2) ** 2


def _lobes(
    rng: np.random.Generator, n: Float[np.ndarray, " length"], spans: Float[np.ndarray, "flaws 1"]
) -> Float[np.ndarray, "flaws length"]:
    """The stylus is pushed aside, and falls back on the wall with a sharper pulse that decays."""
    push, fall, bounce, rise, decay = rng.random((5, len(spans), 1), np.float32)
    width = (spans * (0.3 + 0.5 * push) + 1.5).astype(np.float32)
    aside = np.sin(np.pi * np.clip((n + 0.5) / width, 0, 1)) ** rng.choice([1, 2])
    after = np.maximum(n - 0.85 * width, 0) / width
    back = (1 - np.exp(-after / (0.02 + 0.3 * rise))) * np.exp(-after / (0.1 + 0.8 * decay))
    back *= np.cos(after * 6 * bounce**2) / (back.max(axis=1, keepdims=True) + 1e-6)
    return aside - 2.2 * fall**2 * back


def _excitations(
    rng: np.random.Generator, spans: Float[np.ndarray, "flaws 1"], length: int
) -> Float[np.ndarray, "flaws length"]:
    """Draw excitations of about `spans` samples. The mix of styles differs from side to side."""
    count = len(spans)
    n = np.arange(length, dtype=np.float32) - _LEAD
    progress = (n / spans).astype(np.float32)
    inside = (n >= 0) & (progress < 1)
    noise = rng.standard_normal((count, length), np.float32)
    decay = np.exp(-np.abs(progress) * rng.uniform(0, 4, (count, 1)).astype(np.float32))
    onset = np.clip((n + 1) / (1 + spans * rng.uniform(0, 0.7, (count, 1)) ** 2), 0, 1)
    several = rng.random((count, length), np.float32) < rng.uniform(1, 5, (count, 1)) / spans
    grit = noise * decay * onset * inside
    # A cartridge senses velocity, so a bump in the groove gives a pulse and its opposite.
    bump = np.sin(np.pi * rng.integers(1, 3, (count, 1)) * (n + 0.5) / (spans + 1)) * inside
    styles = [n == 0, (n == 0) + several * noise * inside, grit, bump + 0.15 * grit]
    styles.append(_lobes(rng, n, spans) + rng.uniform(0, 0.05) * grit)
    style = rng.choice(5, (count, 1), p=rng.dirichlet([0.7, 0.7, 0.7, 0.5, 2]))
    # One impulse or one smooth bump cannot make a long flaw.
    style = np.where((spans > 60) & (style % 3 == 0) | (spans > 250) & (style == 4), 2, style)
    return np.choose(style, styles).astype(np.float32)


def draw_shapes(
    rng: np.random.Generator, chain: Chain, count: int, shortest_ms: float, longest_ms: float
) -> Shapes:
    """Draw flaws as they leave the chain. Each one's excitation lasts between the two lengths."""
    milliseconds = log_uniform(rng, shortest_ms, longest_ms, (count, 1)) * chain.slowness
    spans = milliseconds * SAMPLE_RATE / 1000
    length = fft.next_fast_len(int(1.5 * spans.max() + _LEAD + 330 * chain.slowness), real=True)
    hertz = fft.rfftfreq(length, 1 / SAMPLE_RATE)
    resonance = chain.resonance * np.exp(rng.uniform(0, 0.5) * rng.standard_normal((count, 1)))
    s = (1j * hertz * chain.slowness / resonance).astype(np.complex64)
    # Between a low-pass and a band-pass, with some of the flaw passing straight through.
    slope, direct = rng.choice([0.0, 0.0, 0.5, 3.0, 30.0]), rng.choice([0.0, 0.0, 0.1, 0.5])
    stylus = (1 + slope * s) / (1 + slope) / (1 + s / chain.quality + s**2) + direct
    delay = np.exp(-2j * np.pi * hertz / SAMPLE_RATE * rng.random((count, 1)))
    spectra = fft.rfft(_excitations(rng, spans, length)) * stylus * delay
    waves = fft.irfft(spectra * _chain_response(chain, hertz), length)

    n = np.arange(length)
    waves *= np.clip(np.minimum(n / 24, n[::-1] / 96), 0, 1)
    centre = np.abs(waves).argmax(axis=1)
    waves /= np.take_along_axis(waves, centre[:, None], axis=1)
    above = np.abs(waves) > EXTENT_FLOOR
    start, end = above.argmax(axis=1), length - above[:, ::-1].argmax(axis=1)
    return Shapes(waves.astype(np.float32), start, end, centre)


def _seconds(duration: float) -> Wave:
    return np.arange(round(duration * SAMPLE_RATE)) / SAMPLE_RATE


def _faded_out(wave: Wave) -> Wave:
    wave = wave * np.minimum(np.arange(len(wave))[::-1] / (0.2 * len(wave)), 1)
    return wave / np.abs(wave).max()


def dull_pop(rng: np.random.Generator) -> Wave:
    """A smooth bump, with or without its opposite: a blister, or a warp under the stylus."""
    time = _seconds(log_uniform(rng, 0.0007, 0.013))
    angle = np.pi * (time / time[-1]) ** log_uniform(rng, 0.7, 1.4)
    wave = np.abs(np.sin(angle)) ** rng.choice([1.5, 2, 2, 3, 4])
    if rng.random() < 0.35:
        wave *= np.cos(angle * rng.uniform(0.6, 2) + rng.uniform(-0.5, 0.5))
    return wave / np.abs(wave).max()


def thump(rng: np.random.Generator) -> Wave:
    """The tone arm swinging back: a decaying low tone whose pitch falls."""
    decay = log_uniform(rng, 0.015, 0.11)
    time = _seconds(_DECAYED * decay)
    glide = rng.uniform(0, 3.5) * np.exp(-time / log_uniform(rng, 0.008, 0.05))
    phase = 2 * np.pi * np.cumsum(rng.uniform(12, 70) * (1 + glide)) / SAMPLE_RATE
    return _faded_out(np.sin(phase + rng.choice([0, 0, 0.5, 1.5])) * np.exp(-time / decay))


def soft_thump(rng: np.random.Generator) -> Wave:
    """A low ring with no crack before it, as a disc that was dubbed from a worn one has."""
    decay = log_uniform(rng, 0.012, 0.07)
    time = _seconds(_DECAYED * decay)
    onset = np.minimum(time / log_uniform(rng, 0.0005, 0.006), 1)
    ring = np.sin(2 * np.pi * log_uniform(rng, 35, 110) * time)
    return _faded_out(onset * ring * np.exp(-time / decay))


def overload(rng: np.random.Generator) -> Wave:
    """A phono stage recovering: a jump that decays, perhaps through a coupling capacitor."""
    decay = log_uniform(rng, 0.002, 0.04)
    time = _seconds((_DECAYED + 1) * decay)
    wave = np.exp(-time / decay) * (1 - rng.choice([0, 0, rng.uniform(0, 0.6)]) * time / decay)
    wave *= 1 - np.exp(-(time + 1 / SAMPLE_RATE) / log_uniform(rng, 3e-6, 2e-4))
    return _faded_out(np.minimum(wave, rng.choice([1, 1, rng.uniform(0.5, 1)])))


def scrape(rng: np.random.Generator, longest: float) -> Wave:
    """Swishing noise of at most `longest` seconds: a scuff, or the stylus ploughing through."""
    time = _seconds(log_uniform(rng, min(0.08, longest), longest))
    band = [log_uniform(rng, 60, 1200), log_uniform(rng, 1800, 16000)]
    colour = signal.butter(rng.integers(1, 3), band, "band", fs=SAMPLE_RATE, output="sos")
    noise = signal.sosfilt(colour, rng.standard_normal(len(time)))
    turn = 2 * np.pi * (time * log_uniform(rng, 0.5, 14) + rng.random())
    edges = np.minimum(time, time[::-1]) / log_uniform(rng, 0.002, 0.1)
    wave = noise * (1 + rng.uniform(0, 0.9) * np.sin(turn)) * np.minimum(edges, 1)
    return wave / np.abs(wave).max()


def _pole(hertz: float) -> float:
    return float(np.exp(-2 * np.pi * hertz / SAMPLE_RATE))


def groove_noise(
    rng: np.random.Generator, samples: int, hiss: float, rumble: float
) -> Float[np.ndarray, "samples 2"]:
    """Draw hiss of a random colour and width, and mostly vertical rumble, at these RMS values."""
    white = rng.standard_normal((2, samples), np.float32)
    zero, pole = rng.uniform(-0.5, 1), _pole(log_uniform(rng, 150, 12000))
    left, right = signal.lfilter(*np.array([[1, zero], [1, -pole]], np.float32), white)
    shared = rng.choice([0.0, rng.uniform(-0.4, 0.6), 1 - log_uniform(rng, 0.001, 0.3)])
    coloured = np.stack([left, shared * left + np.sqrt(1 - shared**2) * right], axis=1)
    poles = [_pole(rng.uniform(8, 40)), _pole(log_uniform(rng, 10, 150))]
    vertical, lateral = signal.lfilter([1], np.poly(poles), white[:, ::-1])
    low = np.outer(vertical, [1, -1]) + log_uniform(rng, 0.1, 1.5) * lateral[:, None]
    return (coloured * (hiss / rms(coloured)) + low * (rumble / rms(low))).astype(np.float32)
