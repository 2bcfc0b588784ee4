"""What the search for tracks knows of a side: where there is music, its levels and its partials."""

from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int
from scipy import fft

from vinyljax.album.filtering import Block
from vinyljax.album.repetition import Repetition, repeating_spans
from vinyljax.runtime.windows import windows
from vinyljax.surface.stream import STEP_SECONDS, hear_music

__all__ = ["FRAMES_IN_A_CHORD", "FRAMES_IN_A_SECOND", "Profile", "profile_of"]

FRAMES_IN_A_CHORD, FRAMES_IN_A_SECOND = 8, 21
_FRAMES_AT_ONCE = 4 * FRAMES_IN_A_CHORD
_FRAME_SECONDS = STEP_SECONDS / 2
# Half octaves, above the rumble.
_BAND_EDGES_HZ = 125 * 2 ** (np.arange(13) / 2)
_PARTIALS_HZ = (200, 4000)
_ENVELOPE_BINS = 9
_SILENCE = 1e-16


class Profile(NamedTuple):
    """Frames last about 46 ms and do not overlap, so that a click spoils only one."""

    seconds: float
    frame_seconds: float
    odds: Float[np.ndarray, " frames"]  # the logarithm of those for music, by the surface network
    power: Float[np.ndarray, " frames"]  # dB, with the rumble
    levels: Float[np.ndarray, "frames bands"]  # dB
    partials: Float[np.ndarray, "chords bins"]  # dB over the spectrum's envelope
    repeating: Float[np.ndarray, "spans 2"]  # the seconds in which every turn sounds the same

    def chords(self, frames: Int[np.ndarray, " frames"]) -> Float[np.ndarray, "chords bins"]:
        """The partials of these frames as unit vectors, whose product says how alike they are."""
        partials = self.partials[np.unique(frames // FRAMES_IN_A_CHORD)].astype(np.float32)
        return partials / (np.linalg.norm(partials, axis=-1, keepdims=True) + 1e-6)


def profile_of(blocks: Iterable[Block], rate: int, speed: float = 1.0) -> Profile:
    """Read a side once. `speed` is how much faster the record should turn than it did."""
    size = fft.next_fast_len(round(_FRAME_SECONDS * rate * speed), real=True)
    spectrum, repetition = _Spectrum(size, rate * speed), Repetition(rate)
    rows, samples = [], 0

    def measured() -> Iterator[Block]:
        nonlocal samples
        for window in windows(blocks, size * _FRAMES_AT_ONCE, 0):
            yield window.data[window.core]
            samples += window.core.stop
            channels = np.array(window.data.T, np.float32, order="C")
            channels[:, window.core] -= channels[:, window.core].mean(axis=1, keepdims=True)
            rows.append((*spectrum(channels), [repetition(channels)]))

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
        repeating_spans(turns, _FRAMES_AT_ONCE * frame_seconds),
    )


class _Spectrum:
    """Measures a few frames of `size` samples: their power, their levels and their partials."""

    def __init__(self, size: int, rate: float) -> None:
        hz = fft.rfftfreq(size, 1 / rate)
        edges = np.unique(np.searchsorted(hz, _BAND_EDGES_HZ))
        bins = np.arange(edges[-1])
        inside = [(low <= bins) & (bins < high) for low, high in pairwise(edges)]
        self._bands = np.array(inside, np.float32).T
        self._fine = slice(*np.searchsorted(hz, _PARTIALS_HZ))
        self._partials = _less_envelope(len(hz[self._fine]))
        self._taper = (np.hanning(size) / size).astype(np.float32)

    def __call__(self, channels: Float[np.ndarray, "channels samples"]) -> tuple[np.ndarray, ...]:
        frames = channels.reshape(len(channels), _FRAMES_AT_ONCE, -1)
        spectra = fft.rfft(frames * self._taper)[..., : len(self._bands)]
        bins = np.sum(spectra.real**2 + spectra.imag**2, axis=0) + np.float32(_SILENCE)
        peaks = 10 * np.log10(bins[:, self._fine]) @ self._partials
        return (
            10 * np.log10(np.vecdot(frames, frames).mean(axis=0) / frames.shape[-1] + _SILENCE),
            10 * np.log10(bins @ self._bands),
            peaks.reshape(-1, FRAMES_IN_A_CHORD, peaks.shape[-1]).mean(axis=1).astype(np.float16),
        )


def _less_envelope(bins: int) -> Float[np.ndarray, "bins bins"]:
    """A matrix that takes from each bin the mean of its neighbours."""
    index = np.arange(bins)
    near = abs(index[:, None] - index) <= _ENVELOPE_BINS // 2
    return (np.eye(bins) - near / near.sum(axis=0)).astype(np.float32)
