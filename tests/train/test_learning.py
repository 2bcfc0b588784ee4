from dataclasses import replace

import jax
import numpy as np
import pytest

from train.fitting.backend import fit_backend, score_backend
from train.fitting.frame_windows import draw_windows
from train.fitting.router import Scored
from train.fitting.settings import (
    LearningSettings,
    NetworkSettings,
    RouterSettings,
    SelectionSettings,
)
from vinyljax.decoding.penalties import CostMatrix
from vinyljax.decoding.viterbi import SoftGate
from vinyljax.models.folder import load_model, save_model
from vinyljax.pipeline.detection import decode_frames
from vinyljax.regimes import EVIDENCE_NAMES

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("quick_compiling")]

EVERYTHING = "matrix+gate+router"


def excerpts(seed):
    """Runs of each regime. Their evidence is too weak for the paper's gate to let mixed through."""
    rng = np.random.default_rng(seed)
    labels = rng.integers(5, size=(8, 20)).repeat(4, axis=1)
    support = np.array([[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 0, 1]])[labels]
    evidence = (0.6 * support + rng.normal(0, 0.1, support.shape)).clip(0, 1).astype("f4")
    return Scored({"found": support[..., :2].max(-1).astype("f4")}, evidence, labels)


def test_a_learned_variant_that_wins_is_refitted_stored_and_run(tmp_path):
    stage = NetworkSettings(hidden=(8,), steps=150, batch=64, learning_rate=0.03)
    learned = LearningSettings(
        (EVERYTHING,), steps=60, batch=8, window=16, cost_rate=0.3, gate_rate=0.03
    )
    fitted = fit_backend(
        {},
        excerpts(0),
        excerpts(1),
        EVIDENCE_NAMES,
        RouterSettings(stage, stage, stage),
        SelectionSettings({"mixed_prior": (12.0,)}, learned=learned),
        seed=0,
    )
    scores = fitted.validation_scores
    assert fitted.winner == EVERYTHING
    assert scores["grid"]["macro_f1"] < 0.8 < 0.95 < scores[EVERYTHING]["macro_f1"]
    assert score_backend(fitted.backend, excerpts(2))["macro_f1"] > 0.95

    paper = load_model("paper")
    backend = fitted.backend._replace(experts=paper.backend.experts)
    save_model(replace(paper, backend=backend), tmp_path)
    stored = load_model(tmp_path).backend._replace(experts={})
    assert (type(stored.gate), type(stored.penalties)) == (SoftGate, CostMatrix)
    jax.tree.map(np.testing.assert_array_equal, stored, fitted.backend)

    table, evidence, labels = jax.tree.map(lambda array: array[0], excerpts(2))
    (decoded,) = decode_frames(
        stored, [table | dict(zip(EVIDENCE_NAMES, evidence.T, strict=True))], 0.0
    )
    assert np.mean(decoded.regimes == labels) > 0.95


def test_weighted_windows_estimate_the_shares_of_all_frames():
    rng = np.random.default_rng(0)
    labels = rng.choice(5, (20, 500), p=[0.7, 0.003, 0.003, 0.29, 0.004])
    windows = draw_windows(labels, np.eye(5)[labels], LearningSettings(window=24), rng)
    drawn = labels[windows.excerpt, windows.frames].ravel()
    weighted = np.bincount(drawn, windows.weights.ravel())
    shares = np.bincount(labels.ravel()) / labels.size
    np.testing.assert_allclose(weighted / weighted.sum(), shares, rtol=0.05)
    assert np.mean(drawn == 1) > 1.5 * shares[1]


@pytest.mark.parametrize("variant", ["matrix+penalties", "experts", ""])
def test_an_unknown_variant_is_refused(variant):
    with pytest.raises(ValueError, match="must join with"):
        LearningSettings((variant,))
