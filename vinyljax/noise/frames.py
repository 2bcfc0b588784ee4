"""Spectra in single precision, with time on the last axis of a signal.

SciPy's own short-time transform loops over frames in Python, which would take most of the time.
"""

from functools import lru_cache

import numpy as np
from jaxtyping import Bool, Complex, Float, Inexact
from scipy import fft

__all__ = [
    "TINY",
    "blurred",
    "decibels",
    "frame_size",
    "from_low_spectrum",
    "from_spectra",
    "power",
    "sounding_hops",
    "to_low_spectrum",
    "to_spectra",
]

TINY = 1e-20  # a power under that of any recording, which keeps silence from dividing by zero
_LOW_HZ = 2500  # rumble, and hum that is no buzz, lie under this


def frame_size(seconds: float, rate: int) -> int:
    """The nearest power of two, in samples."""
    return 1 << max(4, round(np.log2(seconds * rate)))


def _taper(size: int) -> Float[np.ndarray, " size"]:
    """A sine window, scaled so that white noise has its own power in every bin."""
    return (np.sin(np.pi * (np.arange(size) + 0.5) / size) * np.sqrt(2 / size)).astype(np.float32)


def to_spectra(
    signal: Float[np.ndarray, "*batch samples"], size: int
) -> Complex[np.ndarray, "*batch frames bins"]:
    """The spectra of the whole frames in `signal`, which overlap by half."""
    frames = np.lib.stride_tricks.sliding_window_view(signal, size, axis=-1)
    return fft.rfft(frames[..., :: size // 2, :] * _taper(size))


def from_spectra(
    spectra: Complex[np.ndarray, "*batch frames bins"],
) -> Float[np.ndarray, "*batch samples"]:
    """The inverse of `to_spectra`, except within half a frame of either end."""
    frames = fft.irfft(spectra)
    *batch, count, size = frames.shape
    hop = size // 2
    frames *= _taper(size) * np.float32(hop)
    hops = np.empty((*batch, count + 1, hop), np.float32)
    hops[..., 0, :], hops[..., -1, :] = frames[..., 0, :hop], frames[..., -1, hop:]
    np.add(frames[..., :-1, hop:], frames[..., 1:, :hop], out=hops[..., 1:-1, :])
    return hops.reshape(*batch, -1)


@lru_cache(2)
def _advances(samples: int, phases: int) -> Complex[np.ndarray, "bins phases"]:
    """What moves each low bin forward by 0, 1, 2, ... samples."""
    turns = np.outer(np.arange(samples // phases // 2 + 1), np.arange(phases)) / samples
    return np.exp(2j * np.pi * turns).astype(np.complex64)


def to_low_spectrum(
    audio: Float[np.ndarray, "channels samples"], rate: int, top_hz: float = _LOW_HZ
) -> tuple[Complex[np.ndarray, "channels bins"], float]:
    """The real FFT of an excerpt, as if sampled at a rate that just holds `top_hz`; and that rate.

    It is put together from the FFTs of every few samples. These run side by side in the
    processor's vectors, several times as fast as one long FFT.
    """
    phases = 1 << max(0, int(np.log2(rate / 2 / max(top_hz, _LOW_HZ))))
    spectra = fft.rfft(audio.reshape(len(audio), -1, phases), axis=1)
    return np.vecdot(_advances(audio.shape[1], phases), spectra) / phases, rate / phases


def from_low_spectrum(
    spectrum: Complex[np.ndarray, "channels bins"], samples: int
) -> Float[np.ndarray, "channels samples"]:
    """The sound that a result of `to_low_spectrum` holds, at the excerpt's own rate."""
    advances = _advances(samples, samples // (2 * spectrum.shape[1] - 2))
    return fft.irfft(spectrum[..., None] * advances, axis=1).reshape(len(spectrum), samples)


def power(values: Inexact[np.ndarray, "*shape"]) -> Float[np.ndarray, "*shape"]:
    return np.square(np.abs(values))


def decibels(ratio: float) -> float:
    """A ratio of powers, to the tenth of a decibel that the damage map keeps."""
    return round(10 * float(np.log10(max(ratio, TINY))), 1)


def blurred(
    values: Inexact[np.ndarray, "*shape"], reach: int, axis: int = -1
) -> Inexact[np.ndarray, "*shape"]:
    """A Hann-weighted mean of each value and `reach` neighbours on either side."""
    weights = np.hanning(2 * reach + 3)[1:-1]
    weights = (weights / weights.sum()).astype(np.float32)
    # A sum of shifted slices is several times as fast as SciPy's filter, which works in doubles.
    size = values.shape[axis]
    padded = np.take(values, np.arange(-reach, size + reach), axis, mode="clip").swapaxes(axis, 0)
    total = padded[reach : reach + size] * weights[reach]
    for at in range(reach):
        pair = padded[at : at + size] + padded[2 * reach - at :][:size]
        pair *= weights[at]
        total += pair
    return total.swapaxes(axis, 0)


def sounding_hops(
    audio: Float[np.ndarray, "channels samples"], hop: int
) -> Bool[np.ndarray, " hops"]:
    """Which hops are not digital silence, as beyond the ends of a recording."""
    hops = audio.reshape(len(audio), -1, hop)
    return np.vecdot(hops, hops).sum(axis=0) > 0
