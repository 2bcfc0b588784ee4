"""How fast each steady partial of the music rises or falls, which is what wow leaves to see."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import soxr
from jaxtyping import Float, Int
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from vinyljax.album.filtering import Block
from vinyljax.spans import join_spans, members

__all__ = ["HOP_SECONDS", "Glides", "excerpt_glides", "joined", "slope_gain"]

_RATE, _FRAME, _HOP = 8000, 768, 384
HOP_SECONDS = _HOP / _RATE
_BAND_HZ = (150, 3400)
# Noise has peaks too, and they do not follow the speed. So a peak counts only if it stands this
# many nepers over the bins around it, for seven frames running.
_LEAST_HEIGHT, _BINS_AROUND, _FOLLOWED = 1.05, 12, 3
_MOST_STEP = 0.012  # of the frequency, from one frame to the next
_BEST_IN_A_FRAME = 6
_AXIS_STRIDE = 16
# A click bends the waveform this many times as sharply as is usual in the moment around it.
_CLICK_BEND, _CRACKLE_SECONDS, _CLICK_SECONDS = 10.0, 0.02, 0.0002
_NOISE_BINS, _LEAST_WAVER = 10.0, 2e-5

_STEPS = np.arange(-_FOLLOWED, _FOLLOWED + 1)
_PARABOLA = np.vander(_STEPS, 3, increasing=True)
_FIT = np.linalg.pinv(_PARABOLA)
_MISFIT = np.eye(len(_STEPS)) - _PARABOLA @ _FIT


class Glides(NamedTuple):
    """A row for each frame, with its steadiest partials. An empty place has an infinite error."""

    time: Float[np.ndarray, " frames"]
    slope: Float[np.ndarray, "frames partials"]  # the share by which the pitch rises in a second
    error: Float[np.ndarray, "frames partials"]  # of the slope, judged by how the partial wavers


def slope_gain(hz: float) -> float:
    """The slope that is measured where a sway of depth 1 at this rate is steepest."""
    return float(_FIT[1] @ np.sin(2 * np.pi * hz * HOP_SECONDS * _STEPS)) / HOP_SECONDS


def joined(parts: Iterable[Glides]) -> Glides:
    return Glides(*map(np.concatenate, zip(*parts, strict=True)))


def excerpt_glides(sound: Block, rate: int, start: float) -> Glides:
    """`sound` begins `start` seconds into the side, and lasts at least one."""
    low = soxr.resample(_without_crackle(_music_of(sound), rate), rate, _RATE, "LQ")
    frames = sliding_window_view(low, _FRAME)[::_HOP] * np.hanning(_FRAME).astype(np.float32)
    frame, peak, height = _peaks(frames)
    chains = _chains(frame, peak)
    pitch, row = np.log(peak[chains]), frame[chains[0]]
    slope = _FIT[1] @ pitch / HOP_SECONDS
    # A few leftovers are a rough guide, so a faint or a low partial is never trusted much.
    noise = _NOISE_BINS * np.exp(-2 * height[chains].mean(axis=0)) / peak[chains[0]]
    waver = np.sqrt(np.mean((_MISFIT @ pitch) ** 2, axis=0) + noise**2 + _LEAST_WAVER**2)
    error = waver / HOP_SECONDS

    order = np.lexsort([error, row])
    rank = np.arange(len(order)) - np.searchsorted(row[order], row[order])
    best, rank = order[rank < _BEST_IN_A_FRAME], rank[rank < _BEST_IN_A_FRAME]
    shape = (len(frames) - 2 * _FOLLOWED, _BEST_IN_A_FRAME)
    slopes, errors = np.zeros(shape, np.float32), np.full(shape, np.inf, np.float32)
    slopes[row[best], rank], errors[row[best], rank] = slope[best], error[best]
    time = start + ((np.arange(len(slopes)) + _FOLLOWED) * _HOP + _FRAME / 2) / _RATE
    return Glides(time, slopes, errors)


def _music_of(sound: Block) -> Float[np.ndarray, " samples"]:
    """The channels' principal axis, which holds the music however it was cut or wired."""
    sound = np.asarray(sound, np.float32)
    steps = np.diff(sound[::_AXIS_STRIDE], axis=0)  # which leaves out an offset and the rumble
    axis = np.linalg.eigh((steps.T @ steps).astype(float))[1][:, -1].astype(np.float32)
    return sum(weight * channel for weight, channel in zip(axis, sound.T, strict=True))  # type: ignore[return-value]


def _without_crackle(sound: Float[np.ndarray, " samples"], rate: int) -> Float[np.ndarray, " _"]:
    """Bridge each click with a straight line, so that a transfer shows what its repair would."""
    size = round(_CRACKLE_SECONDS * rate)
    bends = abs(np.diff(sound, 2)[: (len(sound) - 2) // size * size]).reshape(-1, size)
    usual = np.median(bends[:, ::8], axis=1, keepdims=True)
    sharp = np.flatnonzero(bends > _CLICK_BEND * usual)[:, None] + 1
    reach = max(round(_CLICK_SECONDS * rate), 1)
    clicks = join_spans(sharp + np.array([-reach, reach + 1]), 1).clip(1, len(sound) - 1)
    if len(clicks):
        edges, inside = (clicks - [1, 0]).ravel(), members(clicks)[1]
        sound[inside] = np.interp(inside, edges, sound[edges])
    return sound


def _peaks(frames: Float[np.ndarray, "frames samples"]) -> tuple[np.ndarray, ...]:
    """Each peak's frame, its place in bins, and its height."""
    first, last = (2 * _FRAME * hz // _RATE for hz in _BAND_HZ)
    around = _BINS_AROUND
    spectra = fft.rfft(frames, 2 * _FRAME)[:, first - around - 1 : last + around]
    spectra = np.log(np.abs(spectra) + np.float32(1e-7))
    total, inner = np.cumsum(spectra, axis=1), spectra[:, around + 1 : -around]
    height = inner - (total[:, 2 * around + 1 :] - total[:, : -2 * around - 1]) / (2 * around + 1)
    frame, place = np.nonzero(height > _LEAST_HEIGHT)
    below, top, above = (spectra[frame, place + around + step] for step in range(3))
    peak = first + place + 0.5 * (below - above) / np.minimum(below - 2 * top + above, -1e-9)
    is_top = (top > below) & (top >= above)
    return frame[is_top], peak[is_top], height[frame, place][is_top]


def _chains(
    frame: Int[np.ndarray, " peaks"], peak: Float[np.ndarray, " peaks"]
) -> Int[np.ndarray, "steps chains"]:
    """Peaks of consecutive frames, each the other's nearest."""
    stride = 4.0 * _FRAME
    key = frame * stride + peak
    borders = (key[1:] + key[:-1]) / 2
    following, former = (np.searchsorted(borders, key + step) for step in (stride, -stride))
    linked = abs(key[following] - key - stride) < _MOST_STEP * peak + 0.5
    linked &= former[following] == np.arange(len(key))
    chains = np.arange(len(key))[None]
    for _ in range(2 * _FOLLOWED):
        chains = chains[:, linked[chains[-1]]]
        chains = np.vstack([chains, following[chains[-1]]])
    return chains
