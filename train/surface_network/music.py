"""The music of an example, with all that sounds most like noise and is none."""

from typing import NamedTuple

import numpy as np
import soxr
from jaxtyping import Float
from scipy import signal

from train.data.beats import draw_beat
from train.data.library import Library
from train.data.snaps import draw_snaps
from train.surface_network.frames import (
    HZ,
    SAMPLES,
    SECONDS,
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
from train.surface_network.noises import Banks, draw_rumble, frames_of
from vinyljax.degradation.levels import from_db, log_uniform, rms
from vinyljax.regimes import SAMPLE_RATE

__all__ = ["Course", "Music", "draw_course", "draw_music"]

Sound = Float[np.ndarray, "2 samples"]

_TIME = np.arange(SAMPLES, dtype=np.float32) / SAMPLE_RATE
_COURSE_SAMPLES = 128  # for which a course's gain holds
_BAR_SAMPLES = SAMPLES // 4  # of the sounds that are slow to make, and so repeat
_LOSSY_EDGE, _TOP_SHIFT = 1450, 600  # in bins
_RUMBLE_BINS = 32


class Course(NamedTuple):
    """How the music's level runs, against that of the rest of the record."""

    seconds: tuple[float, ...]
    decibels: tuple[float, ...]
    empty: tuple[float, float] | None = None  # the span with no music at all

    def at(self, seconds: np.ndarray) -> np.ndarray:
        return np.asarray(from_db(np.interp(seconds, self.seconds, self.decibels)), np.float32)


class Music(NamedTuple):
    """`mixed(walls, spectra)` has a power of 1, where the course has not lowered it."""

    spectra: Spectra  # mono music has one channel
    walls: Float[np.ndarray, "2 channels"]
    top_hz: float | None  # where the music of an old record ends


def draw_course(chances: tuple[float, ...], rng: np.random.Generator) -> Course:
    """It plays on, starts, stops, pauses between tracks, grows soft, or is not there at all."""
    kind, off = rng.choice(6, p=chances), -140.0
    start, end = np.sort(rng.uniform(0.3, SECONDS - 0.3, 2))
    rise = rng.choice([0.01, 0.01, log_uniform(rng, 0.1, 4)])
    fall, faint = log_uniform(rng, 0.1, 9), rng.uniform(-60, -25)
    opens = (end, end + 0.01, end + 0.01 + rise), (off, -45.0, 0.0)
    closes = (start - fall, start, start + 0.2), (0.0, faint, off)
    if kind == 1:
        return Course(*opens, (0, end))
    if kind == 2:
        return Course(*closes, (start + 0.2, SECONDS))
    if kind == 3 and end > start + 0.4:
        return Course(closes[0] + opens[0], closes[1] + opens[1], (start + 0.2, end))
    if kind == 4:
        return Course((start - 1, start, end, end + 1), tuple(rng.choice([0, faint / 1.5], 4)))
    return Course((0,), (off,), (0, SECONDS)) if kind == 5 else Course((0,), (0,))


def _recording(library: Library, rng: np.random.Generator) -> Sound:
    source = library.excerpts[int(rng.integers(len(library.excerpts)))]
    speed = 2 ** rng.uniform(-0.5, 0.6) if rng.random() < 0.33 else 1
    needed = int(SAMPLES * speed) + 8
    sound = np.asarray(source[rng.integers(len(source) - needed) :][:needed])
    return (sound if speed == 1 else soxr.resample(sound, speed, 1, "QQ"))[:SAMPLES].T


def _faded(sound: Sound) -> Sound:
    """With a short fade at its end, so that another can follow without a click."""
    return sound * np.minimum(np.arange(sound.shape[1], dtype=np.float32)[::-1] / 3000, 1)


def _phrases(library: Library, rng: np.random.Generator) -> Sound:
    """Drums, exposed notes or speech. Music repeats itself, so a few phrases take turns."""
    length = len(library.phrases[0])
    chosen = rng.choice(rng.integers(len(library.phrases), size=3), 2 + SAMPLES // length)
    faded = {number: _faded(np.array(library.phrases[number].T, order="C")) for number in {*chosen}}
    whole = np.concatenate([faded[number] for number in chosen], axis=1)
    return whole[:, rng.integers(length) :][:, :SAMPLES]


def _held_notes(rng: np.random.Generator) -> Sound:
    """An organ, a drone or a bell, which lasts as long as hiss does."""
    base, count = log_uniform(rng, 25, 3000), int(rng.integers(2, 9))
    is_bell = rng.random() < 0.5
    ratios = log_uniform(rng, 1, 9, count) if is_bell else rng.integers(2, 17, count) / 2
    sound, age = (
        np.zeros((2, SAMPLES), np.float32),
        (_TIME + rng.uniform(0, 9)) % rng.uniform(3, 20),
    )
    for hertz in (base * ratios)[base * ratios < 19_000]:
        # A whole number of cycles to a bar lets one bar stand for all.
        cycles = np.arange(_BAR_SAMPLES) * round(hertz * _BAR_SAMPLES / SAMPLE_RATE) % _BAR_SAMPLES
        tone = np.tile(np.sin(np.float32(cycles * (2 * np.pi / _BAR_SAMPLES))), 4)
        if is_bell:
            tone *= np.exp(-age * np.float32(rng.uniform(0, 1))) * np.minimum(300 * age, 1)
        sound += np.float32(rng.uniform(-0.3, 1, (2, 1)) * from_db(rng.uniform(-30, 0))) * tone
    return sound


def _dry_hits(rng: np.random.Generator) -> Sound:
    """A stick, a closed hi-hat or a machine's tick: a short burst of noise, in time."""
    length = int(log_uniform(rng, 0.003, 0.08) * SAMPLE_RATE)
    hit = rng.standard_normal(length) * np.exp(-np.arange(length) / length * rng.uniform(0, 5))
    if rng.random() < 0.6:
        band = log_uniform(rng, 200, 8000), rng.uniform(10_000, 21_000)
        hit = signal.sosfilt(
            signal.butter(rng.integers(1, 5), band, "band", fs=SAMPLE_RATE, output="sos"), hit
        )
    sound, beat = (
        np.zeros(SAMPLES + length, np.float32),
        int(log_uniform(rng, 0.12, 0.8) * SAMPLE_RATE),
    )
    for start in range(int(rng.integers(beat)), SAMPLES, beat):
        sound[start : start + length] += hit * from_db(rng.uniform(-5, 0))
    return (
        np.asarray(from_db(rng.normal(0, rng.choice([0, 4]), (2, 1))), np.float32) * sound[:SAMPLES]
    )


def _sharp(library: Library, rng: np.random.Generator) -> Sound:
    """The music that is most like clicks, alone or faintly over dull music."""
    kind = rng.random()
    if kind < 0.5:
        front = _dry_hits(rng)
    else:
        bar = (draw_snaps if kind < 0.78 else draw_beat)(_BAR_SAMPLES, rng).T[[0, -1]]
        front = np.tile(_faded(bar), SAMPLES // _BAR_SAMPLES)
    if rng.random() < 0.5:
        return front
    dull = signal.butter(6, log_uniform(rng, 1500, 6000), fs=SAMPLE_RATE, output="sos")
    behind = signal.sosfilt(dull.astype(np.float32), _recording(library, rng))
    return (
        front + np.float32(from_db(rng.uniform(0, 25)) * rms(front) / (rms(behind) + 1e-9)) * behind
    )


def _sound(library: Library, sharp: float, rng: np.random.Generator) -> Sound:
    if sharp and rng.random() < sharp:
        return _sharp(library, rng)
    kind = rng.random()
    if kind < 0.66:
        return _recording(library, rng)
    front = _phrases(library, rng) if kind < 0.92 and len(library.phrases) else _held_notes(rng)
    if rng.random() < 0.65:
        return front
    behind = _recording(library, rng)
    gain = from_db(rng.uniform(-30, 5)) * rms(front[:, ::17]) / (rms(behind[:, ::17]) + 1e-9)
    return front + np.float32(gain) * behind


def _texture(banks: Banks, hops: Hops, rng: np.random.Generator) -> Spectra:
    """Played noise: a crowd, birds or breath in a narrow range, or brushes and cymbals in time."""
    lowest, seconds = log_uniform(rng, 400, 5000), seconds_at(hops)
    colour: Curve = high_pass(lowest, rng.uniform(1.5, 6)) * wavy(2, rng)
    gains = from_db(
        np.interp(seconds, np.linspace(0, SECONDS, 9), rng.normal(0, rng.uniform(0, 5), 9))
    )
    if lowest > 2800 or rng.random() < 0.3:
        beat = log_uniform(rng, 0.15, 3)
        age = (seconds / beat + rng.random()) % 1
        gains *= np.exp(-age * rng.uniform(1.5, 7)) * np.minimum(
            1, age / log_uniform(rng, 0.01, 0.4)
        )
        colour *= low_pass(lowest * rng.uniform(2, 12), rng.uniform(1, 3))
    else:
        colour *= low_pass(lowest * rng.uniform(1.2, 4), rng.uniform(1, 5))
    colour *= np.float32(
        from_db(
            np.interp(np.log2(HZ), np.linspace(8, 15, 70), rng.normal(0, rng.uniform(0, 3), 70))
        )
    )
    grain = banks.crackles if rng.random() < 0.5 else [banks.white]
    return frames_of(grain, hops, rng) * np.outer(np.float32(gains), colour)


def _widened(sound: Sound, is_old: bool, rng: np.random.Generator) -> tuple[Sound, np.ndarray]:
    """The sound, and a mix of its channels: mono, narrow or as it is, a little out of balance."""
    width = 0 if is_old else rng.choice([0, log_uniform(rng, 0.03, 1), 1], p=[0.17, 0.13, 0.7])
    balance = from_db(rng.normal(0, 0.8, (2, 1)))
    if not width:
        return sound[:1] + sound[1:], balance
    matrix = np.array([[1 + width, 1 - width], [1 - width, 1 + width]])
    return np.array(sound, np.float32, order="C"), matrix[:: rng.choice([-1, 1])] * balance


def _add_room_rumble(
    spectra: Spectra, banks: Banks, gains: np.ndarray, hops: Hops, rng: np.random.Generator
) -> None:
    """A hall's own rumble belongs to the recording, and may be nearly as strong as the music."""
    deep = banks.white[:, : spectra.shape[1], :, :_RUMBLE_BINS]
    curve = draw_rumble(rng)[:_RUMBLE_BINS] * np.float32(from_db(rng.uniform(-10, 28)))
    spectra[..., :_RUMBLE_BINS] += frames_of([deep], hops, rng) * np.outer(gains, curve)


def _delay_right(spectra: Spectra, seconds: float) -> None:
    """As a crooked cartridge or a converter does."""
    angles, (real, imag) = np.float32(2 * np.pi * seconds) * HZ, spectra[:, 1]
    cos, sin = np.cos(angles), np.sin(angles)
    spectra[:, 1] = real * cos - imag * sin, real * sin + imag * cos


def draw_music(
    library: Library,
    banks: Banks,
    course: Course,
    is_old: bool,
    sharp: float,
    hops: Hops,
    rng: np.random.Generator,
) -> Music:
    """Music as a record holds it. That of an old one is mono, and has no top.

    `sharp` is the chance that the music of any other is snaps, ticks or a drum machine.
    """
    sound, walls = _widened(_sound(library, 0 if is_old else sharp, rng), is_old, rng)
    colour, top_hz = wavy(2.5, rng), None
    if is_old:
        top_hz = log_uniform(rng, 2500, 8000)
        colour *= low_pass(top_hz, rng.uniform(3, 9))
        colour *= high_pass(log_uniform(rng, 40, 250), rng.uniform(1, 4))
    elif rng.random() < 0.2:
        colour *= low_pass(log_uniform(rng, 3000, 16_000), rng.uniform(1, 6))
    elif rng.random() < 0.17:  # a piccolo, a triangle or birds, with nothing under them
        lowest = log_uniform(rng, 300, 3500)
        colour *= high_pass(lowest, rng.uniform(3, 9)) * low_pass(lowest * rng.uniform(2, 9), 4)
    colour += np.float32(1e-6)  # far smaller numbers are slow to compute with
    level = power_of(mixed(walls, spectra_at(sound, hops[::8])) * colour) ** 0.5
    level = max(level, 1e-3 * rms(sound[:, ::17]))  # those frames may all have missed the beat
    if any(course.decibels):
        sound *= course.at(_TIME[::_COURSE_SAMPLES]).repeat(_COURSE_SAMPLES)
    spectra = spectra_at(sound, hops)
    if rng.random() < 0.55:  # most of the sources are lossy, and have lost their top
        top = spectra[..., _LOSSY_EDGE:]
        slope = np.geomspace(1, log_uniform(rng, 0.1, 1), top.shape[-1], dtype=np.float32)
        top += spectra[..., _LOSSY_EDGE - _TOP_SHIFT : -_TOP_SHIFT] * (
            rng.uniform(0.1, 0.6) * slope
        )
    spectra *= colour / np.float32(level)
    gains = course.at(seconds_at(hops))
    if rng.random() < 0.13:
        texture = unit(_texture(banks, hops, rng)[:, : len(sound)]) * gains[:, None]
        # Mostly the one is well in front of the other.
        behind, is_in_front = np.float32(from_db(rng.uniform(-45, 0))), rng.random() < 0.5
        texture *= (colour / colour.max()) ** 0.5 if is_old else 1
        texture /= np.float32(np.linalg.norm(walls) / 2**0.5)
        spectra = texture + behind * spectra if is_in_front else spectra + behind**0.5 * texture
    if not is_old and rng.random() < 0.25:
        _add_room_rumble(spectra, banks, gains, hops, rng)
    if rng.random() < 0.15:
        spectra, walls = mixed(walls, spectra), np.eye(2)
        _delay_right(spectra, rng.normal(0, 3e-5))
    return Music(spectra, walls, top_hz)
