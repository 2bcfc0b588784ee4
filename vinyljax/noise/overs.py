"""Count the samples that a repair pushes past full scale, where integers must clip."""

import math
from collections.abc import Iterable, Iterator

import numpy as np
from jaxtyping import Float

__all__ = ["Overs"]

Audio = Float[np.ndarray, "samples channels"]


class Overs:
    """Pass a repair through `passing`, then ask for the `warnings`."""

    def __init__(self) -> None:
        self._count, self._peak = 0, 1.0

    def passing(self, pairs: Iterable[tuple[Audio, Audio]]) -> Iterator[tuple[Audio, Audio]]:
        for original, correction in pairs:
            result = original - correction
            if (peak := max(result.max(initial=0), -result.min(initial=0))) > 1:
                self._count += int(np.count_nonzero((np.abs(result) > 1) & (correction != 0)))
                self._peak = max(self._peak, peak)
            yield original, correction

    def warnings(self) -> list[str]:
        if not self._count:
            return []
        samples = f"{self._count:,} samples were" if self._count > 1 else "1 sample was"
        room = math.ceil(10 * 20 * math.log10(self._peak)) / 10
        return [
            f"{samples} pushed past full scale and clipped; lower the transfer by {room:g} dB "
            "or convert it to floating point, and repair it again"
        ]
