import numpy as np
import pytest

from vinyljax.record.bands import STEP
from vinyljax.record.estimate import Estimate
from vinyljax.record.events import list_events
from vinyljax.record.network import MARK
from vinyljax.record.rules import EventRules

SAMPLES, AT = 4096, 2000
MUSIC = np.float32((-1) ** np.arange(SAMPLES))[None]


@pytest.mark.parametrize(
    ("mark", "peak", "expected"),
    [(0.6, 1, [0.6]), (0.4, 50, [0.8 / 1.4]), (0.9, 0.5, [0.45 / 0.55]), (0.7, 0.1, [])],
)
def test_an_event_s_odds_are_its_mark_s_times_its_prominence(mark, peak, expected):
    damage, marks = np.zeros_like(MUSIC), np.zeros((1, SAMPLES // MARK), "f")
    damage[0, AT], marks[0, AT // MARK] = peak, mark
    nothing = np.zeros((1, SAMPLES // STEP), "f")
    estimate = Estimate(damage, marks, nothing, nothing, {})
    events = list_events(MUSIC + damage, estimate, 0.45, EventRules())
    assert events["confidence"].tolist() == pytest.approx(expected, rel=1e-4)
    assert all(event["start"] <= AT < event["end"] for event in events)
