import numpy as np
import pytest
from scipy import ndimage

from vinyljax.damage import EVENT_DTYPE
from vinyljax.pipeline.detection import in_damaged_frames, join_touching
from vinyljax.regimes import Kind


def table(*rows):
    return np.array([(*row, 0, 0) for row in rows], EVENT_DTYPE)


@pytest.mark.parametrize("seed", range(10))
def test_joined_events_are_the_runs_of_each_channels_mask(seed):
    rng = np.random.default_rng(seed)
    starts = rng.integers(0, 300, 40)
    events = table(
        *((s, s + rng.integers(1, 20), rng.integers(2), 0, rng.random()) for s in starts)
    )
    joined = join_touching(events)
    for channel in range(2):
        surest = np.zeros(330)
        for start, end, _, _, confidence, *_ in events[events["channel"] == channel].tolist():
            surest[start:end] = np.maximum(surest[start:end], confidence)
        runs = ndimage.find_objects(ndimage.label(surest)[0])
        found = joined[joined["channel"] == channel][["start", "end", "confidence"]]
        assert found.tolist() == [(run.start, run.stop, surest[run].max()) for (run,) in runs]


def test_pops_that_join_to_over_four_milliseconds_are_a_scratch():
    joined = join_touching(table((0, 100, 0, Kind.POP, 1), (100, 200, 0, Kind.POP, 1)))
    assert joined["kind"].tolist() == [Kind.SCRATCH]


def test_an_event_stays_if_it_touches_a_damaged_frame():
    events = table((700, 768, 0, 0, 1), (700, 769, 0, 0, 1), (1280, 1290, 0, 0, 1))
    assert in_damaged_frames(events, np.array([0, 1, 0]))["end"].tolist() == [769]


def test_a_joined_event_has_the_energy_of_its_parts():
    events = table((0, 10, 0, 0, 1), (10, 40, 0, 0, 0.5), (90, 95, 0, 0, 0.5))
    events["size"] = 1, 4, 3
    assert join_touching(events)["size"].tolist() == pytest.approx([(250 / 40) ** 0.5, 3])
