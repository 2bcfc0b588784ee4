import jax
import numpy as np
import soxr
from scipy import linalg, signal

from vinyljax.degradation.music import demo_music
from vinyljax.legacy.detection.whitening import whiten
from vinyljax.models.context import one_sided_mean

MUSIC = demo_music(1)[8192 : 8192 + 8 * 1024]
whitened = jax.jit(whiten)


def test_the_errors_are_those_of_scipy_s_predictor():
    emphasised = signal.lfilter([1, -0.97], 1, MUSIC.astype(float))
    frame = emphasised[3 * 1024 - 512 : 4 * 1024 + 512] * np.hanning(2048)
    lags = signal.correlate(frame, frame)[2047 : 2047 + 25]
    lags[0] *= 1 + 1e-5
    taps = np.convolve(np.r_[1, -linalg.solve_toeplitz(lags[:-1], lags[1:])], [1, -0.97])
    forward, backward = signal.lfilter(taps, 1, MUSIC), signal.lfilter(taps, 1, MUSIC[::-1])[::-1]

    inputs = np.sinh(np.asarray(whitened(MUSIC).inputs))[3 * 64 : 4 * 64]
    for first, expected in ((16, forward), (32, backward)):
        # Each step has a scale of its own, so compare directions.
        ours, theirs = inputs[:, first : first + 16], expected[3072:4096].reshape(64, 16)
        cosine = (ours * theirs).sum(1) / np.sqrt((ours**2).sum(1) * (theirs**2).sum(1))
        assert cosine.min() > 0.999


def test_a_resampler_s_cut_barely_changes_the_inputs():
    sound = np.random.default_rng(0).standard_normal(8192).astype("f")
    cut, whole = soxr.resample(sound, 44100, 88200)[::2], whitened(sound, False).inputs
    np.testing.assert_array_equal(whitened(sound, True).inputs, whole)
    filled, left = (np.mean((whitened(cut, fill).inputs - whole) ** 2) for fill in (True, False))
    assert filled < 0.5 * left


def test_level_does_not_matter_and_silence_is_finite():
    np.testing.assert_allclose(whitened(MUSIC / 256).inputs, whitened(MUSIC).inputs, atol=1e-3)
    assert np.isfinite(whitened(np.zeros_like(MUSIC)).inputs).all()


def test_one_sided_means():
    rows = np.array([0.0, 2, 4, 10], np.float32)
    assert one_sided_mean(rows, 2).tolist() == [3, 7, 10, 10]
    assert one_sided_mean(rows, -2).tolist() == [0, 0, 1, 3]
