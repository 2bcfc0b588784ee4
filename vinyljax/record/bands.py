"""The filter bank that the network works in: 32 complex bands, at a step of 32 samples.

A waveform becomes a short-time spectrum with frames of 186 ms, long enough to resolve the music's
partials. A short inverse FFT of each band's bins then brings back the time resolution that a click
needs. Time is the last axis of every array, and a length is a multiple of `BLOCK`.
"""

from itertools import pairwise
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float

from vinyljax.regimes import SAMPLE_RATE

Sound = Float[Array, "walls samples"]
Steps = Float[Array, "walls steps"]

BLOCK = 4096  # samples from one frame to the next; a frame holds two blocks
STEP = 32
BANDS = 32
BINS = BLOCK + 1
STEPS_IN_BLOCK = BLOCK // STEP
_SPAN = 2 * STEPS_IN_BLOCK  # the bins that a band can hold

# The bins over which each band hands over to the next: narrow bands up to 1.8 kHz, then even ones.
_LOW_EDGES = (0, 8, 16, 28, 44, 68, 104, 160, 240, 332)
_CROSSOVERS = [
    *pairwise(_LOW_EDGES),
    *((first, first + 92) for first in range(404, BLOCK - 128, 164)),
]
_FIRST_BINS = np.array([0, *(min(first, BINS - _SPAN - 1) for first, _ in _CROSSOVERS)], np.int32)
_BAND_GAIN = _SPAN / (2 * BLOCK) ** 0.5


def _band_shapes() -> Float[np.ndarray, "bands bins"]:
    """Their squares sum to 1 at every bin, so analysis and synthesis can share them."""
    bins = np.arange(BINS)
    rises = np.array([np.interp(bins, edges, (0, 1)) for edges in _CROSSOVERS])
    heights = -np.diff(rises, axis=0, prepend=1, append=0)
    return np.sin(np.pi / 2 * heights).astype(np.float32)


_WHOLE_SHAPES = _band_shapes()
_SHAPES = np.stack(
    [row[at : at + _SPAN] for row, at in zip(_WHOLE_SHAPES, _FIRST_BINS, strict=True)]
)
WINDOW = np.sin(np.pi * np.arange(2 * BLOCK) / (2 * BLOCK)).astype(np.float32)

SHARES = _WHOLE_SHAPES**2  # how much of each bin's power each band has
WIDTHS = SHARES.sum(axis=1)  # in bins
HERTZ = SHARES @ np.linspace(0, SAMPLE_RATE / 2, BINS, dtype=np.float32) / WIDTHS


class Banded(NamedTuple):
    """A complex signal in two real arrays, on which a CPU works much faster."""

    real: Float[Array, "*bands walls steps"]
    imag: Float[Array, "*bands walls steps"]

    @property
    def power(self) -> Float[Array, "*bands walls steps"]:
        """For white noise of power 1, a band's mean is its share of `BLOCK` bins."""
        return self.real**2 + self.imag**2


def by_block(values: Float[Array, "*rows steps"]) -> Float[Array, "*rows blocks steps_in_block"]:
    """The shape in which bands are made. A CPU vectorises no formula that has a reshape within."""
    return values.reshape(*values.shape[:-1], -1, STEPS_IN_BLOCK)


def _frames(blocks: Float[Array, "*rows blocks hop"]) -> Float[Array, "*rows frames size"]:
    blocks = jnp.pad(blocks, [(0, 0)] * (blocks.ndim - 2) + [(1, 1), (0, 0)])
    return jnp.concatenate([blocks[..., :-1, :], blocks[..., 1:, :]], axis=-1)


def _overlap_add(frames: Array, window: np.ndarray) -> Array:
    hop = len(window) // 2
    added = frames[..., :-1, hop:] * window[hop:] + frames[..., 1:, :hop] * window[:hop]
    return added.reshape(*frames.shape[:-2], -1)


def stft(sound: Float[Array, "*walls samples"]) -> Complex[Array, "*walls frames bins"]:
    """White noise of power 1 has power 1 in every bin."""
    return jnp.fft.rfft(
        _frames(sound.reshape(*sound.shape[:-1], -1, BLOCK)) * (WINDOW / BLOCK**0.5)
    )


def istft(spectra: Complex[Array, "*walls frames bins"]) -> Float[Array, "*walls samples"]:
    """Given only the lowest bins, it gives that band at a rate as much lower."""
    fewer = BLOCK // (spectra.shape[-1] - 1)
    return _overlap_add(jnp.fft.irfft(spectra), WINDOW[::fewer] * (BLOCK**0.5 / fewer))


def to_bands(spectra: Complex[Array, "walls frames bins"]) -> Banded:
    def one_band(row: tuple[Array, Array]) -> Array:
        first, shape = row
        bins = jax.lax.dynamic_slice_in_dim(spectra, first, _SPAN, axis=-1)
        return jax.lax.complex(bins.real * shape, bins.imag * shape)

    # A loop compiles much faster than 32 slices.
    frames = jnp.fft.ifft(jax.lax.map(one_band, (_FIRST_BINS, _SHAPES)))
    window = WINDOW[::STEP] * _BAND_GAIN
    return Banded(_overlap_add(frames.real, window), _overlap_add(frames.imag, window))


def from_bands(signal: Banded) -> Float[Array, "walls samples"]:
    """The inverse of `to_bands(stft(sound))`, but for the first and last block."""

    def add_band(spectra: Array, row: tuple[Any, ...]) -> tuple[Array, None]:
        first, shape, band = row
        window = WINDOW[::STEP] / _BAND_GAIN
        bins = jnp.fft.fft(jax.lax.complex(*(_frames(x) * window for x in band)))
        added = jax.lax.dynamic_slice_in_dim(spectra, first, _SPAN, axis=-1) + bins * shape
        return jax.lax.dynamic_update_slice_in_dim(spectra, added, first, axis=-1), None

    _, walls, steps = signal.real.shape
    empty = jnp.zeros((walls, steps // STEPS_IN_BLOCK + 1, BINS), jnp.complex64)
    rows = _FIRST_BINS, _SHAPES, jax.tree.map(by_block, signal)
    return istft(jax.lax.scan(add_band, empty, rows)[0])
