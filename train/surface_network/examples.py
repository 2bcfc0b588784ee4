"""One example: music, the groove's noise under it, and what a transfer does to both."""

from dataclasses import dataclass
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import BFloat16, Float
from scipy import fft

from train.data.library import Library
from train.surface_network.frames import (
    FRAMES,
    HZ,
    SECONDS,
    STEPS,
    WINDOW,
    Hops,
    Spectra,
    band_powers,
    frames_at,
    high_pass,
    low_pass,
    mixed,
    seconds_at,
    spectra_of,
    wavy,
)
from train.surface_network.music import Course, Music, draw_course, draw_music
from train.surface_network.noises import (
    Banks,
    add_hum,
    add_knocks,
    draw_clicks,
    draw_colour,
    draw_noise,
    draw_swish,
)
from vinyljax.degradation.levels import from_db, log_uniform
from vinyljax.surface.cells import BANDS, BINS, HOP, MUSIC_BINS, OVERLAP

__all__ = ["Example", "Round", "draw_example"]

_GROOVE_STEPS = 12
_WALLS = np.array([[0.5, 0.5], [0.5, -0.5]])  # from the channels to lateral and vertical


@dataclass(frozen=True)
class Round:
    """Some steps of training, and what their examples are drawn from."""

    steps: int = 1000
    learning_rates: tuple[float, float] = (0.006, 0.0)  # at its start and at its end
    # The chances that the music plays on, starts, stops, has a gap, grows soft, or is absent.
    courses: tuple[float, float, float, float, float, float] = (0.55, 0.1, 0.12, 0.08, 0.09, 0.06)
    sharp: float = 0.0  # the chance that an LP's music is much like clicks
    spotless: float = 0.18  # the chance that an LP has next to no noise
    resonance: float = 0.0  # the chance that a 78's noise makes the stylus ring

    def __post_init__(self) -> None:
        if self.steps < 1 or min(self.courses) < 0 or abs(sum(self.courses) - 1) > 1e-9:
            raise ValueError("steps must be at least 1, and courses be chances that add up to 1")


class Example(NamedTuple):
    """The music has a power near 1 where it is not lowered.

    The channels are turned already. So 16 bits are enough even where the two are nearly alike.
    """

    # All of the sound, with clicks, hum and knocks: the listener also hears unrepaired records.
    steps: BFloat16[np.ndarray, "parts=2 2 steps bins"]
    music_bands: Float[np.ndarray, "2 bands steps"]  # the music's power in those steps
    noise_bands: Float[np.ndarray, "2 bands steps"]
    music: BFloat16[np.ndarray, "parts=2 2 frames bins"]  # the filter's frames
    noise: BFloat16[np.ndarray, "parts=2 2 frames bins"]
    turn: Float[np.ndarray, "2 2"]
    groove: Float[np.ndarray, "2 bands"]  # as the listener is given it
    first: int  # which frame the filter's begin with


def _noise_gain(is_old: bool, spotless: float, rng: np.random.Generator) -> float:
    if is_old:
        return from_db(-rng.triangular(-4, 18, 40))
    is_noisy = rng.random() < 1 - spotless
    return from_db(-rng.triangular(8, 26, 55) if is_noisy else -rng.uniform(60, 95))


def _ring(sounds: list[Spectra], rng: np.random.Generator) -> None:
    """Give them a stylus's resonance: a broad hump in the treble, most of all in the lateral."""
    octaves = np.log2(HZ / log_uniform(rng, 10_000, 18_000)) / rng.uniform(0.15, 0.5)
    heights = from_db(rng.uniform(5, 18) * np.array([[1], [rng.uniform(0.2, 1)]]))
    gains = np.asarray(1 + (heights - 1) / (1 + octaves**2), np.float32)[:, None]
    for sound in sounds:
        sound[:] = mixed(2 * _WALLS, mixed(_WALLS, sound) * gains)


