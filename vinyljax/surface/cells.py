"""The spectrum that the surface network reads, its inverse, and the two grids laid over it.

A frame lasts 93 ms at any sample rate, so a bin always stands for the same frequency. The network
reads the lowest `BINS` bins. They are grouped into cells, which the noise is taken out by, and
more coarsely into bands, which it is measured in.
"""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float
from scipy import fft

from vinyljax.regimes import SAMPLE_RATE
from vinyljax.runtime.layers import pooled, repeated
from vinyljax.runtime.spectra import hann_window, istft, stft

# Real and imaginary parts lie apart, since a CPU is slow at complex arrays.
Spectra = Float[Array, "parts=2 channels=2 _frames _bins"]
Turn = Float[Array, "2 2"]

HOP, OVERLAP = 1024, 4  # samples at 44.1 kHz; hops in a frame, which is also a step
BINS = HOP * OVERLAP // 2
_HOP_MULTIPLE = 16
DC_BINS = 2  # under a Hann window, an offset shows in these alone
BIN_HZ = np.arange(BINS, dtype=np.float32) * np.float32(SAMPLE_RATE / 2 / BINS)
# The first bin, the last and the bins to a cell. Partials are told apart only up to 5 kHz.
_ZONES = ((0, 448, 1), (448, 896, 4), (896, BINS, 12))
CELL_BINS = np.concatenate([np.full((end - first) // size, size) for first, end, size in _ZONES])
CELLS, BANDS = len(CELL_BINS), 48
CELL_WIDTH_HZ = np.asarray(CELL_BINS * BIN_HZ[1], np.float32)
CELL_HZ = np.asarray((np.cumsum(CELL_BINS) - (CELL_BINS + 1) / 2) * BIN_HZ[1], np.float32)
_LINEAR_UNDER_HZ = 600  # where the bands stop narrowing
BAND_HZ = np.geomspace(_LINEAR_UNDER_HZ, CELL_HZ[-1] + _LINEAR_UNDER_HZ, BANDS) - _LINEAR_UNDER_HZ
_TRIANGLES = np.asarray([np.interp(CELL_HZ, BAND_HZ, one) for one in np.eye(BANDS)], np.float32)
BAND_WIDTH_HZ = _TRIANGLES @ CELL_WIDTH_HZ
MUSIC_BINS = slice(20, 400)  # from above the rumble to 4 kHz


def hop_at(rate: int) -> int:
    """The hop that lasts about as long as `HOP` does at 44.1 kHz, and that the FFT is quick at."""
    return _HOP_MULTIPLE * fft.next_fast_len(
        max(1, round(HOP / _HOP_MULTIPLE * rate / SAMPLE_RATE))
    )


def to_spectra(hops: Float[Array, "2 hops hop"], overlap: int = OVERLAP) -> Spectra:
    """Frame n begins with hop n. With an `overlap` of 1, the frames follow one another instead."""
    window = hann_window(OVERLAP * hops.shape[-1])
    spectra = stft(jnp.reshape(hops, (2, -1)), window, overlap)
    return jnp.stack([spectra.real, spectra.imag])


def from_spectra(spectra: Spectra) -> Float[Array, "2 hops hop"]:
    """The inverse of `to_spectra`, but for the three hops at each end that lack some frames."""
    size = 2 * (spectra.shape[-1] - 1)
    sound = istft(spectra[0] + 1j * spectra[1], hann_window(size), OVERLAP)
    return sound.reshape(2, -1, size // OVERLAP)


def in_bins(spectra: Spectra) -> Spectra:
    """The `BINS` bins that the network reads, less DC. At a low rate, the top ones are empty."""
    missing = max(0, BINS - spectra.shape[-1])
    return jnp.pad(spectra[..., DC_BINS:BINS], [(0, 0)] * 3 + [(DC_BINS, missing)])


def to_cells(values: Float[Array, "*batch bins"]) -> Float[Array, "*batch cells"]:
    """The mean over each cell."""
    zones = [(values[..., first:end], size) for first, end, size in _ZONES]
    return jnp.concatenate([pooled(x, size) if size > 1 else x for x, size in zones], axis=-1)


def from_cells(values: Float[Array, "*batch cells"]) -> Float[Array, "*batch bins"]:
    """Each cell's value in all of its bins."""
    sizes = [size for *_, size in _ZONES]
    zones = jnp.split(values, np.searchsorted(CELL_BINS, sizes[1:]), axis=-1)
    spread = (repeated(x, size) if size > 1 else x for x, size in zip(zones, sizes, strict=True))
    return jnp.concatenate([*spread], axis=-1)


def to_bands(values: Float[Array, "*batch cells"]) -> Float[Array, "*batch bands"]:
    """The mean over each of the triangular bands."""
    return values @ (_TRIANGLES * CELL_WIDTH_HZ / BAND_WIDTH_HZ[:, None]).T


def from_bands(values: Float[Array, "*batch bands"], cells: int = 1) -> Float[Array, "*batch some"]:
    """Along straight lines between the bands' centres, at every so many `cells`."""
    return values @ _TRIANGLES.reshape(BANDS, -1, cells).mean(axis=-1)


def turn_of(spectra: Spectra) -> Turn:
    """The rotation that puts most of the sound in the first channel.

    So the network need not know whether a cut is lateral or vertical, or which channel is dead.
    """
    left, right = jnp.moveaxis(spectra[..., MUSIC_BINS], 1, 0)
    across, along = 2 * jnp.sum(left * right), jnp.sum(left**2 - right**2)
    angle = jnp.arctan2(across, jnp.where((across == 0) & (along == 0), 1, along)) / 2
    return jnp.array([[jnp.cos(angle), jnp.sin(angle)], [-jnp.sin(angle), jnp.cos(angle)]])


def turned(turn: Turn, spectra: Spectra) -> Spectra:
    return turn[:, 0, None, None] * spectra[:, :1] + turn[:, 1, None, None] * spectra[:, 1:]
