import numpy as np
import pytest

from eval.scratches import clicks
from vinyljax.app.report.scratches import find_scratches


@pytest.mark.parametrize(("rate", "louder_db"), [(0, 0), (5, 0), (300, 25)])
@pytest.mark.parametrize(("rpm", "nominal"), [(100 / 3, 33), (45, 45), (78.26, 78), (72, 78)])
def test_a_scratch_is_found_with_its_span_among_other_clicks(rpm, nominal, rate, louder_db):
    rng = np.random.default_rng(nominal + rate)
    times = np.delete(10 + np.arange(16) * 60 / rpm, [5, 9]) + rng.normal(0, 0.0003, 14)
    (scratch,) = find_scratches(clicks(rng, rate, times, louder_db))
    assert scratch.rpm == nominal
    assert scratch[:2] == pytest.approx(times[[0, -1]], abs=2.1 * 60 / rpm if rate else 0.001)


def test_two_scratches_apart_are_two():
    times = np.r_[2 + 1.8 * np.arange(6), 40.3 + 1.8 * np.arange(8)]
    found = find_scratches(clicks(np.random.default_rng(0), 0, times, 0))
    assert [(round(s.start, 1), s.turns) for s in found] == [(2.0, 6), (40.3, 8)]


@pytest.mark.parametrize("rate", [0, 0.5, 3, 20, 500])
def test_random_clicks_are_no_scratch(rate):
    rng = np.random.default_rng(1)
    assert not any(find_scratches(clicks(rng, rate, np.zeros(0), 0)) for _ in range(5))


def test_a_period_that_no_turntable_has_is_no_scratch():
    assert not find_scratches(clicks(np.random.default_rng(0), 0, 1.1 * np.arange(1, 50), 0))
