"""Flaws that the detector misses, and plain clicks, each with the span that a person marks."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from vinyljax.damage import ALL_CHANNELS, EVENT_DTYPE, DamageMap, Events, Segment, Source
from vinyljax.degradation.levels import from_db, rms
from vinyljax.regimes import SAMPLE_RATE, kind_by_length
from vinyljax.runtime.spectra import rise
from vinyljax.spans import Spans

__all__ = ["CASES", "Marked", "drawn_map", "marked"]

Stereo = Float[np.ndarray, "samples 2"]
Generator = np.random.Generator
Flaw = Callable[[Stereo, int, Generator], Stereo]  # from the music that follows, and its rate

_WALLS = np.array([[1, 1], [1, -1], [1, 0], [0, 1]])


def _varied(value: float, rng: Generator) -> float:
    return value * rng.uniform(0.8, 1.2)


def _laid(wave: np.ndarray, music: Stereo, rng: Generator) -> Stereo:
    """On one wall, both or opposed, with a peak 6 to 18 dB over the music's RMS."""
    peak = rms(music) * from_db(rng.uniform(6, 18))
    return np.outer(peak * wave / np.abs(wave).max(), rng.choice(_WALLS))


def _tone(seconds: float, hertz: float, most_glide: float) -> Flaw:
    """It swells and fades, dies away, or is switched on and off."""

    def flaw(music: Stereo, rate: int, rng: Generator) -> Stereo:
        part = np.linspace(0, 1, round(_varied(seconds, rng) * rate))
        turns = _varied(hertz, rng) * len(part) / rate
        phase = turns * (part + rng.uniform(-most_glide, most_glide) * part**2 / 2)
        envelope = (np.sin(np.pi * part) ** 2, np.exp(-4 * part), 1)[rng.integers(3)]
        return _laid(envelope * np.sin(2 * np.pi * phase), music, rng)

    return flaw


def _dropout(music: Stereo, rate: int, rng: Generator) -> Stereo:
    """A lost buffer of zeros, or a dip by 30 dB whose edges take a millisecond."""
    time = np.arange(round(_varied(0.012, rng) * rate)) / rate
    dip = 0.97 * rise(np.minimum(time, time[::-1]) / 0.001)
    return -music[: len(time)] * (dip[:, None] if rng.integers(2) else 1)


def _click(music: Stereo, rate: int, rng: Generator) -> Stereo:
    part = np.linspace(0, 1, max(round(rng.uniform(0.0002, 0.001) * rate), 2))
    return _laid(np.exp(-4 * part) * np.cos(rng.uniform(3, 12) * part), music, rng)


def _nothing(music: Stereo, rate: int, rng: Generator) -> Stereo:
    return np.zeros((1, 2))


_SQUEAK, _DULL_POP = _tone(0.02, 1800, 0.2), _tone(0.015, 220, 0)
# Each flaw, and the seconds that its mark lasts at least.
CASES: dict[str, tuple[Flaw, float]] = {
    "squeak": (_SQUEAK, 0),
    "dull pop": (_DULL_POP, 0),
    "dropout": (_dropout, 0),
    "squeak in a 40 ms mark": (_SQUEAK, 0.04),
    "dull pop in a 40 ms mark": (_DULL_POP, 0.04),
    "dropout in a 40 ms mark": (_dropout, 0.04),
    "click": (_click, 0),
    "click in a 10 ms mark": (_click, 0.01),
    "click in a 50 ms mark": (_click, 0.05),
    "nothing in a 20 ms mark": (_nothing, 0.02),
}


class Marked(NamedTuple):
    clean: Stereo
    damaged: Stereo
    marks: Spans  # one for each of `CASES`


def marked(music: Stereo, rate: int, rng: Generator) -> Marked:
    """The cases are spread over the piece, in an order that `rng` draws."""
    damaged, marks, room = music.copy(), [], len(music) // len(CASES)
    for place, (flaw, seconds) in zip(rng.permutation(len(CASES)), CASES.values(), strict=True):
        start = round((place + rng.uniform(0.3, 0.7)) * room)
        wave = flaw(np.roll(music, -start, axis=0), rate, rng)
        damaged[start : start + len(wave)] += wave
        slack = max(int(seconds * rate) - len(wave), 0)
        first = start - round(rng.uniform(0.1, 0.9) * slack)
        marks.append((first, first + len(wave) + slack))
    return Marked(music, damaged, np.array(marks))


def drawn_map(marks: Spans, frames: int, rate: int) -> DamageMap:
    """A stereo map that holds the marks alone, each on both channels."""
    events = np.zeros(len(marks), EVENT_DTYPE)
    events["start"], events["end"] = marks[np.argsort(marks[:, 0])].T
    events["kind"] = kind_by_length((events["end"] - events["start"]) * SAMPLE_RATE / rate)
    events["channel"], events["confidence"] = ALL_CHANNELS, 1
    events["size"] = events["tone"] = np.nan
    source = Source(None, rate, 2, frames)
    return DamageMap(source, (Segment(0, source.seconds, "burst", 1),), Events(events, rate))
