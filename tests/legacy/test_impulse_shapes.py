import jax
import numpy as np
import pytest

from vinyljax.legacy.detection.impulse_shapes import CONTRASTS, contrasts

RATE = 44100
EXCESSES = [index for index, name in enumerate(CONTRASTS) if name.endswith("_excess")]


@pytest.mark.parametrize("seed", range(3))
def test_an_excess_is_over_the_weighted_mean_of_all_within_a_second(seed):
    rng = np.random.default_rng(seed)
    starts, confidence = np.sort(rng.choice(9 * RATE, 40)), rng.random(40)
    shapes = rng.normal(size=(40, len(EXCESSES))).astype(np.float32)
    found = np.asarray(jax.jit(contrasts)(shapes, starts, confidence))
    assert found.shape == (40, len(CONTRASTS))
    for index, start in enumerate(starts):
        weights = confidence * (np.abs(starts - start) < RATE)
        weights[index] = 1
        expected = shapes[index] - np.average(shapes, axis=0, weights=weights)
        np.testing.assert_allclose(found[index, EXCESSES], expected, atol=1e-5)
