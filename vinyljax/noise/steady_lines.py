"""Find the steady lines of a recording: the mains' hum and buzz, a whine, a drone.

The mains are looked for where they must be. Any other line shows as a peak of the lowest spectrum,
which is each frequency's least power over time, since the music leaves every frequency sometimes.
A held note can show there too, so a line at a musical pitch needs much more proof.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from vinyljax.damage import Hum
from vinyljax.noise.excerpts import SOFT_EXCERPTS, Excerpt
from vinyljax.noise.hum import LOW_HARMONICS, find_hum, measure_lines
from vinyljax.noise.settings import HUM_HZ
from vinyljax.runtime.spectra import TINY, decibels, hann_window, power, stft

Stretches = Float[np.ndarray, "stretches bins"]

_MAINS_HZ = (50.0, 60.0)
_TOP_HZ = 20_000.0
_FRAMES = 8  # to an excerpt, which makes bins of about 1.4 Hz
_PEAK_OVER_FLOOR, _FLOOR_BINS = 25.0, 32
_FAINTEST_DB = -65.0  # against the music
_MOST_PEAKS, _MOST_SERIES = 24, 6
_PEAK_ERROR = 2e-3
_FEWEST_BUZZING = 6
_MOST_FALL_DB = 6.0  # music at the same pitch can cancel this much of a line for a moment
_CLOCK_HZ, _CLOCK_ERROR = 1000.0, 3e-4  # USB sends a packet each millisecond
_SAME_HZ, _LEAST_AGREEING = 0.15, 0.8
_SHORTEST_TAPE_SECONDS = 90.0
_LOWEST_NOTE_HZ, _HIGHEST_MOTOR_HZ, _HIGHEST_NOTE_HZ = 40.0, 125.0, 5000.0
_ALONE_DB = -30.0  # the rest of a stretch, against the music, if the music has stopped there
# A line is off the scale from this many cents, if it is heard without the music, and if it is not.
_CENTS_ALONE, _CENTS_UNDER_MUSIC = 8.0, 20.0
_SHORTEST_SECONDS, _LONGER_THAN_A_NOTE_SECONDS = 10.0, 60.0
# A louder line is taken to be played. A fainter one, in the bass, is not heard under the music.
_LEVELS_ALONE_DB, _LEVELS_UNDER_MUSIC_DB = (_FAINTEST_DB, -10.0), (-40.0, -20.0)


class Side(NamedTuple):
    music: float  # its mean power
    seconds: float  # for which it sounds
    played: Bool[np.ndarray, " steps"]  # where the needle is down
    empty: Bool[np.ndarray, " steps"]  # where the groove is empty; nowhere, if that was not found


def _series_near(
    excerpts: Sequence[Excerpt],
    hz: float,
    music: float,
    *,
    roughly: bool,
    count: int = LOW_HARMONICS,
    least_share: float = 0.0,
) -> Hum | None:
    """What the soft excerpts do not show is not looked for in the others.

    At least `least_share` of the excerpts must each find the same frequency by itself.
    """
    hum, found = None, []
    for some in filter(None, (excerpts[:SOFT_EXCERPTS], excerpts[SOFT_EXCERPTS:])):
        for excerpt in some:
            spectrum, rate = excerpt.low if hz <= HUM_HZ[1] else excerpt.whole
            if lines := measure_lines(spectrum, excerpt.sounding, rate, hz, count, roughly):
                found.append(lines)
        hum = find_hum(found, music)
        if not hum or np.mean([abs(one.hz - hum.hz) < _SAME_HZ for one in found]) < least_share:
            return None
    return hum


def _bin_hz(excerpt: Excerpt) -> float:
    return excerpt.rate * _FRAMES / excerpt.audio.shape[1]


def _stretches(excerpt: Excerpt, played: Bool[np.ndarray, " steps"]) -> Stretches:
    """The spectrum of each 1.4 s that has the needle down. A line's bins sum to its own power."""
    size = excerpt.audio.shape[1] // _FRAMES
    usable = np.asarray(excerpt.sounding_in(played).reshape(_FRAMES, -1).all(axis=1))
    top = int(min(_TOP_HZ / excerpt.rate, 0.48) * size)
    powers = power(stft(excerpt.audio, hann_window(size), 1)[..., :top]).mean(axis=0) * (2 / size)
    return (powers[1:] + powers[:-1])[usable[1:] & usable[:-1]] / 2


