import jax
import numpy as np
import pytest

from vinyljax.runtime.trace_cache import disk_cached_jit


@pytest.fixture
def new_run(tmp_path, monkeypatch):
    """Makes the function afresh, as a new process would. `traces` counts how often it is traced."""
    monkeypatch.setenv("VINYLJAX_TRACE_CACHE_DIR", str(tmp_path / "traces"))

    def scaled(table, factor):
        start.traces += 1
        return {name: factor * column for name, column in table.items()}

    def start():
        return disk_cached_jit(scaled)

    start.traces = 0
    return start


def test_a_later_run_traces_only_for_other_names_shapes_or_types(new_run):
    new_run()({"a": np.ones(3, "f4")}, 2.0)
    assert new_run()({"a": np.arange(3, dtype="f4")}, 5.0)["a"].tolist() == [0, 5, 10]
    assert new_run.traces == 1
    run = new_run()
    for table in ({"b": np.ones(3, "f4")}, {"a": np.ones(4, "f4")}, {"a": np.ones(3, "i4")}):
        np.testing.assert_equal(
            {name: np.asarray(column) for name, column in run(table, 2.0).items()},
            {name: 2.0 * column for name, column in table.items()},
        )
    assert new_run.traces == 4


def test_a_broken_trace_is_replaced(new_run, tmp_path):
    new_run()({"a": np.ones(1)}, 2.0)
    [stored] = (tmp_path / "traces").iterdir()
    stored.write_bytes(stored.read_bytes()[:-40])
    for _ in range(2):
        assert new_run()({"a": np.ones(1)}, 3.0)["a"] == 3
    assert new_run.traces == 2


def test_a_folder_that_cannot_be_written_only_costs_time(new_run, tmp_path):
    (tmp_path / "traces").write_text("in the way")
    assert new_run()({"a": np.ones(1)}, 3.0)["a"] == 3


def test_it_can_still_be_vmapped_and_differentiated(new_run):
    run = new_run()
    slopes = jax.vmap(jax.grad(lambda x: run({"a": x}, 3.0)["a"]))(np.ones(2))
    assert slopes.tolist() == [3, 3]
