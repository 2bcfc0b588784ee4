import jax
import numpy as np
import pytest

from tests.noise.grooves import stereo_music
from train.data.library import Library
from train.surface_network.examples import Round, draw_example
from train.surface_network.fitting import SurfaceConfig, fit_surface
from train.surface_network.frames import spectra_at
from train.surface_network.noises import make_banks
from vinyljax.surface.cells import BINS, to_spectra
from vinyljax.surface.network import SurfaceSizes


@pytest.fixture(scope="module")
def sources():
    excerpt = np.float32(np.tile(stereo_music(), (2, 1)))
    return Library([excerpt], [excerpt[-88_200:]]), make_banks([], 1, np.random.default_rng(0))


def test_an_example_has_the_spectra_that_the_product_has():
    hops = np.random.default_rng(0).standard_normal((2, 9, 1024), np.float32)
    expected = to_spectra(hops)[..., [0, 4], :BINS]
    np.testing.assert_allclose(
        spectra_at(hops.reshape(2, -1), np.array([0, 4])), expected, atol=1e-4
    )


def test_examples_are_finite_and_of_one_shape_and_type(sources):
    examples = [
        draw_example(*sources, Round(sharp=0.3, resonance=0.5), np.random.default_rng(seed))
        for seed in range(40)
    ]
    assert all(np.isfinite(part).all() for example in examples for part in example)
    assert len({tuple((x.shape, x.dtype) for x in example[:-1]) for example in examples}) == 1
    assert {bool(example.groove.any()) for example in examples} == {False, True}


@pytest.mark.slow
def test_a_stopped_run_goes_on_to_the_same_weights(sources, tmp_path):
    config = SurfaceConfig(
        rounds=(Round(3), Round(1, sharp=1)),
        batch=1,
        checkpoint_every=2,
        network=SurfaceSizes((4, 4, 4), (4, 4)),
    )
    steps = []

    def stop(step, losses):
        assert np.isfinite([*losses.values()]).all()
        raise KeyboardInterrupt

    whole = fit_surface(lambda: sources, config, tmp_path / "whole.npz")
    with pytest.raises(KeyboardInterrupt):
        fit_surface(lambda: sources, config, tmp_path / "stopped.npz", stop)
    resumed = fit_surface(
        lambda: sources, config, tmp_path / "stopped.npz", lambda step, _: steps.append(step)
    )
    assert steps == [4]
    jax.tree.map(np.testing.assert_array_equal, resumed.weights, whole.weights)
    assert np.any(whole.weights["listener"]["head_bias"]) and np.any(
        whole.weights["filter"]["patch_bias"]
    )