def _with_buzz(hum: Hum, stretches: Stretches, bin_hz: float, music: float) -> Hum:
    """Add the high harmonics. They wander, so each is sought within a quarter of the spacing."""
    orders = np.arange(len(hum.harmonics) + 1, stretches.shape[1] * bin_hz / hum.hz - 1)
    if len(orders) < _FEWEST_BUZZING:
        return hum
    edges = np.rint((orders[:, None] + [-0.25, 0.25]).ravel() * hum.hz / bin_hz).astype(int)
    means = (np.add.reduceat(stretches, edges, axis=1)[:, :-1] / np.diff(edges)).min(axis=0)
    on, between = means[::2], np.pad(means[1::2], 1, mode="edge")
    beside, width = np.maximum(between[1:], between[:-1]), np.diff(edges)[::2]
    buzzing = np.flatnonzero((on > 2 * beside) & (on * width > 1e-9 * music))
    by_chance = np.sum(means[1::2] > 2 * np.maximum(on[1:], on[:-1]))
    if len(buzzing) < _FEWEST_BUZZING + 5 * by_chance:
        return hum
    level = decibels(10 ** (hum.level / 10) + np.sum(((on - beside) * width)[buzzing]) / music)
    ceilings = 2 * (on * width)[: buzzing[-1] + 1]
    return Hum(hum.hz, level, (*hum.harmonics, *map(decibels, ceilings)))


