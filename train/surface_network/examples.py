"""One example: music, the groove's noise under it, and what a transfer does to both."""

from dataclasses import dataclass
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Float

from train.data.library import Library
from train.surface_network.frames import (
    FRAMES,
    HZ,
    SECONDS,
    STEPS,
    Curve,
    Hops,
    Spectra,
    high_pass,
    low_pass,
    mixed,
    seconds_at,
    spectra_at,
    unit,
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
from vinyljax.surface.features import wall_powers
from vinyljax.surface.spectra import BANDS, BINS, OVERLAP

__all__ = ["Example", "Round", "draw_example"]

_GROOVE_STEPS = 12
_wall_powers = jax.jit(wall_powers)


@dataclass(frozen=True)
class Round:
    """Some steps of training, and what their examples are drawn from."""

    steps: int = 1000
    # The chances that the music plays on, starts, stops, has a gap, grows soft, or is absent.
    courses: tuple[float, float, float, float, float, float] = (0.55, 0.1, 0.12, 0.08, 0.09, 0.06)
    sharp: float = 0.0  # the chance that an LP's music is much like clicks
    spares_ticks: bool = False  # whether a tick is noise only under the music of an old record

    def __post_init__(self) -> None:
        if self.steps < 1 or min(self.courses) < 0 or abs(sum(self.courses) - 1) > 1e-9:
            raise ValueError("steps must be at least 1, and courses be chances that add up to 1")


class Example(NamedTuple):
    """The music has a power near 1 where it is not lowered."""

    music: Spectra  # the listener's steps, and then the filter's frames
    noise: Spectra  # likewise
    # Clicks, hum and knocks, in the steps alone: the listener also hears unrepaired sound.
    other: Spectra
    groove: Float[np.ndarray, "2 bands"]  # as the listener is given it
    first: int  # which frame the filter's begin with


def _noise_gain(is_old: bool, rng: np.random.Generator) -> float:
    if is_old:
        return from_db(-rng.triangular(-4, 18, 40))
    return from_db(-rng.triangular(8, 26, 55) if rng.random() < 0.82 else -rng.uniform(60, 95))


def _add_wear(
    noise: Spectra, music: Music, colour: Curve, hops: Hops, rng: np.random.Generator
) -> None:
    """A worn groove is noisier where it is loud, and rasps at the peaks of the wave."""
    if rng.random() < 0.4:  # patches that are worn through
        seconds, times = seconds_at(hops)[:, None], rng.uniform(0, SECONDS, rng.integers(2, 16))
        patches = np.exp(-(((seconds - times) / log_uniform(rng, 0.03, 0.2, len(times))) ** 2))
        heights = np.float32(patches @ log_uniform(rng, 0.3, 7, len(times)))
        noise *= 1 + np.outer(heights, wavy(1, rng) * low_pass(log_uniform(rng, 5000, 30_000), 1))
    if rng.random() < 0.6:
        notes = music.spectra[0, 0, :, rng.integers(15, 90) : 450]
        loud = np.sqrt(np.vecdot(notes, notes))
        loud = (loud / (np.quantile(loud, 0.9) + 1.0)).clip(max=1.5) ** rng.uniform(1, 3)
        depth = np.interp(np.log2(HZ), (9, 12, 14), rng.uniform(0.2, 1, 3)) * log_uniform(
            rng, 0.5, 6
        )
        noise *= 1 + np.outer(loud, np.float32(depth))
    else:
        peaks = np.maximum(rng.choice([-1, 1]).item() * music.wave - rng.uniform(0.3, 2), 0)
        grit = rng.random((2, len(peaks)), np.float32) - np.float32(rng.uniform(0.35, 0.5))
        rasp = spectra_at(peaks * grit, hops) * (colour * high_pass(log_uniform(rng, 800, 4000), 2))
        if peaks.mean() > 1e-3:
            noise += unit(rasp, from_db(rng.uniform(-6, 10)))


def _empty_groove(heard: Spectra, rng: np.random.Generator) -> Float[np.ndarray, "2 bands"]:
    """A lead-in is seldom just like the rest, and may have been taken with the arm raised."""
    kind, unlike = rng.random(), rng.choice([0.3, 1.2])
    level = rng.uniform(-40, -8) if kind < 0.08 else rng.uniform(-6, 12) if kind < 0.2 else 0
    tilt = np.cumsum(rng.normal(0, unlike * (1 + abs(level) / 8) / 2, 6))
    decibels = np.interp(np.arange(BANDS), np.linspace(0, BANDS, 6), tilt - tilt.mean())
    gains = from_db(decibels + level + rng.normal(0, unlike)) ** 2
    return np.asarray(np.median(_wall_powers(heard), axis=-1) * gains, np.float32)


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
        unlike = draw_noise(banks, draw_colour(rng), hops, rng) * np.float32(gain * from_db(level))
        noise += inside[:, None] * (unlike - noise * is_raised)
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


def draw_example(library: Library, banks: Banks, mix: Round, rng: np.random.Generator) -> Example:
    first = int(rng.integers(OVERLAP * (STEPS - 1) - FRAMES))
    hops = np.r_[OVERLAP * np.arange(STEPS), first + np.arange(FRAMES)]
    is_old, course, colour = rng.random() < 0.38, draw_course(mix.courses, rng), draw_colour(rng)
    music, gain = (
        draw_music(library, banks, course, is_old, mix.sharp, hops, rng),
        _noise_gain(is_old, rng),
    )

    noise = draw_noise(banks, colour, hops, rng)
    if rng.random() < (0.55 if is_old else 0.25):
        noise *= draw_swish(hops, rng)
    other = np.zeros_like(noise[:, :, :STEPS])
    if rng.random() < 0.5:
        level = rng.uniform(-14, 14)
        clicks = draw_clicks(banks, colour, hops, rng) * np.float32(from_db(level))
        other += clicks[:, :, :STEPS]
        is_missed = level < (3 if is_old else -3)  # so faint that the click repair may leave them
        if is_missed and (not mix.spares_ticks or (is_old and not course.empty)):
            noise[:, :, STEPS:] += clicks[:, :, STEPS:]
    if rng.random() < 0.15:
        add_hum(other, from_db(rng.uniform(-15, 12)), rng)
    heard = slice(at := rng.integers(STEPS - _GROOVE_STEPS), at + _GROOVE_STEPS)
    lead_in = (noise[:, :, heard] + other[:, :, heard]) * np.float32(gain)
    if is_old and rng.random() < 0.5:
        _add_wear(noise, music, colour, hops, rng)
    noise *= np.float32(gain)
    other *= np.float32(gain)
    if course.empty:
        _add_ends(noise, other, gain, course, banks, hops, rng)

    channels, gains = _channels(is_old, rng), _file_gains(hops, rng)
    parts = [mixed(channels, one) for one in (music.spectra, noise, other)]
    groove = np.zeros((2, BANDS), np.float32)
    if rng.random() < 0.5:
        top = 1 if gains is None else gains.max(axis=0)
        # The walls may have been merged since the groove was measured.
        is_merged = np.allclose(channels, 0.5, atol=0.02) and rng.random() < 0.4
        groove = _empty_groove((lead_in if is_merged else mixed(channels, lead_in)) * top, rng)
    if gains is not None:
        for part in parts:
            part *= gains[: part.shape[2]]
    return Example(parts[0], parts[1], parts[2], groove, first)
