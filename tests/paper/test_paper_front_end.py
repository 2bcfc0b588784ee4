import jax
import numpy as np
import pytest
from scipy import linalg, signal

from eval.peers import reference
from vinyljax.paper.candidates import SLOTS, pick_peaks
from vinyljax.paper.descriptors import CORE, MARGIN, extract_features
from vinyljax.paper.signals import burg_residual, median

SIZE = CORE + 2 * MARGIN  # the size that detection has compiled anyway


def clicky(seed):
    rng = np.random.default_rng(seed)
    music = signal.lfilter([1], [1, -1.6, 0.8], rng.standard_normal(SIZE))
    music[rng.integers(0, SIZE, 3000)] += rng.normal(0, 20, 3000)
    music[:3000] = music[20_000:23_000] = 0
    return music.astype(np.float32)


@pytest.mark.parametrize("seed", range(8))
def test_the_median_is_exact(seed):
    rng = np.random.default_rng(seed)
    values = rng.normal(rng.normal(), 1, 501).astype("f4") * np.float32(10.0 ** rng.integers(-9, 9))
    counted = rng.random(501) < rng.uniform(0.05, 1)
    assert jax.jit(median)(values, counted) == np.quantile(values[counted], 0.5, method="lower")


def test_the_median_of_nothing_is_zero():
    assert jax.jit(median)(np.ones(501, "f4"), np.zeros(501, bool)) == 0


def test_lpc_agrees_with_yule_walker():
    audio = signal.lfilter([1], [1, -1.2, 0.7], np.random.default_rng(0).standard_normal(SIZE))
    lags = signal.correlate(audio, audio)[SIZE - 1 : SIZE + 16]
    expected = signal.lfilter([1, *-linalg.solve_toeplitz(lags[:-1], lags[1:])], 1, audio)
    np.testing.assert_allclose(jax.jit(burg_residual)(audio.astype("f4")), expected[16:], atol=0.01)


def test_lpc_keeps_its_gain_on_dull_music():
    rng = np.random.default_rng(0)
    dull = signal.sosfilt(signal.butter(8, 0.03, output="sos"), rng.standard_normal(SIZE))
    dull = dull / dull.std() + 1e-4 * rng.standard_normal(SIZE)
    in_float64 = signal.lfilter(reference.burg(dull), 1, dull)[16:]
    assert np.std(jax.jit(burg_residual)(dull.astype("f4"))) == pytest.approx(
        in_float64.std(), rel=0.01
    )


@pytest.mark.parametrize("seed", range(4))
def test_peaks_match_scipy_and_the_strongest_are_kept(seed):
    score = np.random.default_rng(seed).exponential(0.6 + seed / 3, 1 << 15).astype("f4")
    score[[0, -1]] = 0
    expected = signal.argrelmax(score, order=32)[0]
    expected = expected[score[expected] > 3]
    position, filled, heights = jax.device_get(jax.jit(pick_peaks)(score))
    np.testing.assert_array_equal(heights[heights > 0], score[expected])
    for hop in range(len(position)):
        strongest = sorted(expected[expected // 512 == hop], key=lambda at: -score[at])[:SLOTS]
        assert position[hop][filled[hop]].tolist() == strongest


def test_every_feature_matches_the_reference():
    frames, position, candidates = reference.front_end(clicky(0))
    ours = jax.device_get(extract_features(clicky(0)))
    order = np.argsort(ours.position[ours.filled])
    np.testing.assert_array_equal(ours.position[ours.filled][order], position)
    assert len(position) > 2000
    assert (set(ours.frames), set(ours.candidates)) == (set(frames), set(candidates))
    for name, column in frames.items():
        np.testing.assert_allclose(ours.frames[name], column, atol=2e-3, err_msg=name)
    for name, column in candidates.items():
        found = ours.candidates[name][ours.filled][order]
        np.testing.assert_allclose(found, column, atol=2e-3, err_msg=name)


def test_vmapped_equals_one_at_a_time():
    batch = np.stack([clicky(1), clicky(2)])
    together = jax.vmap(extract_features)(batch)
    apart = jax.tree.map(lambda *rows: np.stack(rows), *map(extract_features, batch))
    jax.tree.map(lambda a, b: np.testing.assert_allclose(a, b, atol=2e-3), together, apart)


def test_a_cut_to_silence_makes_no_strong_candidate():
    tone = np.cos(0.05 * np.arange(SIZE)) + 1e-3 * np.random.default_rng(0).standard_normal(SIZE)
    tone[:3000] = tone[20_001:23_007] = 0
    assert np.expm1(extract_features(tone.astype("f4")).frames["core_max"].max()) < 10
    tone[10_000] += 0.05
    assert np.expm1(extract_features(tone.astype("f4")).frames["core_max"].max()) > 30
