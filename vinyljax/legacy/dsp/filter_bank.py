"""A waveform as 22 complex bands, with one value for every `STEP` samples, and back again.

The bands are octaves up to 1,378 Hz, and that far apart above it. Unchanged bands give the
waveform back exactly. The transform is circular, and lengths must be a multiple of `STEP * POOL`.
"""

from functools import cache

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Complex, Float, Inexact

from vinyljax.regimes import SAMPLE_RATE

__all__ = [
    "BANDS",
    "POOL",
    "STEP",
    "band_shares",
    "from_bands",
    "mean_between",
    "power",
    "sounding_pools",
    "to_bands",
]

STEP = 16
POOL = 8  # steps
_OCTAVES = 6
_SPACING = SAMPLE_RATE / STEP / 2
_CENTRES = _SPACING * np.array([0, *2.0 ** np.arange(1 - _OCTAVES, 0), *range(1, STEP + 1)])
BANDS = len(_CENTRES)
# The spectrum is cut into pieces of `_SPACING`; each band lies within this piece and the next.
_FIRST_PIECE = [0] * _OCTAVES + [*range(STEP)]


def band_shares(hertz: Float[np.ndarray, "*bins"]) -> Float[np.ndarray, "bands *bins"]:
    """Each band's share of the power at each frequency. The shares sum to 1."""
    slopes = [np.interp(hertz, _CENTRES, peak) for peak in np.eye(BANDS)]
    return np.sin(np.pi / 2 * np.array(slopes), dtype=np.float32) ** 2


@cache
def _windows(steps: int) -> Float[np.ndarray, "bands steps"]:
    """A band's two pieces lie with the even one first, where sampling by steps folds them."""
    pieces = np.arange((STEP + 1) * steps // 2).reshape(STEP + 1, -1)
    bins = np.stack([pieces[_folded(first)].ravel() for first in _FIRST_PIECE])
    hertz = bins * SAMPLE_RATE / (steps * STEP)
    shares = [band_shares(hertz[band])[band] for band in range(BANDS)]
    return np.sqrt(shares) * (hertz <= SAMPLE_RATE / 2)


def _folded(first: int) -> list[int]:
    return [first + first % 2, first + 1 - first % 2]


def to_bands(waveform: Float[Array, " samples"]) -> Complex[Array, "bands steps"]:
    """Each value belongs to the middle of its step. A tone of amplitude 1 has a magnitude of 1."""
    steps = len(waveform) // STEP
    spectrum = jnp.fft.rfft(jnp.roll(waveform, -STEP // 2))
    pieces = jnp.pad(spectrum, (0, steps // 2 - 1)).reshape(STEP + 1, -1)
    slices = pieces[np.array([_folded(first) for first in _FIRST_PIECE])].reshape(BANDS, steps)
    return jnp.fft.ifft(slices * (_windows(steps) * 2 / STEP))


def from_bands(bands: Complex[Array, "bands steps"]) -> Float[Array, " samples"]:
    steps = bands.shape[1]
    slices = (jnp.fft.fft(bands) * (_windows(steps) * STEP / 2)).reshape(2 * BANDS, -1)
    piece_of = np.array([_folded(first) for first in _FIRST_PIECE]).ravel()
    pieces = [
        sum(slices[row] for row in np.flatnonzero(piece_of == piece)) for piece in range(STEP + 1)
    ]
    spectrum = jnp.concatenate(pieces)[: steps * STEP // 2 + 1]
    return jnp.roll(jnp.fft.irfft(spectrum), STEP // 2)


def power(values: Inexact[Array, "*shape"]) -> Float[Array, "*shape"]:
    return values.real**2 + values.imag**2


def sounding_pools(waveform: Float[Array, " samples"]) -> Bool[Array, " pools"]:
    return (waveform != 0).reshape(-1, STEP * POOL).any(axis=1)


def mean_between(
    pools: Float[Array, "*rows pools"], counted: Bool[Array, " pools"], start: int, stop: int
) -> Float[Array, "*rows pools"]:
    """The mean of the counted pools between these offsets from each; of all, if there are none."""
    weight, count = counted.astype(pools.dtype), pools.shape[-1]
    overall = (pools * weight).sum(axis=-1, keepdims=True) / (weight.sum() + 1e-6)
    reach = max(abs(start), abs(stop))

    def sums(values: Array) -> Array:
        widths = [(0, 0)] * (values.ndim - 1) + [(reach + 1, reach)]
        running = jnp.cumsum(jnp.pad(values, widths), axis=-1)
        return (
            running[..., reach + stop :][..., :count] - running[..., reach + start :][..., :count]
        )

    return overall + sums((pools - overall) * weight) / jnp.maximum(sums(weight), 1)
