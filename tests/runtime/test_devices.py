import jax
import jax.numpy as jnp
import pytest

from vinyljax.runtime.trace_cache import disk_cached_jit


@pytest.mark.parametrize(("backend", "is_pinned"), [("cpu", False), ("gpu", True)])
def test_a_gpu_multiplies_in_full_precision(monkeypatch, backend, is_pinned):
    monkeypatch.setattr(jax, "default_backend", lambda: backend)
    program = jax.make_jaxpr(disk_cached_jit(lambda x: x @ x))(jnp.eye(2))
    assert ("HIGHEST" in str(program)) == is_pinned
