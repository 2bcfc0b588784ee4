"""Sound reduced to the columns of a picture: of the original, the repaired and the removed."""

import numpy as np
from jaxtyping import Float, Int, UInt8
from scipy.fft import rfft

from vinyljax.app.listen.side.pair import Sounds

__all__ = ["ROWS", "Extremes", "Levels", "column_edges", "extremes", "levels", "pooled"]

# The highest sample of each column, and the lowest with its sign turned, so both pool by maximum.
Extremes = Float[np.ndarray, "3 channels 2 columns"]
# Row `r` starts at (r / ROWS) ** 2 of half the sample rate: music gets room, and so do clicks.
Levels = UInt8[np.ndarray, "3 rows columns"]

ROWS = 256
_DARKEST_DB, _BRIGHTEST_DB = -115, -25
_FRAMES_AT_ONCE = 1 << 17  # in the spectra that are worked on together, which bounds the memory


def column_edges(start: int, stop: int, columns: int) -> Int[np.ndarray, " columns"]:
    """The frame at which each column starts."""
    return start + np.arange(columns) * (stop - start) // columns


def pooled(picture: np.ndarray, edges: Int[np.ndarray, " columns"]) -> np.ndarray:
    """The maximum from each edge to the next, along the last axis."""
    return np.maximum.reduceat(picture, edges, axis=-1)


def extremes(sounds: Sounds, edges: Int[np.ndarray, " columns"]) -> Extremes:
    original, repaired = sounds
    return np.stack(
        [
            np.stack([pooled(sound, edges), -np.minimum.reduceat(sound, edges, axis=-1)], axis=1)
            for sound in (original, repaired, original - repaired)
        ]
    )


def levels(sounds: Sounds, centres: Int[np.ndarray, " columns"], size: int) -> Levels:
    """The spectrum of the `size` frames around each centre, as a mean of the channels' power.

    Given the original and the repaired sound, it has the removed one too. Given one, it has that.
    """
    padded = np.pad(sounds, ((0, 0), (0, 0), (size // 2, size // 2)))
    frames = np.lib.stride_tricks.sliding_window_view(padded, size, axis=-1)
    groups = np.array_split(centres, -(-len(centres) * size // _FRAMES_AT_ONCE))
    return np.concatenate([_shades(frames[:, :, group]) for group in groups], axis=-1)


def _shades(frames: Float[np.ndarray, "sounds channels columns size"]) -> Levels:
    size = frames.shape[-1]
    taper = np.hanning(size).astype(np.float32)
    # Scaled so that noise, and so a click, is as bright at every zoom.
    spectra = rfft(frames * (taper / np.float32(np.sqrt(64 * size))))
    if len(spectra) == 2:
        spectra = np.stack([*spectra, spectra[0] - spectra[1]])
    power = (spectra.real**2 + spectra.imag**2).mean(axis=1)
    bins = np.rint((np.arange(ROWS) / ROWS) ** 2 * (size // 2)).astype(int)
    decibels = 10 * np.log10(pooled(power, bins) + np.float32(1e-20))
    shades = (decibels - _DARKEST_DB) * (255 / (_BRIGHTEST_DB - _DARKEST_DB))
    return shades.clip(0, 255).astype(np.uint8).swapaxes(1, 2)
