import numpy as np
import pytest
from scipy import linalg, signal

from vinyljax.damage import EVENT_DTYPE
from vinyljax.legacy.repair.band_limit import _penalised, _penalty_lags, within_band
from vinyljax.legacy.repair.size_limit import within_size
from vinyljax.spans import span_mask


# Under a low limit the edges are slow, so that fading them all would cost too much of the repair.
@pytest.mark.parametrize(("limit", "left"), [(5000, 0.35), (11_000, 0.1), (16_000, 0.1)])
def test_a_correction_s_edges_stay_under_the_band_limit(limit, left):
    taps, rng = (
        signal.firwin(255, limit - 500, window=("kaiser", 10), fs=44100),
        np.random.default_rng(0),
    )
    sound = np.convolve(rng.standard_normal(40_000), taps, "same").astype("f")
    inside = span_mask(np.arange(1000, 39_000, 900)[:, None] + [0, 400], len(sound))
    limited = within_band(sound * inside, sound, inside)

    def above(correction):
        hertz, power = signal.welch(correction, 44100, ("kaiser", 12), 1024)
        return power[hertz > limit + 3000].sum()

    assert above(limited) < left * above(sound * inside)
    assert not limited[~inside].any()
    assert np.sum((limited - sound * inside) ** 2) < 0.02 * np.sum((sound * inside) ** 2)


def test_runs_of_unlike_lengths_are_each_solved_as_if_alone():
    lags, lengths = 300 * _penalty_lags(0.7) + np.eye(65)[0], np.array([[1], [40], [130], [200]])
    inside = np.arange(200) < lengths
    wanted = np.random.default_rng(0).standard_normal(inside.shape) * inside
    factor = linalg.cholesky_banded(np.tile(lags, (260, 1)).T, lower=True)
    for row, solved, (n,) in zip(wanted, _penalised(wanted, inside, factor), lengths, strict=True):
        alone = np.linalg.solve(linalg.toeplitz(np.pad(lags, (0, n))[:n]), row[:n])
        np.testing.assert_allclose(solved, np.pad(alone, (0, 200 - n)), atol=1e-9)


def test_a_correction_in_a_full_band_is_left_as_it_is():
    sound = np.random.default_rng(0).standard_normal(40_000).astype("f")
    inside = np.arange(len(sound)) % 900 < 80
    np.testing.assert_array_equal(within_band(sound * inside, sound, inside), sound * inside)


def test_a_long_event_loses_at_most_ten_times_its_energy_unless_it_has_no_size():
    events = np.zeros(3, EVENT_DTYPE)
    events["start"], events["end"], events["size"] = (
        [0, 1200, 2400],
        [600, 1800, 3000],
        [0.1, 0.5, np.nan],
    )
    correction = np.tile(np.repeat([1.0, 0.0], 600), 3)
    limited = within_size(correction, events)
    np.testing.assert_allclose(limited, correction * np.repeat([0.1**0.5, 1, 1], 1200), rtol=1e-6)
    np.testing.assert_array_equal(within_size(correction, events[:0]), correction)
