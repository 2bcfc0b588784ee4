import numpy as np
import pytest

from vinyljax.runtime.windows import reported, windows


@pytest.mark.parametrize(("frames", "shares"), [(8, [0.25, 1]), (4, [0.5, 1]), (0, [1, 1])])
def test_progress_ends_at_1_even_if_the_stream_is_longer_than_thought(frames, shares):
    told = []
    passed = reported([np.zeros((2, 1)), np.zeros((6, 1))], frames, told.append)
    assert [len(block) for block in passed] == [2, 6]
    assert told == shares


@pytest.mark.parametrize("seed", range(40))
def test_windows_are_slices_of_the_padded_stream(seed):
    rng = np.random.default_rng(seed)
    length, core, margin = rng.integers(0, 60), rng.integers(1, 12), rng.integers(0, 15)
    stream = rng.random((length, 2)) + 1
    blocks = np.split(stream, np.sort(rng.integers(0, length + 1, 5)))
    found = list(windows(blocks, core, margin))
    padded = np.pad(stream, ((margin, margin + core), (0, 0)))
    assert [window.start for window in found] == list(range(0, length, core))
    for data, start, own, valid in found:
        np.testing.assert_array_equal(data, padded[start : start + core + 2 * margin])
        np.testing.assert_array_equal(data[own], stream[start : start + core])
        assert np.flatnonzero(data[:, 0]).tolist() == list(range(valid.start, valid.stop))
