"""What the search for tracks knows of a side: where it has music, its levels and its partials."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import soxr
from jaxtyping import Float, Int
from scipy import fft, ndimage

from vinyljax.album.wow import OFF_SPEED, TURNTABLE_RPM
from vinyljax.runtime.spectra import stft
from vinyljax.runtime.windows import Audio, windows
from vinyljax.spans import spans_of
from vinyljax.surface.stream import STEP_SECONDS, hear_music

Channels = Float[np.ndarray, "channels _"]

FRAMES_IN_A_CHORD, FRAMES_IN_A_SECOND = 8, 21
_FRAMES_IN_AN_EXCERPT = 4 * FRAMES_IN_A_CHORD
_FRAME_SECONDS = STEP_SECONDS / 2
_BAND_EDGES_HZ = 125 * 2 ** (np.arange(13) / 2)  # half octaves, above the rumble
_PARTIALS_HZ = (200, 4000)
_ENVELOPE_BINS = 9
_SILENCE = 1e-16
# A locked groove comes back exactly once a turn. That is looked for at a low rate, and between
# the samples too, since a turn is no whole number of them.
_LOW_RATE, _FINER = 2000, 4
_LAGS = np.arange(round(_LOW_RATE * 60 / min(TURNTABLE_RPM) * (1 + OFF_SPEED)))
_IS_TURN = (abs(np.outer(TURNTABLE_RPM, _LAGS) / 60 / _LOW_RATE - 1) < OFF_SPEED).any(axis=0)
_ALIKE, _SAME_TURN_SECONDS, _FEWEST_EXCERPTS = 0.75, 0.005, 3


class Profile(NamedTuple):
    """A side in frames of about 46 ms. They do not overlap, so that a click spoils only one."""

    seconds: float
    frame_seconds: float
    odds: Float[np.ndarray, " frames"]  # the surface network's log odds that there is music
    power: Float[np.ndarray, " frames"]  # dB, with the rumble
    levels: Float[np.ndarray, "frames bands"]  # dB
    partials: Float[np.ndarray, "chords bins"]  # dB over the spectrum's envelope
    repeating: Float[np.ndarray, "spans 2"]  # the seconds in which every turn sounds the same

    def chords(self, frames: Int[np.ndarray, " frames"]) -> Float[np.ndarray, "chords bins"]:
        """Return these frames' partials as unit vectors, whose product says how alike they are."""
        partials = self.partials[np.unique(frames // FRAMES_IN_A_CHORD)].astype(np.float32)
        return partials / (np.linalg.norm(partials, axis=-1, keepdims=True) + 1e-6)


def profile_of(blocks: Iterable[Audio], rate: int, speed: float = 1.0) -> Profile:
    """Read a side once. `speed` is how much faster the record should turn than it did."""
    size = fft.next_fast_len(round(_FRAME_SECONDS * rate * speed), real=True)
    rows, samples = [], 0

    def measured() -> Iterator[Audio]:
        nonlocal samples
        before = None
        for window in windows(blocks, size * _FRAMES_IN_AN_EXCERPT, 0):
            yield window.data[window.core]
            samples += window.core.stop
            excerpt = np.array(window.data.T, np.float32, order="C")
            excerpt[:, window.core] -= excerpt[:, window.core].mean(axis=1, keepdims=True)
            low = soxr.resample(excerpt.T, rate, _LOW_RATE, "LQ").T
            now = np.diff(low, prepend=low[:, :1])  # or the rumble would rule
            before = np.zeros((len(now), _LAGS[-1]), np.float32) if before is None else before
            rows.append((*_spectra(excerpt, rate * speed), [_repetition(before, now)]))
            before = np.hstack([before, now])[:, -_LAGS[-1] :]

    chances = hear_music(measured(), round(rate * speed)).clip(1e-6, 1 - 1e-6)
    odds = np.log(chances / (1 - chances))
    power, levels, partials, turns = map(np.concatenate, zip(*rows, strict=True))
    count, frame_seconds = -(-samples // size), size / rate
    steps = (np.arange(count) + 0.5) * frame_seconds / speed / STEP_SECONDS
    return Profile(
        samples / rate,
        frame_seconds,
        np.interp(steps, np.arange(len(odds)) + 0.5, odds),
        power[:count],
        levels[:count],
        partials[: -(-count // FRAMES_IN_A_CHORD)],
        _repeating(turns[:, 0], turns[:, 1], _FRAMES_IN_AN_EXCERPT * frame_seconds),
    )


def _spectra(excerpt: Channels, rate: float) -> tuple[np.ndarray, ...]:
    """Return the power and the levels of an excerpt's frames, and the partials of its chords."""
    frames = excerpt.reshape(len(excerpt), _FRAMES_IN_AN_EXCERPT, -1)
    size = frames.shape[-1]
    hz = fft.rfftfreq(size, 1 / rate)
    edges = np.unique(np.searchsorted(hz, _BAND_EDGES_HZ))
    spectra = stft(excerpt, (np.hanning(size) / size).astype(np.float32), 1)[..., : edges[-1]]
    bins = np.sum(spectra.real**2 + spectra.imag**2, axis=0) + np.float32(_SILENCE)
    fine = 10 * np.log10(bins[:, slice(*np.searchsorted(hz, _PARTIALS_HZ))])
    chords = fine.reshape(-1, FRAMES_IN_A_CHORD, fine.shape[-1]).mean(axis=1)
    around, weight = (
        ndimage.uniform_filter1d(one, _ENVELOPE_BINS, mode="constant")
        for one in (chords, np.ones_like(chords))
    )
    return (
        10 * np.log10(np.vecdot(frames, frames).mean(axis=0) / size + _SILENCE),
        10 * np.log10(np.add.reduceat(bins, edges[:-1], axis=1)),
        (chords - around / weight).astype(np.float16),
    )


def _repetition(before: Channels, now: Channels) -> tuple[float, float]:
    """Return how like an excerpt is to the sound a turn before, up to 1, and the turn's seconds."""
    both = np.hstack([before, now])
    size = fft.next_fast_len(both.shape[1], real=True)
    cross = np.sum(fft.rfft(both, size) * fft.rfft(now, size).conj(), axis=0)
    fine = fft.irfft(cross, _FINER * size)[: _FINER * len(_LAGS)] * _FINER
    shared = np.max([fine[part::_FINER] for part in range(_FINER)], axis=0)[::-1]
    total = np.append(0, np.cumsum(np.sum(both**2, axis=0), dtype=float))
    energy = (total[now.shape[1] :] - total[: len(_LAGS)])[::-1]
    likeness = 2 * shared / (energy + energy[0] + 1e-20) * _IS_TURN
    return float(likeness.max()), float(likeness.argmax() / _LOW_RATE)


def _repeating(
    likeness: Float[np.ndarray, " n"], turn: Float[np.ndarray, " n"], excerpt_seconds: float
) -> Float[np.ndarray, "spans 2"]:
    """Return the seconds in which one turn is heard over and over, from its first time on."""
    is_alike = np.minimum(likeness[1:], likeness[:-1]) > _ALIKE
    runs = spans_of(is_alike & (abs(np.diff(turn)) < _SAME_TURN_SECONDS)) + np.array([0, 1])
    runs = runs[np.diff(runs)[:, 0] >= _FEWEST_EXCERPTS]
    return runs * excerpt_seconds - turn[runs[:, :1]] * [1, 0]
