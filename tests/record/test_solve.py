import jax
import numpy as np
import pytest
from scipy import linalg

from vinyljax.record import solve
from vinyljax.record.bands import BLOCK, STEP
from vinyljax.record.network import MARK, Output

SAMPLES = 5 * BLOCK
TIME = np.arange(SAMPLES)
HISS = np.random.default_rng(0).normal(0, 1e-3, (2, SAMPLES))
TONES = HISS + np.sin(np.outer([0.02, 0.03], TIME)) + np.sin(np.outer([0.05, 0.09], TIME))


def solved(sound, damage):
    """From a network that marks nothing, and doubts its gates as it does before training."""
    walls, steps = len(sound), SAMPLES // STEP
    marks = np.full((walls, SAMPLES // MARK), -20.0)
    output = Output(None, marks, None, None, np.zeros((4, walls, steps)))
    added = jax.jit(solve.solve_largest_flaws)(sound, damage, np.zeros((walls, steps)), output)
    return damage + np.asarray(added)


def bump(at):
    return np.exp(-(((TIME - at) / 25) ** 2))


def test_the_music_s_matrix_is_toeplitz():
    by_lag = np.random.default_rng(0).normal(size=1024).astype("f")
    expected = linalg.toeplitz(by_lag[:64], by_lag[-np.arange(64)])
    np.testing.assert_array_equal(solve._toeplitz(by_lag), expected)


@pytest.mark.parametrize("at", [9000, 9500, 11_000, 2 * BLOCK - 20, 2 * BLOCK + 3])
@pytest.mark.parametrize("walls", [[1, 0], [1, -1], [1]])
def test_the_rest_of_a_pop_under_tones_is_found_even_on_a_block_s_border(at, walls):
    pop = np.outer(walls, bump(at))
    error = solved(TONES[: len(walls)] + pop, 0.5 * pop) - pop
    assert np.sum(error**2) < 0.02 * np.sum((0.5 * pop) ** 2)


def test_nothing_is_added_where_the_gates_found_nothing():
    pop = np.outer([1, 1], bump(9000))
    assert np.abs(solved(TONES + pop, 0 * pop)).max() < 1e-6
    assert np.abs(solved(TONES + pop, 0.5 * pop)[:, np.abs(TIME - 9000) > 500]).max() < 1e-6


def test_the_solver_and_its_gradient_match_jax_s_own():
    rng = np.random.default_rng(0)
    systems = (
        np.eye(6, dtype="f") + rng.normal(0, 0.2, (3, 6, 6)).astype("f"),
        TONES[0, :18].reshape(3, 6),
    )

    def slopes(solver):
        return jax.jit(jax.value_and_grad(lambda x: (jax.vmap(solver)(*x) ** 2).sum()))(systems)

    pairs = zip(
        *(jax.tree.leaves(slopes(x)) for x in (solve._solution, jax.numpy.linalg.solve)),
        strict=True,
    )
    for ours, theirs in pairs:
        np.testing.assert_allclose(ours, theirs, rtol=1e-3, atol=1e-5)


@pytest.mark.parametrize("walls", [[1, 0.5], [1]])
def test_rounding_does_not_decide_a_huge_flaw_under_pure_bass(walls):
    pop = 20 * np.outer(walls, bump(9000) + bump(9100))
    sound = np.sin(np.outer([0.01, 0.007][: len(walls)], TIME)) + pop
    found = [solved(gain * sound, gain * 0.8 * pop) / gain for gain in (1, 1.01, 0.97, 1.3)]
    assert np.var(found, axis=0).sum() < 1e-3 * np.sum((0.2 * pop) ** 2)