def _add_bursts(noise: Spectra, music: Music, hops: Hops, rng: np.random.Generator) -> None:
    """A worn groove is noisier where it is loud."""
    if rng.random() < 0.4:  # patches that are worn through
        seconds, times = seconds_at(hops)[:, None], rng.uniform(0, SECONDS, rng.integers(2, 16))
        patches = np.exp(-(((seconds - times) / log_uniform(rng, 0.03, 0.2, len(times))) ** 2))
        heights = np.float32(patches @ log_uniform(rng, 0.3, 7, len(times)))
        noise *= 1 + np.outer(heights, wavy(1, rng) * low_pass(log_uniform(rng, 5000, 30_000), 1))
    if rng.random() < 0.7:
        notes = music.spectra[0, 0, :, rng.integers(15, 90) : 450]
        loud = np.sqrt(np.vecdot(notes, notes))
        loud = (loud / (np.quantile(loud, 0.9) + 1.0)).clip(max=1.5) ** rng.uniform(1, 3)
        depth = np.interp(np.log2(HZ), (9, 12, 14), rng.uniform(0.2, 1, 3)) * log_uniform(
            rng, 0.5, 6
        )
        noise *= 1 + np.outer(loud, np.float32(depth))


def _add_distortion(noise: Spectra, music: Music, hops: Hops, rng: np.random.Generator) -> None:
    """The stylus loses a worn groove at the loudest notes, which gain overtones and a rasp.

    Only what lies above the music counts as noise. Nobody could tell the rest from the notes.
    """
    assert music.top_hz
    real, imag = music.spectra[:, 0] * high_pass(log_uniform(rng, 300, 3000), 1)
    # The threshold is under the window too, so the frames stay those of one sound.
    frames = fft.irfft(real + 1j * imag, len(WINDOW)) * rng.choice(np.array([-1, 1], np.float32))
    limit = np.quantile(frames.max(axis=-1), rng.uniform(0.4, 0.97)) * rng.uniform(0.5, 1)
    peaks = np.maximum(frames - np.float32(limit / WINDOW.max()) * WINDOW, 0)
    if len(lost := np.flatnonzero(peaks.any(axis=-1))) == 0 or limit < 1e-4:
        return
    grit = rng.random((1, (OVERLAP + hops.max()) * HOP), np.float32) - np.float32(0.5)
    grit = frames_at(grit, hops[lost]) * np.float32(log_uniform(rng, 0.05, 4) / WINDOW.max())
    added = spectra_of(peaks[lost] * (1 + grit))
    added *= high_pass(log_uniform(rng, 1500, 5000), 2) * HZ ** np.float32(rng.uniform(-1.2, 0.3))

    above = high_pass(np.clip(1.1 * music.top_hz, 4000, 7000), 6) ** 2

    def power(spectra: Spectra) -> Float[np.ndarray, " frames"]:
        return np.vecdot(spectra, spectra).mean(axis=(0, 1)) + 1e-30

    over_noise = np.median(power(noise[:, :, ::8] * above)) / power(added * above).max()
    under_music = power(music.spectra).max() / power(added).max()
    added *= np.float32(min(from_db(rng.uniform(4, 24)) * over_noise**0.5, 0.3 * under_music**0.5))
    noise[:, :, lost] += added * above * np.float32(1 + rng.normal(0, 0.3, (2, 1, 1)))
    music.spectra[:, :, lost] += added * (1 - above)


def _empty_groove(heard: Spectra, rng: np.random.Generator) -> Float[np.ndarray, "2 bands"]:
    """A lead-in is seldom just like the rest, and may have been taken with the arm raised."""
    kind, unlike = rng.random(), rng.choice([0.3, 0.3, 1.2])
    level = rng.uniform(-40, -8) if kind < 0.08 else rng.uniform(-6, 12) if kind < 0.2 else 0
    tilt = np.cumsum(rng.normal(0, unlike * (1 + abs(level) / 8) / 2, 6))
    decibels = np.interp(np.arange(BANDS), np.linspace(0, BANDS, 6), tilt - tilt.mean())
    gains = from_db(decibels + level + rng.normal(0, unlike)) ** 2
    return np.asarray(np.median(band_powers(mixed(_WALLS, heard)), axis=-1) * gains, np.float32)


