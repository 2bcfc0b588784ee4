import numpy as np

from vinyljax.damage import Segment, Source
from vinyljax.pipeline.detection import Decoded, to_segments
from vinyljax.regimes import HOP, LABEL_OFFSET


def test_each_run_of_a_regime_is_a_segment_with_its_means():
    evidence = np.array([[0, 0, 0], [0, 0, 0.5], [0.25, 0.5, 1]])
    decoded = Decoded(np.array([0, 0, 3]), np.array([1, 0.5, 0.25]), evidence)
    segments = to_segments(decoded, Source(None, 44100, 1, 4410))
    border = (2 * HOP + LABEL_OFFSET) / 44100
    expected = (
        Segment(0, border, "clean", 0.75, {"sparse": 0, "burst": 0, "dense": 0.25}),
        Segment(border, 0.1, "dense", 0.25, {"sparse": 0.25, "burst": 0.5, "dense": 1}),
    )
    assert segments == expected
