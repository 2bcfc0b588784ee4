"""Give a stream any frequency response, without delay, by overlap-save."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np
from jaxtyping import Complex, Float
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from vinyljax.runtime.windows import windows

__all__ = ["Block", "filtered"]

Block = Float[np.ndarray, "frames channels"]
Response = Callable[[Float[np.ndarray, " bins"]], Complex[np.ndarray, " bins"]]

_LOWEST_HZ = 1e-6  # stands for zero, where a curve has its pole
_AT_ONCE = 4  # SciPy transforms four rows in about the time of one


def filtered(
    blocks: Iterable[Block], rate: int, response: Response, ring_seconds: float
) -> Iterator[Block]:
    """The filter must have died away `ring_seconds` before and after an impulse."""
    margin = round(ring_seconds * rate)
    size = 1 << (5 * margin).bit_length()
    hop = size - 2 * margin
    gains = response(fft.rfftfreq(size, 1 / rate).clip(_LOWEST_HZ)).astype(np.complex64)
    for window in windows(blocks, _AT_ONCE * hop, margin):
        channels = np.ascontiguousarray(window.data.T)
        spectra = fft.rfft(sliding_window_view(channels, size, axis=1)[:, ::hop])
        spectra *= gains
        result = fft.irfft(spectra, overwrite_x=True)[:, :, margin:-margin]
        yield result.reshape(len(channels), -1).T[: window.core.stop - margin]
