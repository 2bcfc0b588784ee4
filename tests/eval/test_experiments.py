import json
from pathlib import Path

import numpy as np
import pytest
from sklearn.metrics import confusion_matrix, f1_score

from eval.experiments.claims import verdict
from eval.experiments.measures import summed_by
from eval.experiments.page import render_page
from eval.experiments.systems import likelihood_costs, without_lone_frames
from eval.support.overlap import label_f1
from vinyljax.degradation.truth import regimes_of
from vinyljax.scoring.bootstrap import Difference


@pytest.mark.parametrize(
    ("low", "high", "expected"),
    [(0.01, 0.02, "yes"), (0.0, 0.02, "not shown"), (-0.02, -0.01, "no, it is worse")],
)
def test_verdicts(low, high, expected):
    gain = Difference((low + high) / 2, low, high, 0.5)
    assert verdict(gain) == expected


def test_only_lone_frames_are_smoothed():
    smoothed = without_lone_frames(np.array([[1, 0, 0, 2, 0, 0, 1, 1, 0, 0, 4, 3]]))
    assert smoothed.tolist() == [[1, 0, 0, 0, 0, 0, 1, 1, 0, 0, 4, 3]]


def test_transitions_are_counted_within_excerpts():
    moves, priors = likelihood_costs(np.array([[0, 0, 1], [3, 3, 3]]))
    np.testing.assert_allclose(np.exp(-moves[:2]), [np.array([2, 2, 1, 1, 1]) / 7, [0.2] * 5])
    np.testing.assert_allclose(np.exp(-priors), np.array([3, 2, 1, 4, 1]) / 11)


def test_excerpts_add_up_by_recording():
    counts = np.arange(1, 4)[:, None, None] * np.ones((3, 5, 5), int)
    assert summed_by(counts, ["b", "a", "b"])[:, 0, 0].tolist() == [2, 4]


def test_overlap_scores_agree_with_scikit_learn():
    truth, found = np.random.default_rng(0).random((2, 300, 3)) < 0.4
    counts = confusion_matrix(regimes_of(truth), regimes_of(found))
    impulsive = f1_score(truth[:, :2].any(1), found[:, :2].any(1))
    assert label_f1(counts, "impulsive") == pytest.approx(impulsive)
    assert label_f1(counts, "dense") == pytest.approx(f1_score(truth[:, 2], found[:, 2]))


def test_the_committed_page_is_what_its_results_give():
    docs = Path(__file__).parents[2] / "docs"
    results = json.loads((docs / "results/results.json").read_bytes())
    assert render_page(results) == (docs / "results.md").read_text("utf-8")