def _peaks(
    lowest: Float[np.ndarray, " bins"], bin_hz: float, music: float
) -> Iterator[tuple[float, float]]:
    """The frequency and the power of the strongest peaks."""
    blocks = lowest[: len(lowest) // _FLOOR_BINS * _FLOOR_BINS].reshape(-1, _FLOOR_BINS)
    floor = np.repeat(np.median(blocks, axis=1), _FLOOR_BINS)
    at = np.arange(int(HUM_HZ[0] / bin_hz) + 1, len(floor) - 1)
    least = np.maximum(_PEAK_OVER_FLOOR * floor[at], music * 10 ** (_FAINTEST_DB / 10) / 2)
    at = at[(lowest[at] > least) & (lowest[at] > lowest[at - 1]) & (lowest[at] >= lowest[at + 1])]
    at = at[np.argsort(-lowest[at])[:_MOST_PEAKS]]
    under, own, over = (np.log(lowest[at + shift] + TINY, dtype=float) for shift in (-1, 0, 1))
    hz = (at + (under - over) / (2 * (under + over - 2 * own))) * bin_hz
    return zip(hz.tolist(), lowest[at].tolist(), strict=True)


def _is_multiple(hz: float, of: float, error: float) -> bool:
    order = round(hz / of)
    return order > 0 and abs(hz - order * of) < max(error * hz, min(0.3 * (order + 1), 2))


def _is_of_hum(hz: float, peak: float, hum: Hum | None) -> bool:
    """A whine's multiples of 1 kHz are also the mains', but they tower over their neighbours."""
    if hum is None or not _is_multiple(hz, hum.hz, _PEAK_ERROR):
        return False
    order = round(hz / hum.hz)
    beside = (*hum.harmonics[order - 3 : order - 1], *hum.harmonics[order : order + 2])
    is_clock = _is_multiple(hz, _CLOCK_HZ, _CLOCK_ERROR)
    return not is_clock or max(beside, default=-np.inf) > decibels(peak) - 6


def _may_be_a_note(hz: float, level: float | None, is_alone: bool, seconds: float) -> bool:
    """`level` is None until it has been measured."""
    semitones = 12 * np.log2(hz / 440)
    cents = 100 * abs(semitones - round(semitones)) if hz < _HIGHEST_NOTE_HZ else np.inf
    least, most = _LEVELS_ALONE_DB if is_alone else _LEVELS_UNDER_MUSIC_DB
    if level is not None and not (level < most and (level > least or hz > _HIGHEST_MOTOR_HZ)):
        return True
    if is_alone:
        return cents < _CENTS_ALONE and seconds < _LONGER_THAN_A_NOTE_SECONDS
    is_among_notes = _HIGHEST_MOTOR_HZ < hz < _HIGHEST_NOTE_HZ
    shortest = _LONGER_THAN_A_NOTE_SECONDS if is_among_notes else _SHORTEST_SECONDS
    return cents < _CENTS_UNDER_MUSIC or seconds < shortest


def _held_down(
    line: Hum, lowest: Float[np.ndarray, " bins"], bin_hz: float, chief: int
) -> Hum | None:
    """The line with each harmonic held near its least power, so that no note passes for it.

    None if the harmonic at the index `chief` is such a note.
    """
    at = np.rint(np.arange(1, len(line.harmonics) + 1) * line.hz / bin_hz).astype(int)
    least = 2 * lowest.take(at[:, None] + np.arange(-2, 3), mode="clip").sum(axis=1)
    ceilings = np.minimum(line.harmonics, 10 * np.log10(least + TINY) + _MOST_FALL_DB)
    if ceilings[chief] < line.harmonics[chief]:
        return None
    return line._replace(harmonics=tuple(ceilings.round(1).tolist()))


def _as_in_the_groove(
    hum: Hum, excerpts: Sequence[Excerpt], lowest: Float[np.ndarray, " bins"], side: Side
) -> Hum | None:
    """Measure it again where no note has a say. If it is too faint for that, only hold it down."""
    empty = [replace(one, sounding=one.sounding_in(side.empty)) for one in excerpts]
    again = _series_near(empty, hum.hz, side.music, roughly=False)
    return again or _held_down(hum, lowest, _bin_hz(excerpts[0]), int(np.argmax(hum.harmonics)))


def _other_lines(
    excerpts: Sequence[Excerpt], stretches: Stretches, hum: Hum | None, side: Side
) -> Iterator[Hum]:
    lowest, bin_hz = stretches.min(axis=0), _bin_hz(excerpts[0])
    peaks = [hz for hz, peak in _peaks(lowest, bin_hz, side.music) if not _is_of_hum(hz, peak, hum)]
    if clock := [hz for hz in peaks if _is_multiple(hz, _CLOCK_HZ, _CLOCK_ERROR)]:
        orders = np.rint(np.array(clock) / _CLOCK_HZ).astype(int)
        hz = float(np.median(clock / orders) * np.gcd.reduce(orders))
        if line := _series_near(excerpts, hz, side.music, roughly=True):
            yield line
    # The music has stopped if a stretch holds little but what is always there.
    rest = np.maximum(stretches - 2 * lowest, 0)[:, round(_LOWEST_NOTE_HZ / bin_hz) :].sum(axis=1)
    is_alone = bool(side.empty.any()) or decibels(rest.min() / side.music) < _ALONE_DB
    tried: list[float] = []
    for hz in sorted(set(peaks).difference(clock)):
        if len(tried) == _MOST_SERIES or any(_is_multiple(hz, one, _PEAK_ERROR) for one in tried):
            continue
        line = None
        # A peak's pitch is rough, so one that is heard alone gets the finer measure in any case.
        if is_alone or not _may_be_a_note(hz, None, is_alone, side.seconds):
            top = max(one for one in peaks if _is_multiple(one, hz, _PEAK_ERROR))
            count = min(round(top / hz) + 2, LOW_HARMONICS)
            share = 0 if is_alone else _LEAST_AGREEING
            line = _series_near(
                excerpts, hz, side.music, roughly=True, count=count, least_share=share
            )
        tried.append(line.hz if line else hz)
        if line and not _may_be_a_note(line.hz, line.level, is_alone, side.seconds):
            yield from filter(None, [_held_down(line, lowest, bin_hz, chief=0)])


def _lines_in(
    excerpts: Sequence[Excerpt], side: Side, named_hz: float | None
) -> tuple[Hum | None, tuple[Hum, ...]]:
    if named_hz:
        hum = _series_near(excerpts, named_hz, side.music, roughly=True)
    else:
        mains = (_series_near(excerpts, hz, side.music, roughly=False) for hz in _MAINS_HZ)
        audible = (one for one in mains if one and one.level >= _FAINTEST_DB)
        hum = max(audible, key=lambda one: one.level, default=None)
    stretches = np.concatenate([_stretches(one, side.played) for one in excerpts[:SOFT_EXCERPTS]])
    if not len(stretches):
        return hum, ()
    if hum and not named_hz and side.empty.any():
        hum = _as_in_the_groove(hum, excerpts, stretches.min(axis=0), side)
    if hum and len(hum.harmonics) == LOW_HARMONICS:
        hum = _with_buzz(hum, stretches, _bin_hz(excerpts[0]), side.music)
    return hum, () if named_hz else tuple(_other_lines(excerpts, stretches, hum, side))


def find_lines(
    excerpts: Sequence[Excerpt], side: Side, named_hz: float | None
) -> tuple[Hum | None, tuple[Hum, ...]]:
    """The mains' hum, and the other steady lines.

    Args:
        excerpts: Of the recording, the softest first.
        side: What is known of the whole recording.
        named_hz: Where the user says that hum is. Nothing else is then looked for.
    """
    hum, lines = _lines_in(excerpts, side, named_hz)
    loud = excerpts[len(excerpts) // 2 :]
    if hum or lines or not side.empty.any() or side.seconds < _SHORTEST_TAPE_SECONDS:
        return hum, lines
    # A line in the master tape stops in the empty groove, which the soft excerpts then hold.
    hum, lines = _lines_in(loud, side._replace(empty=np.zeros(0, bool)), named_hz)
    return hum if hum and (named_hz or hum.level < _LEVELS_UNDER_MUSIC_DB[1]) else None, lines
