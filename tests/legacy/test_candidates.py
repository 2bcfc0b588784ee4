import jax
import numpy as np
import pytest

from vinyljax.legacy.detection.frame_columns import event_columns
from vinyljax.legacy.detection.lanes import Candidates
from vinyljax.legacy.detection.marked_runs import find_runs, running_sums
from vinyljax.legacy.dsp.partner import pairs_of
from vinyljax.regimes import Kind
from vinyljax.spans import join_spans, span_mask, spans_of

runs_in = jax.jit(find_runs, static_argnums=1)


@pytest.mark.parametrize("seed", range(6))
def test_runs_are_the_marks_joined_over_short_gaps(seed):
    marked = np.random.default_rng(seed).random(4096) < 0.02 * seed
    runs, expected = runs_in(marked.reshape(-1, 8), 256), join_spans(spans_of(marked), 12)
    found = np.column_stack([runs.start, runs.end])
    np.testing.assert_array_equal(found[: len(expected)], expected)
    assert (found[len(expected) :] == 4096).all()


def test_too_many_runs_are_joined_and_none_is_lost():
    marked = np.arange(4096) % 14 == 0
    runs = runs_in(marked.reshape(-1, 8), 256)
    covered = span_mask(np.column_stack([runs.start, runs.end]), 4096)
    assert covered[marked].all() and covered.mean() < 0.25


def test_running_sums_are_numpy_s():
    rows = np.random.default_rng(0).integers(9, size=(77, 2))
    np.testing.assert_array_equal(jax.jit(running_sums)(rows), np.cumsum([[0, 0], *rows], axis=0))


def test_event_columns_mark_every_frame_that_an_event_touches():
    spans = np.array([[1020, 3072, 9999], [1030, 4700, 9999]])
    kinds, filled = np.array([Kind.CLICK, Kind.SCRATCH, 0]), np.array([True, True, False])
    events = Candidates(*spans, filled, kinds, None, None, {})
    confidence, standout = np.array([0.75, 0.25, 0]), np.array([1.0, -9.0, 9.0])
    columns = jax.jit(event_columns, static_argnums=4)(events, confidence, standout, 0.5, 11)
    assert columns["found"].tolist() == [1] * 3 + [0] * 8
    assert columns["event_burst"].tolist() == [0] * 5 + [0.25] * 5 + [0]
    assert columns["event_standout"].tolist() == [5] * 3 + [0] * 8


def test_channels_pair_off_and_an_odd_one_has_a_silent_partner():
    pairs = pairs_of(np.arange(1.0, 6)[:, None])
    assert pairs[..., 0].tolist() == [[1, 2], [3, 4], [5, 0]]
