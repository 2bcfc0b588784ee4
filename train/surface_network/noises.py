"""What a groove and a needle add to the music: hiss, crackle, rumble, hum, clicks and knocks."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import soxr
from jaxtyping import Float
from scipy import ndimage, signal

from train.data.grooves import Groove
from train.surface_network.frames import (
    HZ,
    STEPS,
    Curve,
    Hops,
    Spectra,
    high_pass,
    low_pass,
    mixed,
    power_of,
    seconds_at,
    spectra_at,
    unit,
    wavy,
)
from vinyljax.degradation.levels import from_db, log_uniform, rms
from vinyljax.regimes import SAMPLE_RATE
from vinyljax.surface.cells import BIN_HZ, HOP, OVERLAP

__all__ = [
    "Banks",
    "add_hum",
    "add_knocks",
    "draw_clicks",
    "draw_colour",
    "draw_noise",
    "draw_rumble",
    "draw_swish",
    "frames_of",
    "make_banks",
]

Sound = Float[np.ndarray, "2 samples"]

_BANK_SECONDS, _TURN_SECONDS = 10, (1.8, 4 / 3, 60 / 78)


class Banks(NamedTuple):
    """Spectra of every frame of long sounds, to take an example's frames from."""

    white: Spectra
    crackles: Sequence[Spectra]  # fine enough to be left by the click repair
    clicks: Sequence[Spectra]  # as they are before it
    grooves: Sequence[Spectra]  # real ones, without their clicks
    knocks: Sequence[Spectra]  # short sounds of the needle and the arm


def _impulses(rate: float, spread_db: float, limit_db: float, rng: np.random.Generator) -> Sound:
    """Flaws of a few widths, on one wall or between the two."""
    sound = np.zeros((2, _BANK_SECONDS * SAMPLE_RATE), np.float32)
    scatter = rng.choice([0.1, 0.4, 2.0])
    for width in 1, rng.integers(2, 8), rng.integers(8, 60):
        count = 1 + int(rate * _BANK_SECONDS / width**0.7)
        sizes = from_db(rng.normal(0, spread_db, count).clip(max=limit_db)) / width**0.7
        angles = np.pi / 2 * rng.integers(4, size=count) + rng.normal(0, scatter, count)
        train = np.zeros_like(sound)
        train[:, rng.integers(sound.shape[1], size=count)] = sizes * [
            np.cos(angles),
            np.sin(angles),
        ]
        shape = rng.normal(0.5, 1, 3 * width) * np.exp(-np.arange(3 * width) / width)
        sound += signal.oaconvolve(train, np.asarray(shape, np.float32)[None], "same")
    return sound


def _knock(rng: np.random.Generator) -> Sound:
    """A crack, the ringing of the arm and the deck, and often a scrape across the grooves."""
    time = np.arange(int(log_uniform(rng, 0.15, 1.5) * SAMPLE_RATE)) / SAMPLE_RATE
    crack = rng.standard_normal((2, len(time))) * np.exp(-time / log_uniform(rng, 0.0005, 0.04))
    parts = [signal.lfilter([1], [1, -rng.uniform(0, 0.995)], crack)]
    for hertz in log_uniform(rng, 8, 320, int(rng.integers(4))):
        decay = min(log_uniform(rng, 0.5, 6) / hertz, time[-1] / 4)
        ring = np.sin(2 * np.pi * hertz * time) * np.exp(-time / decay)
        parts.append(np.outer(rng.normal(0, 1, 2), ring))
    if rng.random() < 0.4:
        slow, fast = log_uniform(rng, 8, 300, 2)
        crossings = np.cumsum(np.geomspace(slow, fast, len(time))) / SAMPLE_RATE
        crossings += np.cumsum(rng.normal(0, 0.02, len(time)))
        grain = np.exp(-(crossings % 1) * rng.uniform(0, 12)) * np.hanning(len(time))
        scrape = rng.standard_normal((2, len(time))) * grain
        parts.append(signal.lfilter([1], [1, -rng.uniform(0.3, 0.997)], scrape))
    if rng.random() < 0.15:  # the deck is only leant on
        deep = signal.butter(
            rng.integers(2, 5), log_uniform(rng, 15, 120), fs=SAMPLE_RATE, output="sos"
        )
        swell = np.hanning(2 * len(time))
        parts = [signal.sosfilt(deep, rng.standard_normal((2, len(swell)))) * swell]
    sound = np.sum([part / rms(part) * from_db(rng.uniform(-15, 0)) for part in parts], axis=0)
    return np.pad(sound, ((0, 0), (OVERLAP * HOP - int(rng.integers(HOP)), OVERLAP * HOP)))


def _at_one(knock: Spectra) -> Spectra:
    """Its bass counts for a little, or a deep one would be raised out of all proportion."""
    return knock / np.float32(np.sqrt(power_of(knock) + 0.02 * np.mean(knock**2)))


