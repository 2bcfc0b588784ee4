from itertools import product

import jax
import numpy as np
import pytest

from eval.peers import reference
from vinyljax.decoding.penalties import Penalties, frame_costs, transition_costs
from vinyljax.decoding.viterbi import Gate, apply_gate, decode, viterbi


def frames(seed):
    rng = np.random.default_rng(seed)
    return rng.dirichlet(np.full(5, 0.2), 400).astype("f4"), rng.beta(2, 1, (400, 3)).astype("f4")


@pytest.mark.parametrize("length", [1, 2, 6])
def test_viterbi_equals_brute_force(length):
    rng = np.random.default_rng(length)
    paths = np.array(list(product(range(5), repeat=length)))
    for _ in range(20):
        costs, moves = rng.normal(size=(length, 5)), rng.normal(size=(5, 5))
        total = costs[np.arange(length), paths].sum(1) + moves[paths[:, :-1], paths[:, 1:]].sum(1)
        np.testing.assert_array_equal(jax.jit(viterbi)(costs, moves), paths[total.argmin()])


@pytest.mark.parametrize("seed", range(3))
def test_the_published_decoder_matches_the_reference(seed):
    found = jax.jit(decode)(Gate(), Penalties(), *frames(seed))
    np.testing.assert_array_equal(found, reference.decode(*frames(seed)))


@pytest.mark.parametrize(
    ("mixed", "evidence", "factor"),
    [
        (0.6, [0.9, 0.0, 0.9], 1),
        (0.3, [0.0, 0.9, 0.9], 0.02),
        (0.999, [0.9, 0.0, 0.7], 0.02),
        (0.6, [0.6, 0.6, 0.9], 0.02**2),
    ],
)
def test_each_pass_of_the_gate(mixed, evidence, factor):
    gated = jax.jit(apply_gate)(Gate(), np.array([0, 0, 0, 1 - mixed, mixed]), np.array(evidence))
    assert gated[4] / gated[3] == pytest.approx(factor * mixed / (1 - mixed), rel=1e-3)
    assert gated.sum() == pytest.approx(1)


def test_a_grid_of_penalties_can_be_vmapped():
    grid = [Penalties(stay_bonus=0.0), Penalties(stay_bonus=5.0)]
    stacked = jax.tree.map(lambda *values: np.array(values), *grid)
    together = jax.jit(jax.vmap(decode, (None, 0, None, None)))(Gate(), stacked, *frames(0))
    np.testing.assert_array_equal(together, [jax.jit(decode)(Gate(), p, *frames(0)) for p in grid])
    assert (together[0] != together[1]).any()


def test_costs_are_differentiable_in_the_penalties():
    def total(penalties):
        return transition_costs(penalties).sum() + frame_costs(penalties, np.full(5, 0.2)).sum()

    assert jax.jit(jax.grad(total))(Penalties()) == (-5, 20, 1, 2, 2, 8)
