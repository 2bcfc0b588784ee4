"""What the search for tracks knows of a side: its level in bands, and its partials."""

from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from scipy import fft

from vinyljax.runtime.windows import windows

__all__ = ["FRAMES_IN_A_STEP", "Profile", "profile_of"]

FRAMES_IN_A_STEP = 8
_FRAME_SECONDS = 2048 / 44100
_STEPS_AT_ONCE = 4
# Half octaves, above the rumble.
_BAND_EDGES_HZ = 125 * 2 ** (np.arange(13) / 2)
_PARTIALS_HZ = (200, 4000)
_ENVELOPE_BINS = 9
_SILENCE = 1e-16


class Profile(NamedTuple):
    """Frames last about 46 ms and do not overlap, so that a click spoils only one."""

    seconds: float
    frame_seconds: float
    levels: Float[np.ndarray, "frames bands"]  # dB
    # How far a frame's partials are those of the frame before: 0 for noise and clicks, at most 1.
    tonality: Float[np.ndarray, " frames"]
    partials: Float[np.ndarray, "steps bins"]  # dB over the spectrum's envelope


def profile_of(
    blocks: Iterable[Float[np.ndarray, "_ channels"]], rate: int, speed: float = 1.0
) -> Profile:
    """`speed` is how much faster the record should turn, which moves its music into the bands."""
    size = fft.next_fast_len(round(_FRAME_SECONDS * rate * speed), real=True)
    hz = fft.rfftfreq(size, 1 / (rate * speed))
    edges = np.unique(np.searchsorted(hz, _BAND_EDGES_HZ))
    bins = np.arange(edges[-1])
    to_bands = np.array([(low <= bins) & (bins < high) for low, high in pairwise(edges)], "f4").T
    fine = slice(*np.searchsorted(hz, _PARTIALS_HZ))
    to_partials = _less_envelope(fine.stop - fine.start)
    taper = (np.hanning(size) / size).astype(np.float32)

    levels, tonality, partials = [], [], []
    samples, last = 0, np.zeros((1, len(to_partials)), np.float32)
    for window in windows(blocks, size * FRAMES_IN_A_STEP * _STEPS_AT_ONCE, 0):
        samples += window.core.stop
        power = np.full((len(window.data) // size, edges[-1]), _SILENCE, np.float32)
        for channel in np.ascontiguousarray(window.data.T, np.float32):
            frames = channel.reshape(-1, size)
            frames *= taper
            spectra = fft.rfft(frames)[:, : edges[-1]]
            power += spectra.real**2 + spectra.imag**2
        levels.append(10 * np.log10(power @ to_bands))
        peaks = 10 * np.log10(power[:, fine]) @ to_partials
        shapes = peaks / (np.linalg.norm(peaks, axis=1, keepdims=True) + 0.1)
        tonality.append((shapes * np.concatenate([last, shapes[:-1]])).sum(axis=1))
        partials.append(peaks.reshape(_STEPS_AT_ONCE, FRAMES_IN_A_STEP, -1).mean(axis=1))
        last = shapes[-1:]
    count = -(-samples // size)
    return Profile(
        samples / rate,
        size / rate,
        np.concatenate(levels)[:count],
        np.concatenate(tonality)[:count],
        np.concatenate(partials)[: -(-count // FRAMES_IN_A_STEP)],
    )


def _less_envelope(bins: int) -> Float[np.ndarray, "bins bins"]:
    """A matrix that takes from each bin the mean of its neighbours."""
    index = np.arange(bins)
    near = abs(index[:, None] - index) <= _ENVELOPE_BINS // 2
    return (np.eye(bins) - near / near.sum(axis=0)).astype(np.float32)
