"""Find sound that comes back exactly once a turn, as that of a locked groove does."""

import numpy as np
import soxr
from jaxtyping import Float
from scipy import fft

from vinyljax.album.wow import OFF_SPEED, TURNTABLE_RPM
from vinyljax.spans import spans_of

__all__ = ["Repetition", "repeating_spans"]

_RATE, _FINER = 2000, 4  # a turn is no whole number of samples, so lags are searched more finely
_LAGS = np.arange(round(_RATE * 60 / min(TURNTABLE_RPM) * (1 + OFF_SPEED)))
_IS_TURN = np.any([abs(_LAGS * rpm / 60 / _RATE - 1) < OFF_SPEED for rpm in TURNTABLE_RPM], axis=0)
_ALIKE, _SAME_TURN_SECONDS, _FEWEST_EXCERPTS = 0.75, 0.005, 3


class Repetition:
    """Give it a side's excerpts in order, and it compares each with the sound one turn before."""

    def __init__(self, rate: int) -> None:
        self._rate, self._before = rate, np.zeros((1, _LAGS[-1]), np.float32)

    def __call__(self, excerpt: Float[np.ndarray, "channels samples"]) -> tuple[float, float]:
        """How alike they are, which is 1 at most, and the length of that turn in seconds."""
        low = soxr.resample(excerpt.T, self._rate, _RATE, "LQ").T
        now = np.diff(low, prepend=low[:, :1])  # or the rumble would rule
        both = np.hstack([np.broadcast_to(self._before, (len(now), _LAGS[-1])), now])
        self._before, size = both[:, -_LAGS[-1] :], fft.next_fast_len(both.shape[1], real=True)
        cross = np.sum(fft.rfft(both, size) * fft.rfft(now, size).conj(), axis=0)
        fine = fft.irfft(cross, _FINER * size)[: _FINER * len(_LAGS)] * _FINER
        shared = np.max([fine[part::_FINER] for part in range(_FINER)], axis=0)[::-1]
        total = np.append(0, np.cumsum(np.sum(both**2, axis=0), dtype=float))
        energy = (total[now.shape[1] :] - total[: len(_LAGS)])[::-1]
        likeness = 2 * shared / (energy + energy[0] + 1e-20) * _IS_TURN
        return float(likeness.max()), float(likeness.argmax() / _RATE)


def repeating_spans(
    repetitions: Float[np.ndarray, "excerpts 2"], excerpt_seconds: float
) -> Float[np.ndarray, "spans 2"]:
    """Where one turn is heard over and over, in seconds, from its first time on."""
    likeness, turn = repetitions.T
    is_alike = np.minimum(likeness[1:], likeness[:-1]) > _ALIKE
    runs = spans_of(is_alike & (abs(np.diff(turn)) < _SAME_TURN_SECONDS)) + np.array([0, 1])
    runs = runs[np.diff(runs)[:, 0] >= _FEWEST_EXCERPTS]
    return runs * excerpt_seconds - turn[runs[:, :1]] * [1, 0]
