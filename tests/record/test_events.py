import numpy as np
import pytest

from vinyljax.record.bands import STEP
from vinyljax.record.estimate import Estimate
from vinyljax.record.events import list_events
from vinyljax.record.network import MARK
from vinyljax.record.rules import EventRules

SAMPLES, AT = 4096, 2000


@pytest.mark.parametrize(
    ("chances", "expected"),
    [
        ([0.6], [0.6]),
        ([0.4], []),
        ([0.5, 0.3, 0.3, 0.3, 0.9], [0.9]),
        ([0.5, 0.2, 0.2, 0.2, 0.9], [0.5, 0.9]),
        ([1.0], [0.999]),
    ],
)
def test_an_event_is_a_run_of_marks_and_is_as_sure_as_the_highest(chances, expected):
    damage, marks = np.zeros((1, SAMPLES), "f"), np.zeros((1, SAMPLES // MARK), "f")
    damage[0, AT : AT + MARK * len(chances)] = 1
    marks[0, AT // MARK :][: len(chances)] = chances
    nothing = np.zeros((1, SAMPLES // STEP), "f")
    estimate = Estimate(damage, marks, nothing, nothing, {})
    events = list_events(estimate, 0.45, EventRules())
    assert events["confidence"].tolist() == pytest.approx(expected, rel=1e-4)
    assert not len(events) or events[0]["start"] <= AT < events[0]["end"]