def _without_lines(spectra: Spectra) -> Spectra:
    """Hum has a stage of its own. As noise, it would teach that a held note is noise too."""
    usual = np.median(np.hypot(*spectra[:, :, ::OVERLAP]), axis=1, keepdims=True) + 1e-20
    return spectra * np.minimum(1, 1.2 * ndimage.median_filter(usual, (1, 1, 19)) / usual)


def make_banks(grooves: Sequence[Groove], count: int, rng: np.random.Generator) -> Banks:
    """`count` is how many crackles are made; there are half as many sets of clicks."""

    def played(sound: Float[np.ndarray, "samples 2"]) -> Spectra:
        speed = 2 ** rng.uniform(0, 1.1)  # most of them have nothing above 11 kHz
        faster = soxr.resample(sound[: 2 * _BANK_SECONDS * SAMPLE_RATE], speed, 1)
        return spectra_at(faster[: _BANK_SECONDS * SAMPLE_RATE].T)

    def repaired(groove: Groove) -> Float[np.ndarray, "samples 2"]:
        limit = np.float32(log_uniform(rng, 1, 4) * rms(np.diff(groove.steady, axis=0)) + 1e-9)
        return groove.steady + 0.1 * groove.impulses + limit * np.tanh(groove.impulses / limit)

    def impulses(rates: tuple[float, float], spreads: tuple[float, float], most: float) -> Spectra:
        spread = rng.uniform(*spreads)
        return spectra_at(_impulses(log_uniform(rng, *rates), spread, most * spread, rng))

    return Banks(
        white=spectra_at(rng.standard_normal((2, 3 * _BANK_SECONDS * SAMPLE_RATE), np.float32)),
        crackles=[impulses((30, 3000), (3, 8), 2.2) for _ in range(count)],
        clicks=[
            *(impulses((2, 400), (6, 12), 3) for _ in range(1 + count // 2)),
            *(played(groove.impulses) for groove in grooves[::2]),
        ],
        grooves=[_without_lines(played(repaired(groove))) for groove in grooves],
        knocks=[_at_one(spectra_at(_knock(rng))) for _ in range(12 * count)],
    )


def frames_of(bank: Sequence[Spectra], hops: Hops, rng: np.random.Generator) -> Spectra:
    """From a random place in one of these sounds, which repeats if it is short."""
    whole = bank[int(rng.integers(len(bank)))]
    return whole.take(hops + rng.integers(whole.shape[2]), axis=2, mode="wrap")


def draw_colour(rng: np.random.Generator) -> Curve:
    """The spectrum of a hiss. It is always broad, and that tells it from a crowd or a brush."""
    slope = rng.choice([rng.uniform(-0.75, 0.05), rng.uniform(-1, 0.45)])
    colour = np.float32((np.maximum(HZ, log_uniform(rng, 60, 600)) / 1000) ** slope)
    colour *= wavy(rng.choice([0.3, 1.5, 3]), rng)
    if rng.random() < 0.4:  # the resonance of a stylus or a horn
        octaves = (np.log2(HZ) - rng.uniform(10.5, 14.1)) / rng.uniform(0.15, 0.9)
        colour *= 1 + np.float32(rng.uniform(0, 2.5) / (1 + octaves**2))
    if rng.random() < 0.45:
        colour *= low_pass(log_uniform(rng, 3000, 19_000), log_uniform(rng, 0.5, 6)) + 1e-3
    if rng.random() < 0.15:
        colour *= high_pass(log_uniform(rng, 30, 200), 2)
    return colour


def draw_rumble(rng: np.random.Generator) -> Curve:
    """The deep rumble of a warped disc or of a room, which is 1 at its peak."""
    corner = log_uniform(rng, 12, 45)
    return low_pass(corner, rng.uniform(2, 5)) * high_pass(corner * rng.uniform(0.1, 1), 2)


def draw_noise(
    banks: Banks, colour: Curve, is_old: bool, gain: float, hops: Hops, rng: np.random.Generator
) -> Spectra:
    """A groove whose clicks are repaired, at an amplitude of `gain` above the rumble."""
    colours = np.stack([colour, colour])
    if rng.random() < 0.7:  # the vertical noise differs from the lateral
        colours[1] *= wavy(1.2, rng) * np.float32(from_db(rng.uniform(-6, 6)))
    if rng.random() < 0.6:
        rumble = low_pass(log_uniform(rng, 20, 110), rng.uniform(1, 3.5)) * colour[20]
        colours += np.float32(from_db(rng.uniform(5, 38) + rng.uniform(-6, 6, (2, 1)))) * rumble
    if is_old and rng.random() < 0.6:
        levels = from_db(rng.uniform(25, 52) + rng.uniform(-8, 8, (2, 1)))
        colours += np.float32(levels) * draw_rumble(rng) * colour[20:100].mean()

    kind, grain, above = rng.random(), None, 0.0  # `above` is the grain's amplitude over the hiss
    if kind < (0.5 if is_old else 0.3):
        grain, above = frames_of(banks.crackles, hops, rng), from_db(rng.uniform(-10, 8))
        grain *= colour * wavy(1.5, rng)
    elif kind > 0.78 and banks.grooves:
        grain, above = frames_of(banks.grooves, hops, rng), from_db(rng.uniform(0, 25))
        grain *= wavy(2, rng)
    gain /= np.hypot(1, above)

    hiss = frames_of([banks.white], hops, rng)
    hiss *= (colours * np.float32(gain * (2 / power_of(colours)) ** 0.5))[:, None]
    angle = rng.choice([np.pi / 4, rng.uniform(0, np.pi)], p=[0.8, 0.2])
    noise = mixed([[np.cos(angle), np.sin(angle)], [np.sin(angle), -np.cos(angle)]], hiss)
    if grain is not None:
        noise += unit(grain, gain * above)
    return noise


def draw_swish(hops: Hops, rng: np.random.Generator) -> Float[np.ndarray, "frames bins"]:
    """Gains that swell once a turn, or in a few narrow patches of each turn."""
    turns = seconds_at(hops) / rng.choice(_TURN_SECONDS) + rng.random()
    overtones = np.arange(1, rng.choice([2, 2, 4, 9]))[:, None]
    phases = rng.random(overtones.shape)
    swell = (np.sin(2 * np.pi * (overtones * turns + phases)) / overtones**0.7).sum(axis=0)
    if rng.random() < 0.3:
        swell = np.exp(1.5 * swell) / np.exp(1.5 * swell).max() * 2.5 - 0.5
    depth = np.interp(np.log2(HZ), (7, 11, 14), rng.choice([np.ones(3), rng.random(3)]))
    return np.exp(np.outer(np.float32(swell * rng.uniform(0.05, 0.85)), np.float32(depth)))


def draw_clicks(
    banks: Banks, colour: Curve, gain: float, hops: Hops, rng: np.random.Generator
) -> Spectra:
    """Clicks as they are before the repair, at an amplitude of `gain`."""
    tone = wavy(2, rng) * low_pass(log_uniform(rng, 1500, 20_000), 1)
    clicks = frames_of(banks.clicks, hops, rng)
    clicks *= tone * colour ** np.float32(rng.random())
    return unit(clicks, gain)


def add_hum(steps: Spectra, gain: float, rng: np.random.Generator) -> None:
    """Mains hum, a buzz, or a whine. Each line covers three bins."""
    base = rng.choice([50, 60, 100, 120, log_uniform(rng, 900, 9000)])
    numbers = np.arange(1, rng.choice([3, 8, 60]))
    numbers = numbers[numbers * base < BIN_HZ[-3]]
    sizes = gain * from_db(rng.normal(0, 6, len(numbers))) / numbers ** rng.uniform(0.5, 1.5)
    phases = rng.uniform(0, 2 * np.pi, (STEPS, len(numbers)))
    lines = np.stack([np.cos(phases), np.sin(phases)])[:, None] * sizes
    lines = lines * np.array([1, rng.uniform(0.3, 1)])[:, None, None]
    for offset, share in (-1, -0.5), (0, 1), (1, -0.5):
        steps[..., np.rint(numbers * base / BIN_HZ[1]).astype(int) + offset] += 20 * share * lines


def add_knocks(
    steps: Spectra, banks: Banks, span: tuple[float, float], gain: float, rng: np.random.Generator
) -> None:
    """Within a span of seconds: a few knocks, or the same one at each turn, as in a run-out."""
    start, end = span
    if repeats := rng.random() < 0.4:
        turn = rng.choice(_TURN_SECONDS)
        times = np.arange(start + rng.uniform(0, turn), end, turn)
    else:
        times = rng.uniform(start, end, 1 + rng.poisson(log_uniform(rng, 0.1, 2) * (end - start)))
    chosen = rng.integers(len(banks.knocks), size=len(times))
    tone = wavy(2, rng) * np.float32(gain)
    for seconds, number in zip(
        times, chosen[:1].repeat(len(times)) if repeats else chosen, strict=True
    ):
        first, late = divmod(int(seconds * SAMPLE_RATE / HOP), OVERLAP)
        knock = banks.knocks[number][:, :, OVERLAP - 1 - late :: OVERLAP][:, :, : STEPS - first]
        size = np.float32(from_db(rng.normal(0, 1 if repeats else 6)))
        steps[:, :, first : first + knock.shape[2]] += knock * (size * tone)
