"""Decibels, RMS and random draws that every kind of synthesis needs."""

from typing import Any

import numpy as np
from jaxtyping import Float


def from_db(decibels: float | np.ndarray) -> Any:
    """The amplitude ratio, as a number or an array like the argument."""
    return 10.0 ** (decibels / 20.0)


def rms(waveform: Float[np.ndarray, "..."]) -> float:
    return float(np.sqrt(np.mean(np.square(waveform), dtype=np.float64)))


def log_uniform(
    rng: np.random.Generator, low: float, high: float, size: int | tuple[int, ...] | None = None
) -> Any:
    """One draw, or an array of `size`, whose logarithm is uniform."""
    return np.exp(rng.uniform(np.log(low), np.log(high), size))