def _add_ends(
    noise: Spectra,
    other: Spectra,
    gain: float,
    course: Course,
    banks: Banks,
    hops: Hops,
    rng: np.random.Generator,
) -> None:
    """Where there is no music, the groove may be louder, or the arm be raised and handled."""
    assert course.empty
    (start, end), seconds = course.empty, seconds_at(hops)
    inner = np.sort(rng.uniform(start, end, 2))
    # Mostly the change lasts to an end of the example at which there is no music.
    inner = np.where([start == 0, end == SECONDS] & (rng.random(2) < 0.7), [-9, 99], inner)
    ramp = rng.choice([0.05, log_uniform(rng, 0.05, 1)])
    inside = np.asarray(
        (np.minimum(seconds - inner[0], inner[1] - seconds) / ramp).clip(0, 1), np.float32
    )
    if (kind := rng.random()) < 0.55:
        is_raised = kind < 0.35
        level = rng.uniform(-55, -12) if is_raised else rng.uniform(3, 22)
        at = np.flatnonzero(inside)
        if len(at):
            unlike = draw_noise(
                banks, draw_colour(rng), False, gain * from_db(level), hops[at], rng
            )
            noise[:, :, at] += inside[at, None] * (unlike - noise[:, :, at] * is_raised)
        other *= 1 - is_raised * inside[:STEPS, None]
    if rng.random() < 0.65:
        add_knocks(
            other,
            banks,
            (start, max(start, end - 0.3)),
            max(gain, 0.03) * from_db(rng.uniform(0, 28)),
            rng,
        )


def _channels(is_old: bool, rng: np.random.Generator) -> Float[np.ndarray, "2 2"]:
    """As cut; or one channel, a near-copy of it, a dead channel, or a vertical cut."""
    kind = rng.random() if is_old or rng.random() < 0.25 else rng.uniform(0.38, 2.5)
    source = np.array([0.5, 0.5] if rng.random() < 0.6 else [1.0, 0.0])
    if kind < 0.2:
        return np.stack([source, source])
    if kind < 0.38:
        return source + np.outer(log_uniform(rng, 3e-4, 0.15) * np.array([1, -1]), [1, -1])
    if kind < 0.44:
        return np.diag(rng.permutation([1, rng.choice([0, log_uniform(rng, 1e-3, 0.1)])]))
    return np.diag([1, -1]) if kind < 0.5 else np.eye(2)


