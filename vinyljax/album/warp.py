"""Read a stream at a slowly varying offset: a Farrow filter, as one matrix product."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np
from jaxtyping import Float
from numpy.lib.stride_tricks import sliding_window_view

from vinyljax.album.filtering import Block
from vinyljax.runtime.windows import windows

__all__ = ["warped"]

Offset = Callable[[Float[np.ndarray, " n"]], Float[np.ndarray, " n"]]

# A windowed sinc that is flat to 20 kHz at 44.1 kHz, with errors 90 dB down.
_HALF_TAPS, _KAISER_BETA = 32, 9.0
# A run of samples shares one whole offset. What is left of each one's is a small fraction.
_RUN, _RUNS_AT_ONCE = 32, 512


def warped(
    blocks: Iterable[Block], offset: Offset, most: float, steepest: float
) -> Iterator[Block]:
    """Output sample `n` is the input at `n + offset(n)`. The length stays the same.

    `most` bounds the offset, and `steepest` how much it changes from one sample to the next.
    """
    reach = 0.5 + steepest * _RUN / 2
    matrices = _farrow_matrices(reach)
    margin = int(most) + _HALF_TAPS + 2
    starts, knots = np.arange(_RUNS_AT_ONCE) * _RUN, np.array([0, _RUN // 2, _RUN])
    parabola = np.linalg.solve(np.vander(knots).T, np.vander(np.arange(_RUN), 3).T).astype("f4")
    for window in windows(blocks, _RUN * _RUNS_AT_ONCE, margin):
        offsets = offset(window.start + np.arange(2 * _RUNS_AT_ONCE + 1) * knots[1])
        offsets = sliding_window_view(offsets, 3)[::2]
        whole = np.rint(offsets[:, 1]).astype(int)
        fraction = (offsets - whole[:, None]).astype("f4") @ parabola
        runs = sliding_window_view(np.ascontiguousarray(window.data.T), matrices.shape[1], axis=1)
        runs = runs[:, margin - _HALF_TAPS + starts + whole]
        runs = np.ascontiguousarray(runs).reshape(-1, runs.shape[2])
        result = (runs @ matrices[0]).reshape(-1, _RUNS_AT_ONCE, _RUN)
        for matrix in matrices[1:]:  # Horner's rule
            result *= fraction
            result += (runs @ matrix).reshape(result.shape)
        yield result.reshape(len(result), -1).T[: window.core.stop - margin]


def _farrow_matrices(reach: float) -> Float[np.ndarray, "powers inputs run"]:
    """Each tap as a polynomial in the fraction, highest power first, laid out for a whole run."""
    powers = round(3.6 + 7.5 * reach)
    fractions = reach * np.cos(np.pi * (np.arange(4 * powers) + 0.5) / (4 * powers))
    distance = np.arange(-_HALF_TAPS, _HALF_TAPS + 1) - fractions[:, None]
    taper = np.i0(_KAISER_BETA * np.sqrt(1 - (distance / (_HALF_TAPS + reach)) ** 2))
    taps = np.polyfit(fractions, np.sinc(distance) * taper / np.i0(_KAISER_BETA), powers - 1)
    matrices = np.zeros((powers, _RUN + 2 * _HALF_TAPS, _RUN), np.float32)
    for place in range(_RUN):
        matrices[:, place : place + taps.shape[1], place] = taps
    return matrices
