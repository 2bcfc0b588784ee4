import numpy as np

from vinyljax.models.table import one_sided_mean


def test_one_sided_means():
    rows = np.array([0.0, 2, 4, 10], np.float32)
    assert one_sided_mean(rows, 2).tolist() == [3, 7, 10, 10]
    assert one_sided_mean(rows, -2).tolist() == [0, 0, 1, 3]
