from functools import partial

import jax.numpy as jnp
import numpy as np
import pytest

from train.fitting import batches

# Built-in parts, since another process cannot import a test: an order `n` gives `[n, n, n]`.
MAKE_DRAW = partial(partial, np.full, 3, dtype=np.float32)


@pytest.mark.parametrize("workers", [0, pytest.param(2, marks=pytest.mark.slow)])
def test_batches_come_in_order_and_stay_as_they_were(workers):
    orders = np.arange(40).reshape(10, 4)
    with batches.drawing(MAKE_DRAW, workers) as draw:
        np.testing.assert_array_equal([*draw(orders.tolist())], orders[..., None].repeat(3, 2))
        assert not [*draw([])]


def test_nothing_is_loaded_until_an_example_is_needed():
    with batches.drawing(pytest.fail, 2) as draw:
        assert not [*draw([])]


@pytest.mark.parametrize("on_cpu", [True, False])
def test_each_example_s_result_is_the_same_alone_and_in_a_batch(on_cpu, monkeypatch):
    monkeypatch.setattr(batches, "_on_cpu", lambda: on_cpu)
    batch = np.random.default_rng(0).normal(size=(5, 3)).astype(np.float32)

    def work(power, gain, example):
        return {"sum": gain * jnp.sum(example**power)}

    found = batches.for_each_example(work, 2, 3.0, batch)["sum"]
    np.testing.assert_allclose(found, 3 * (batch**2).sum(axis=1), rtol=1e-5)
