"""The short-time Fourier transform, its inverse, and measures of a spectrum.

The transform takes NumPy or JAX arrays, and keeps their precision. SciPy's own loops over frames in
Python, which would take most of the time.
"""

from types import ModuleType
from typing import Any

import numpy as np
import scipy
from jaxtyping import Complex, Float, Inexact

TINY = 1e-20  # a power under that of any recording, which keeps silence from dividing by zero

Window = Float[np.ndarray, " size"]


def sine_window(size: int) -> Window:
    """A window for frames that overlap by half. White noise has its own variance in every bin."""
    return (np.sin(np.pi * (np.arange(size) + 0.5) / size) * np.sqrt(2 / size)).astype(np.float32)


def hann_window(size: int) -> Window:
    """A window for frames that overlap by three quarters, on the scale of `sine_window`."""
    return (np.sin(np.pi * np.arange(size) / size) ** 2 * np.sqrt(8 / 3 / size)).astype(np.float32)


def _modules(values: Any) -> tuple[ModuleType, ModuleType]:
    """The array functions and the FFTs that suit these values."""
    arrays = values.__array_namespace__()
    return arrays, scipy.fft if arrays is np else arrays.fft


def stft(
    signal: Float[Any, "*batch samples"], window: Window, overlap: int = 2
) -> Complex[Any, "*batch frames bins"]:
    """The spectra of the whole frames in a signal.

    Args:
        signal: The sound, with time on the last axis.
        window: One of the windows here. Its length is that of a frame.
        overlap: How many frames cover each sample. It must divide the window's length.
    """
    (arrays, fft), hop = _modules(signal), len(window) // overlap
    count = signal.shape[-1] // hop
    hops = signal[..., : count * hop].reshape(*signal.shape[:-1], count, hop)
    parts = [hops[..., n : n + count - overlap + 1, :] for n in range(overlap)]
    return fft.rfft(arrays.concatenate(parts, axis=-1) * window)


def istft(
    spectra: Complex[Any, "*batch frames bins"], window: Window, overlap: int = 2
) -> Float[Any, "*batch samples"]:
    """The inverse of `stft`. The sound fades at each end, where fewer frames cover it."""
    (arrays, fft), batch = _modules(spectra), [(0, 0)] * (spectra.ndim - 2)
    frames = fft.irfft(spectra) * (window * (len(window) // overlap))
    first, *others = (
        arrays.pad(part, [*batch, (n, overlap - 1 - n), (0, 0)])
        for n, part in enumerate(arrays.split(frames, overlap, axis=-1))
    )
    return sum(others, first).reshape(*spectra.shape[:-2], -1)


def rise(position: Float[np.ndarray, "*shape"]) -> Float[np.ndarray, "*shape"]:
    """A fade with no corner: 0 at a position of 0 and below, and 1 at 1 and above."""
    return np.sin(np.pi / 2 * position.clip(0, 1)) ** 2


def power(values: Inexact[np.ndarray, "*shape"]) -> Float[np.ndarray, "*shape"]:
    return np.square(np.abs(values))


def decibels(ratio: float) -> float:
    """A ratio of powers, to the tenth of a decibel that the damage map keeps."""
    return round(10 * float(np.log10(max(ratio, TINY))), 1)


def blurred(
    values: Float[np.ndarray, "*shape"], reach: int, axis: int = -1
) -> Float[np.ndarray, "*shape"]:
    """A Hann-weighted mean of each value and `reach` neighbours on either side."""
    weights = np.hanning(2 * reach + 3)[1:-1]
    return scipy.ndimage.convolve1d(values, weights / weights.sum(), axis, mode="nearest")