def _file_gains(hops: Hops, rng: np.random.Generator) -> Float[np.ndarray, "frames bins"] | None:
    """What a low sample rate, a lossy coder and a muted passage take from all of the sound."""
    has_top, is_muted = rng.random() > 0.35, rng.random() < 0.1
    if has_top and not is_muted:
        return None
    gains = np.ones((len(hops), BINS), np.float32)
    if not has_top:
        edge = np.searchsorted(
            HZ, rng.choice([log_uniform(rng, 3800, 16_000), *rng.uniform(15_000, 20_500, 2)])
        )
        gains[:, edge:] = rng.choice([0, log_uniform(rng, 1e-4, 1e-2)])
        if rng.random() < 0.5:  # a coder drops its highest bands now and then
            holes = rng.random((len(hops), 4)) < rng.uniform(0, 0.6)
            gains[:, edge - 4 * (edge // 24) : edge] *= 1 - 0.9 * holes.repeat(edge // 24, axis=1)
    if is_muted:
        start, end = np.sort(rng.uniform(-3, SECONDS + 3, 2))
        seconds = seconds_at(hops)
        gains *= (0.5 + np.maximum(start - seconds, seconds - end)[:, None] / 0.08).clip(0, 1)
    return gains


def _turn_of(steps: Spectra) -> Float[np.ndarray, "2 2"]:
    """The principal axes of the two channels, which `turn_of` finds when the network is used."""
    channels = steps.swapaxes(0, 1).reshape(2, -1).astype(float)
    return np.linalg.eigh(channels @ channels.T)[1].T[::-1]


def draw_example(library: Library, banks: Banks, mix: Round, rng: np.random.Generator) -> Example:
    """It uses NumPy alone, so other processes can draw while one trains."""
    is_old, course, colour = rng.random() < 0.38, draw_course(mix.courses, rng), draw_colour(rng)
    # An empty groove teaches the filter little, so it has two tries at a place with music.
    places = rng.integers(OVERLAP * (STEPS - 1) - FRAMES, size=2)
    first = int(places[np.argmax(course.at(seconds_at(places + FRAMES // 2)) > 1e-4)])
    hops = np.r_[OVERLAP * np.arange(STEPS), first + np.arange(FRAMES)]
    music = draw_music(library, banks, course, is_old, mix.sharp, hops, rng)
    gain = _noise_gain(is_old, mix.spotless, rng)

    noise = draw_noise(banks, colour, is_old, gain, hops, rng)
    if rng.random() < (0.55 if is_old else 0.25):
        noise *= draw_swish(hops, rng)
    if rng.random() < 0.5:
        level = rng.uniform(-14, 14)
        clicks = draw_clicks(banks, colour, gain * from_db(level), hops, rng)
        other = clicks[:, :, :STEPS]
        # The click repair may leave faint ones. Elsewhere than here, they could be the music's.
        if level < 3 and is_old and not course.empty:
            noise[:, :, STEPS:] += clicks[:, :, STEPS:]
    else:
        other = np.zeros((2, 2, STEPS, BINS), np.float32)
    if is_old and mix.resonance and rng.random() < mix.resonance:
        _ring([noise, other], rng)
    if rng.random() < 0.15:
        add_hum(other, gain * from_db(rng.uniform(-15, 12)), rng)
    heard = slice(at := rng.integers(STEPS - _GROOVE_STEPS), at + _GROOVE_STEPS)
    lead_in = noise[:, :, heard] + other[:, :, heard]
    if is_old and rng.random() < 0.4:
        _add_bursts(noise, music, hops, rng)
    if is_old and rng.random() < 0.4:
        _add_distortion(noise, music, hops, rng)
    if course.empty:
        _add_ends(noise, other, gain, course, banks, hops, rng)

    channels, gains = _channels(is_old, rng), _file_gains(hops, rng)
    groove = np.zeros((2, BANDS), np.float32)
    if rng.random() < 0.5:
        top = 1 if gains is None else gains.max(axis=0)
        # The walls may have been merged since the groove was measured.
        is_merged = np.allclose(channels, 0.5, atol=0.02) and rng.random() < 0.4
        groove = _empty_groove((lead_in if is_merged else mixed(channels, lead_in)) * top, rng)
    if gains is not None:
        for part in music.spectra, noise, other:
            part *= gains[: part.shape[2]]

    middle = np.s_[:, :, :STEPS, MUSIC_BINS]
    sound = mixed(music.walls, music.spectra[middle]) + noise[middle] + other[middle]
    turn = _turn_of(mixed(channels, sound))
    wanted = mixed(turn @ channels @ music.walls, music.spectra)
    noise, steps = mixed(turn @ channels, noise), mixed(turn @ channels, other)
    steps += wanted[:, :, :STEPS]
    steps += noise[:, :, :STEPS]
    return Example(
        steps=steps.astype(jnp.bfloat16),
        music_bands=band_powers(wanted[:, :, :STEPS]),
        noise_bands=band_powers(noise[:, :, :STEPS]),
        music=wanted[:, :, STEPS:].astype(jnp.bfloat16),
        noise=noise[:, :, STEPS:].astype(jnp.bfloat16),
        turn=turn.astype(np.float32),
        groove=groove,
        first=first,
    )
