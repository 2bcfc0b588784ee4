"""The damage that lies above the network's band, in a file at a high rate."""

import numpy as np
from jaxtyping import Bool, Float
from scipy import ndimage

__all__ = ["ultrasonic_damage"]

_LOCAL_SECONDS, _USUAL_SECONDS = 0.0003, 0.02


def ultrasonic_damage(
    top: Float[np.ndarray, "channels samples"],
    inside: Bool[np.ndarray, "channels samples"],
    rate: int,
) -> Float[np.ndarray, "channels samples"]:
    """Whatever of `top` rises above the power that it has outside the events."""

    def mean(values: np.ndarray, seconds: float) -> np.ndarray:
        return ndimage.uniform_filter1d(values, round(seconds * rate), output=np.float32)

    power = top**2
    usual = mean(power * ~inside, _USUAL_SECONDS) / (mean(~inside, _USUAL_SECONDS) + 1e-3)
    return top * (1 - 2 * usual / (mean(power, _LOCAL_SECONDS).clip(0) + 1e-30)).clip(0, 1)
