"""Tell how much of a transfer was clipped. The limit may be at any level, if it was turned down.

Samples pile up at a limit, in runs, whereas those of any other sound thin out towards its peak.
"""

import numpy as np
from jaxtyping import Float

__all__ = ["Limits"]

_AT, _NEAR = 0.999, 0.99  # of the peak; the first allows for dither
_LOWEST_LIMIT = 0.01  # under this, the steps of the samples look like limits
_FEWEST_RUNS = 3


class Limits:
    """Show it every excerpt, then ask how many samples are `clipped`."""

    def __init__(self) -> None:
        # By channel and sign: a peak, and the samples at it, near it, and in a run of three at it.
        self._tops: dict[tuple[int, int], list[tuple[float, int, int, int]]] = {}

    def watch(self, audio: Float[np.ndarray, "channels samples"]) -> None:
        for number, channel in enumerate(audio):
            for sign, peak in ((1, channel.max()), (-1, -channel.min())):
                tops = self._tops.setdefault((number, sign), [])
                if peak < max(_LOWEST_LIMIT, _AT * max(tops, default=(0,))[0]):
                    continue
                near = np.flatnonzero(
                    channel > _NEAR * peak if sign > 0 else channel < -_NEAR * peak
                )
                at = near[np.abs(channel[near]) > _AT * peak]
                runs = int(np.sum(at[2:] - at[:-2] == 2))
                tops.append((float(peak), len(at), len(near) - len(at), runs))

    @property
    def clipped(self) -> int:
        count = 0
        for tops in map(np.array, filter(None, self._tops.values())):
            at, near, runs = tops[tops[:, 0] > _AT * tops[:, 0].max(), 1:].sum(axis=0)
            count += int(at) if runs >= _FEWEST_RUNS and at > near else 0
        return count
