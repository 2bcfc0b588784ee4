from itertools import product

import jax
import numpy as np
import pytest
from scipy.special import logsumexp
from sklearn.metrics import f1_score

from vinyljax.decoding.penalties import Penalties, frame_costs, transition_costs
from vinyljax.decoding.smooth import log_likelihood, marginals, smooth_cost
from vinyljax.decoding.viterbi import Gate, SoftGate, apply_gate
from vinyljax.scoring.frames import soft_macro_f1

pytestmark = pytest.mark.usefixtures("quick_compiling")


@jax.jit
def smoothed(costs, moves, path, temperature):
    return (
        smooth_cost(costs, moves, temperature),
        marginals(costs, moves, temperature),
        log_likelihood(costs, moves, path, temperature),
    )


def problem(seed, length):
    rng = np.random.default_rng(seed)
    costs, moves = rng.normal(size=(length, 5)), rng.normal(size=(5, 5))
    paths = np.array(list(product(range(5), repeat=length)))
    total = costs[np.arange(length), paths].sum(1) + moves[paths[:, :-1], paths[:, 1:]].sum(1)
    return costs, moves, paths, total


@pytest.mark.parametrize("length", [1, 5])
@pytest.mark.parametrize("temperature", [0.3, 2.0])
def test_everything_equals_enumeration(length, temperature):
    costs, moves, paths, total = problem(length, length)
    log_z = logsumexp(-total / temperature)
    chance = np.exp(-total / temperature - log_z)
    cost, found, likelihood = smoothed(costs, moves, paths[3], temperature)
    assert cost == pytest.approx(-temperature * log_z, abs=1e-5)
    assert likelihood == pytest.approx(np.log(chance[3]), abs=1e-4)
    np.testing.assert_allclose(found, np.einsum("p,ptk->tk", chance, np.eye(5)[paths]), atol=1e-5)


@pytest.mark.parametrize("seed", range(5))
def test_a_cold_decoder_takes_the_hard_path(seed):
    costs, moves, paths, total = problem(seed, 5)
    best = paths[total.argmin()]
    cost, found, _ = smoothed(costs, moves, best, 1e-4)
    assert cost == pytest.approx(total.min(), abs=1e-3)
    np.testing.assert_allclose(found, np.eye(5)[best], atol=1e-4)


RNG = np.random.default_rng(0)
POSTERIOR, EVIDENCE = RNG.dirichlet(np.ones(5), (2, 12)), RNG.beta(3, 1, (2, 12, 3))
LABELS = RNG.integers(5, size=(2, 12))


def test_gradients_equal_finite_differences():
    def losses(values):
        penalties, gate = Penalties(*values[:6]), SoftGate(*values[6:11])
        costs = frame_costs(penalties, apply_gate(gate, POSTERIOR, EVIDENCE))
        each = jax.vmap(smoothed, (0, None, 0, None))
        _, found, likelihood = each(costs, transition_costs(penalties), LABELS, values[11])
        return soft_macro_f1(LABELS, found), likelihood.mean()

    values, step = np.array([*Penalties(), *Gate(), 0.1, 0.7]), 1e-6
    with jax.enable_x64():
        both = jax.jit(lambda at: (losses(at), jax.jacrev(losses)(at)))
        up, down = (
            np.array([both(values + sign * nudge)[0] for nudge in step * np.eye(len(values))])
            for sign in (1, -1)
        )
        slopes = np.array(both(values)[1])
    np.testing.assert_allclose(slopes, (up - down).T / (2 * step), rtol=1e-4)
    assert slopes.all()


def test_a_narrow_soft_gate_is_the_hard_one():
    hard, soft = (
        jax.jit(apply_gate)(gate, POSTERIOR, EVIDENCE) for gate in (Gate(), SoftGate(*Gate(), 1e-6))
    )
    np.testing.assert_allclose(soft, hard, rtol=1e-4)


def test_soft_f1_of_certain_answers_is_f1():
    answers, weights = POSTERIOR.argmax(-1), EVIDENCE[..., 0]
    flat = LABELS.ravel(), answers.ravel()
    expected = f1_score(*flat, average="macro", sample_weight=weights.ravel())
    assert jax.jit(soft_macro_f1)(LABELS, np.eye(5)[answers], weights) == pytest.approx(expected)
