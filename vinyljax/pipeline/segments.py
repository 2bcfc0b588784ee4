"""From decoded frames to segments in the file's own samples."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from jaxtyping import Float, Int

from vinyljax.damage import Segment, Source
from vinyljax.pipeline.frames import Decoded
from vinyljax.regimes import EVIDENCE_NAMES, HOP, LABEL_OFFSET, REGIME_NAMES, SAMPLE_RATE

__all__ = ["to_segments"]


@dataclass(frozen=True, eq=False)
class _Segments(Sequence[Segment]):
    """Equal to the tuple of its segments, which would take 20 MB for an hour of a worn side."""

    times: Float[np.ndarray, " segments+1"]
    regimes: Int[np.ndarray, " segments"]
    means: Float[np.ndarray, "segments 4"]  # the confidence, then the evidence

    def __len__(self) -> int:
        return len(self.regimes)

    def __getitem__(self, index: int | slice) -> Any:
        at = range(len(self))[index]
        if isinstance(at, range):
            return tuple(self[one] for one in at)
        (start, end), (confidence, *evidence) = (
            self.times[at : at + 2].tolist(),
            self.means[at].tolist(),
        )
        named = dict(zip(EVIDENCE_NAMES, evidence, strict=True))
        return Segment(start, end, REGIME_NAMES[self.regimes[at]], confidence, named)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sequence) and tuple(self) == tuple(other)

    def __repr__(self) -> str:
        return repr(tuple(self))


def to_segments(decoded: Decoded, source: Source) -> Sequence[Segment]:
    """One segment for each run of a regime, with its mean confidence and evidence."""
    first = np.flatnonzero(np.diff(decoded.regimes, prepend=-1))
    values = np.column_stack([decoded.confidence, decoded.evidence])
    lengths = np.diff(first, append=len(values))
    means = np.add.reduceat(values, first, dtype=np.float64) / lengths[:, None]
    borders = np.round((first[1:] * HOP + LABEL_OFFSET) * (source.sample_rate / SAMPLE_RATE))
    times = np.concatenate([[0], borders, [source.frames]]) / source.sample_rate
    return _Segments(times, decoded.regimes[first], means.round(4))
