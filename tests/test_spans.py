import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linear_sum_assignment

from vinyljax.scoring.against_truth import match
from vinyljax.spans import event_spans, join_spans, moved, overlapped, span_mask, spans_of, touching

spans = st.lists(st.tuples(st.integers(-5, 60), st.integers(1, 12)), max_size=8).map(
    lambda rows: np.array([(start, start + length) for start, length in rows], int).reshape(-1, 2)
)


def covered(rows):
    return {sample for start, end in rows for sample in range(start, end)}


@settings(derandomize=True, max_examples=80, deadline=None)
@given(spans, spans)
def test_spans_agree_with_sets_of_samples(these, those):
    mask = span_mask(these, 50)
    assert set(np.flatnonzero(mask)) == covered(these) & set(range(50)) == covered(spans_of(mask))
    assert covered(join_spans(these, 1)) == covered(these)
    assert overlapped(these, those).tolist() == [bool(covered([s]) & covered(those)) for s in these]


@settings(derandomize=True, max_examples=80, deadline=None)
@given(spans, st.integers(-20, 20))
def test_events_are_moved_in_a_copy_and_selected_by_their_samples(rows, later):
    events = np.array([*map(tuple, rows)], [("start", int), ("end", int)])
    found = touching(moved(events, later), 10, 30)
    expected = [row for row in (rows + later).tolist() if covered([row]) & set(range(10, 30))]
    assert event_spans(found).tolist() == expected
    assert event_spans(events).tolist() == rows.tolist()


def test_events_under_a_millisecond_apart_count_once():
    found = np.array([[100, 110], [150, 160], [205, 210], [5000, 5010]])
    counts = match(found, np.array([[155, 158], [9000, 9001]]), 44100)
    assert counts == (3, 1, 2, 1, 75, 4, 1)
    assert counts.f1 == 0.4


@settings(derandomize=True, max_examples=80, deadline=None)
@given(spans, spans)
def test_one_to_one_pairs_are_the_best_assignment(found, true):
    found, true = join_spans(found, 1), join_spans(true, 1)
    meet = np.array([[bool(covered([a]) & covered([b])) for b in true] for a in found], int)
    meet = meet.reshape(len(found), len(true))
    assert match(found, true, 1000).pairs == meet[linear_sum_assignment(-meet)].sum()
