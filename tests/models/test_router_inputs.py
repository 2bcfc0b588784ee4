import jax
import numpy as np
import pytest
from scipy import ndimage, stats

from vinyljax.errors import InputError
from vinyljax.models.backend import expert_inputs
from vinyljax.models.table import pick


def test_the_fifty_inputs_are_what_their_names_say():
    evidence = np.random.default_rng(0).random((60, 3), np.float32)
    sparse, burst, dense = evidence.T
    ranked = np.sort(evidence)
    expected = {
        "burst": burst,
        "dense_before": np.r_[dense[0], dense[:-1]],
        "sparse_mean2": ndimage.uniform_filter1d(sparse, 5, mode="nearest"),
        "burst_std4": ndimage.generic_filter(burst, np.std, 9, mode="nearest"),
        "dense_min2": ndimage.minimum_filter1d(dense, 5),
        "sparse_max4": ndimage.maximum_filter1d(sparse, 9),
        "burst_bend": ndimage.correlate1d(burst, [1, -2, 1], mode="nearest"),
        "dense_transitions": ndimage.generic_filter(
            dense, lambda around: np.diff(around > 0.5).mean(), 9, mode="nearest"
        ),
        "second_largest": ranked[:, 1],
        "margin": ranked[:, 2] - ranked[:, 1],
        "entropy": stats.entropy(evidence, base=3, axis=1),
        "sparse_minus_dense": sparse - dense,
    }
    found = jax.jit(expert_inputs)(evidence)
    assert len(found) == 50
    for name, column in expected.items():
        np.testing.assert_allclose(found[name], column, atol=1e-4, err_msg=name)


def test_a_far_mean_counts_only_the_frames_that_have_sound():
    rng = np.random.default_rng(0)
    values, live = rng.random((2, 1000), np.float32) ** 9, rng.random((2, 1000)) < 0.7
    picked = pick({"a": values, "live": live}, ["a.before", "a.after"])
    for frame in (0, 1, 383, 384, 385, 615, 616, 999):
        sides = slice(max(frame - 384, 0), frame), slice(frame + 1, frame + 385)
        heard = [values[1, side][live[1, side]] for side in sides]
        expected = [np.log((x.sum() + 0.1) / (len(x) + 16)) for x in heard]
        np.testing.assert_allclose(picked[1, frame], expected, atol=1e-5)


def test_lag_and_lead_stay_within_an_excerpt():
    picked = pick({"a": np.array([[1, 2, 3], [4, 5, 6]])}, ["a.lag", "a.lead"])
    assert picked.tolist() == [[[1, 2], [1, 3], [2, 3]], [[4, 5], [4, 6], [5, 6]]]


def test_a_missing_feature_is_named():
    with pytest.raises(InputError, match="'b'"):
        pick({"a": np.zeros(3)}, ["b"])
