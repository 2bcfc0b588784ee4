"""JAX 0.10.2 miscompiles some products followed by a sum on a CPU, but only at large shapes.

So the compiled programs are held against NumPy at the shapes of a window and of a large batch.
"""

import jax
import numpy as np
import pytest
from scipy.special import expit, softmax

import vinyljax
from eval.peers import reference
from vinyljax.decoding.penalties import Penalties
from vinyljax.decoding.viterbi import Gate, decode
from vinyljax.models.backend import EXPERT_INPUTS, expert_inputs, route
from vinyljax.models.table import pick
from vinyljax.paper.candidates import SLOTS
from vinyljax.pipeline.detection import CORE_FRAMES, MARGIN_FRAMES
from vinyljax.regimes import SAMPLE_RATE, frame_count

pytestmark = pytest.mark.slow

EXCERPT = frame_count(15 * SAMPLE_RATE)
SHAPES = [(1, CORE_FRAMES + 2 * MARGIN_FRAMES), (32, EXCERPT)]


@pytest.fixture(scope="module")
def model():
    return vinyljax.load_model("paper")


def random_table(networks, shape, without=()):
    """Each column is spread as it was in training."""
    rng, table = np.random.default_rng(0), {}
    for network in networks:
        for name, mean, scale in zip(network.features, network.mean, network.scale, strict=True):
            if (column := name.partition(".")[0]) not in (*table, *without):
                table[column] = rng.normal(mean, scale, shape).astype("f4")
    return table


def logits(network, table):
    values = np.asarray(pick(table, network.features), float)
    values = (values - np.asarray(network.mean)) / np.asarray(network.scale)
    for index in range(len(network.widths)):
        layer = jax.device_get(network.params[f"Dense_{index}"])
        values = (np.maximum(values, 0) if index else values) @ layer["kernel"] + layer["bias"]
    return values


def test_the_experts(model):
    shape = SHAPES[-1]
    experts = [(expert, shape) for expert in model.backend.experts.values()]
    for expert, rows in [*experts, (model.sparse_expert, (*shape, SLOTS))]:
        table = random_table([expert], rows)
        found = jax.jit(jax.vmap(type(expert).__call__, (None, 0)))(expert, table)
        np.testing.assert_allclose(found, expit(logits(expert, table)[..., 0]), atol=1e-4)


@pytest.mark.parametrize("shape", SHAPES)
def test_the_router_and_the_decoder(model, shape):
    def classify(router, table, evidence):
        posterior = route(router, table, evidence)
        return posterior, decode(Gate(), Penalties(), posterior, evidence)

    router = model.backend.router
    table = random_table(router, shape, without=EXPERT_INPUTS)
    evidence = np.random.default_rng(1).beta(0.3, 0.6, (*shape, 3)).astype("f4")
    posterior, regimes = jax.jit(jax.vmap(classify, (None, 0, 0)))(router, table, evidence)

    # One excerpt at a time and not compiled whole, which is the form that is checked against SciPy.
    table |= jax.tree.map(lambda *rows: np.stack(rows), *map(expert_inputs, evidence))
    defect, kind, impulse = (softmax(logits(stage, table), -1) for stage in router)
    damaged = defect[..., 1:] * kind
    expected = np.concatenate([defect[..., :1], damaged[..., :1] * impulse, damaged[..., 1:]], -1)
    np.testing.assert_allclose(posterior, expected, atol=1e-4)
    paths = list(map(reference.decode, np.asarray(posterior), evidence))
    assert len(np.unique(paths)) > 2
    np.testing.assert_array_equal(regimes, paths)
