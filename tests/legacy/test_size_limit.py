import numpy as np
import pytest

from vinyljax.damage import EVENT_DTYPE
from vinyljax.legacy.repair.size_limit import within_size


@pytest.mark.parametrize(
    ("confidence", "size", "length", "share"),
    [
        (0.3, 1, 50, 0.5),
        (0.6, 1, 50, 1),
        (0.3, np.nan, 50, 1),
        (0.3, 1, 800, 1),
        (1, 0.1, 800, 0.1**0.5),
    ],
    ids=["doubted", "sure", "marked by hand", "long", "larger than was seen"],
)
def test_the_share_that_an_event_loses(confidence, size, length, share):
    events, correction = np.zeros(1, EVENT_DTYPE), np.zeros(1000)
    events["start"], events["end"] = 100, 100 + length
    events["confidence"], events["size"], correction[100 : 100 + length] = confidence, size, 1
    np.testing.assert_allclose(within_size(correction, events), share * correction, rtol=1e-5)
