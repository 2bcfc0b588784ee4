from pathlib import Path

import jax
import numpy as np
import pytest

from vinyljax.degradation.music import demo_music
from vinyljax.legacy.detection.locator import Locator, locate, locator_inputs
from vinyljax.pipeline.loading import load_model

pytestmark = pytest.mark.usefixtures("quick_compiling")

LOCATOR = load_model(Path(__file__).with_name("fixtures") / "version-2").locator


@pytest.fixture(scope="module")
def inputs():
    audio = demo_music(1)[: 19 * 1024].copy()
    audio[5000::3000] += 0.1
    return jax.jit(locator_inputs)(audio[None])


@pytest.fixture(scope="module")
def tiled(inputs):
    return jax.jit(locate, static_argnums=2)(LOCATOR, inputs, np.float32)


def test_tiles_give_what_the_whole_network_gives(inputs, tiled):
    whole = jax.jit(Locator().apply)({"params": LOCATOR}, inputs.own, inputs.walls)
    # Only the ends, where the two pad differently, may differ.
    np.testing.assert_allclose(tiled.log_size[540:-540], whole[540:-540, 16:32], atol=0.01)


def test_half_precision_products_barely_move_the_findings(inputs, tiled):
    half = jax.jit(locate, static_argnums=2)(LOCATOR, inputs, jax.numpy.bfloat16)
    assert tiled.logit.max() > 3
    np.testing.assert_allclose(jax.nn.sigmoid(half.logit), jax.nn.sigmoid(tiled.logit), atol=0.05)
