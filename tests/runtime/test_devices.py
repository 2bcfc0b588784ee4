import os
import runpy

import jax
import jax.numpy as jnp
import pytest

import vinyljax
from vinyljax.runtime import trace_cache
from vinyljax.runtime.trace_cache import disk_cached_jit


@pytest.mark.parametrize(("backend", "is_pinned"), [("cpu", False), ("gpu", True)])
def test_a_gpu_multiplies_in_full_precision(monkeypatch, backend, is_pinned):
    monkeypatch.setattr(jax, "default_backend", lambda: backend)
    program = jax.make_jaxpr(disk_cached_jit(lambda x: x @ x))(jnp.eye(2))
    assert ("HIGHEST" in str(program)) == is_pinned


def test_a_gpu_gets_none_of_the_cpu_s_compiler_options(monkeypatch, tmp_path):
    monkeypatch.setenv("VINYLJAX_TRACE_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(trace_cache, "_LEAST_SCRATCH", {"xla_cpu_unknown_to_this_compiler": 1})
    with pytest.raises(jax.errors.JaxRuntimeError, match="xla_cpu_unknown"):
        disk_cached_jit(jnp.flip)(jnp.arange(2))
    monkeypatch.setattr(jax, "default_backend", lambda: "gpu")
    assert disk_cached_jit(jnp.flip)(jnp.arange(2)).tolist() == [1, 0]


@pytest.mark.parametrize(
    ("chosen", "expected"),
    [
        ({}, "false"),
        ({"XLA_PYTHON_CLIENT_PREALLOCATE": "true"}, "true"),
        ({"XLA_CLIENT_MEM_FRACTION": "0.5"}, None),
        ({"XLA_PYTHON_CLIENT_MEM_FRACTION": "0.5"}, None),
    ],
)
def test_importing_vinyljax_leaves_a_gpu_to_others_unless_the_user_has_chosen(
    monkeypatch, chosen, expected
):
    monkeypatch.setattr(os, "environ", dict(chosen))
    runpy.run_path(vinyljax.__file__, run_name="vinyljax")
    assert os.environ.get("XLA_PYTHON_CLIENT_PREALLOCATE") == expected
