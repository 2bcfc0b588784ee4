import jax
import numpy as np
import pytest

import vinyljax
from vinyljax.degradation.music import demo_music
from vinyljax.degradation.wear import Wear, apply_wear, apply_wear_to_channels
from vinyljax.regimes import Regime
from vinyljax.scoring.against_truth import frame_labels
from vinyljax.scoring.bulk import evaluate_audio

pytestmark = pytest.mark.usefixtures("quick_compiling")

WEARS = (
    Wear(8, click_levels=(6, 15), pop_rate=1),
    Wear(click_rate=2, crackle_rate=300, crackle_level=-8),
)
WORN = [apply_wear(demo_music(2), wear, np.random.default_rng(3)) for wear in WEARS]
BATCH = np.stack([one.corrupted for one in WORN], dtype=np.float32)


@jax.jit
def slopes_of(model, batch):
    def doubt(model, batch):
        found = jax.vmap(vinyljax.classify, (None, 0))(model, batch)
        return found.posterior[..., 1:3].mean(), found

    return jax.grad(doubt, (0, 1), has_aux=True)(model, batch)


BOTH = pytest.mark.parametrize("name", ["record", "paper"])


@BOTH
@pytest.mark.slow
def test_a_batch_agrees_with_detect_and_the_posterior_has_gradients(name, monkeypatch, tmp_path):
    model = vinyljax.load_model(name)
    with monkeypatch.context() as patch:
        patch.setenv("VINYLJAX_TRACE_CACHE_DIR", str(tmp_path))
        (slopes, in_audio), found = slopes_of(model, BATCH)
    assert (found.posterior.shape, found.evidence.shape) == ((2, 171, 5), (2, 171, 3))
    for audio, regimes in zip(BATCH, found.regimes, strict=True):
        expected = frame_labels(vinyljax.detect(audio, 44100, model=model), len(regimes))
        assert expected.any() and np.mean(regimes == expected) >= (1 if name == "record" else 0.97)
    assert all(np.isfinite(leaf).all() for leaf in jax.tree.leaves((slopes, in_audio)))
    first_stage = slopes.weights["stem_kernel"] if name == "record" else slopes.sparse_expert.params
    assert all(leaf.any() for leaf in jax.tree.leaves(first_stage))
    # The level changes nothing, so the slope along the audio itself is zero.
    along = in_audio * BATCH
    assert (abs(along.sum(axis=1)) < 0.01 * abs(along).sum(axis=1)).all()


@BOTH
@pytest.mark.slow
def test_the_gradients_are_finite_on_silence(name):
    batch = np.zeros_like(BATCH)
    batch[1, 40_000:] = BATCH[1, 40_000:]
    slopes, _ = slopes_of(vinyljax.load_model(name), batch)
    assert all(np.isfinite(leaf).all() for leaf in jax.tree.leaves(slopes))


@pytest.mark.parametrize("channels", [1, 2])
@pytest.mark.slow
def test_classify_names_every_frame_as_detect_does(channels):
    """Across a window's border."""
    model, seen = vinyljax.load_model(), set()
    music = np.column_stack([demo_music(5, seed) for seed in range(channels)])
    for seed, wear in enumerate((*WEARS, Wear(6, click_levels=(-30, -10)))):
        walls = apply_wear_to_channels(music, wear, np.random.default_rng(seed))
        audio = np.column_stack([wall.corrupted for wall in walls])
        found = vinyljax.classify(model, audio)
        expected = frame_labels(vinyljax.detect(audio, 44100, model=model), len(found.regimes))
        np.testing.assert_array_equal(found.regimes, expected)
        seen |= set(expected.tolist())
    assert {Regime.CLEAN, Regime.SPARSE, Regime.DENSE} <= seen


def test_what_is_no_pure_function_says_so():
    model = vinyljax.load_model("paper")
    with pytest.raises(vinyljax.InputError, match="cannot run under jit"):
        jax.jit(lambda audio: vinyljax.repair(audio, 44100).audio)(BATCH[0])
    with pytest.raises(vinyljax.InputError, match="has no network"):
        vinyljax.estimate_damage(model, BATCH[0])


def test_excerpts_of_unequal_length_are_refused():
    excerpts, labels = [BATCH[0], BATCH[1, :5120]], [np.zeros(171, int), np.zeros(9, int)]
    with pytest.raises(vinyljax.InputError, match=r"from \(5120,\) to \(88200,\)"):
        evaluate_audio(vinyljax.load_model("paper"), excerpts, labels)


def test_bulk_counts_are_those_of_a_loop_over_detect():
    rows, labels = [0, 1, 0], np.stack([one.labels for one in WORN])
    counts = evaluate_audio(vinyljax.load_model("paper"), BATCH[rows], labels[rows]).confusion
    for row, found in zip(rows, counts, strict=True):
        regimes = frame_labels(vinyljax.detect(BATCH[row], 44100, model="paper"), 171)
        expected = np.bincount(5 * labels[row] + regimes, minlength=25).reshape(5, 5)
        assert found.sum() == 171 and np.abs(found - expected).sum() <= 10


@pytest.mark.parametrize("shape", [(1000,), (2, 5000), (5000, 2, 2)])
def test_an_excerpt_of_a_wrong_shape_is_refused(shape):
    with pytest.raises(vinyljax.InputError, match="the excerpt"):
        vinyljax.classify(vinyljax.load_model("paper"), np.zeros(shape))
