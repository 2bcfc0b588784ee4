import numpy as np
import pytest

from vinyljax.damage import Segment, Source
from vinyljax.pipeline.frames import Decoded
from vinyljax.pipeline.segments import to_segments
from vinyljax.regimes import HOP, LABEL_OFFSET


def test_segments_read_as_the_tuple_of_their_runs():
    evidence = np.array([[0, 0, 0], [0, 0, 0.5], [0.25, 0.5, 1]])
    decoded = Decoded(np.array([0, 0, 3]), np.array([1, 0.5, 0.25]), evidence)
    segments = to_segments(decoded, Source(None, 44100, 1, 4410))
    border = (2 * HOP + LABEL_OFFSET) / 44100
    expected = (
        Segment(0, border, "clean", 0.75, {"sparse": 0, "burst": 0, "dense": 0.25}),
        Segment(border, 0.1, "dense", 0.25, {"sparse": 0.25, "burst": 0.5, "dense": 1}),
    )
    assert expected == segments != expected[:1]
    assert (segments[-1], segments[::-1]) == (expected[-1], expected[::-1])
    with pytest.raises(IndexError):
        segments[2]
