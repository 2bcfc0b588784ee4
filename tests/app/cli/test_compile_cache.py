import os
import sys

import pytest

from vinyljax.app.batch import cluster
from vinyljax.app.process import use_compile_cache

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="follows XDG_CACHE_HOME")


def test_the_cache_is_used_only_while_it_is_private(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "environ", {"XDG_CACHE_HOME": str(tmp_path)})
    use_compile_cache()
    folder = tmp_path / "vinyljax" / "compiled"
    assert os.environ.pop("JAX_COMPILATION_CACHE_DIR") == str(folder)
    assert os.environ["JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS"] == "0"
    assert folder.stat().st_mode & 0o077 == 0
    folder.chmod(0o777)
    use_compile_cache()
    assert "JAX_COMPILATION_CACHE_DIR" not in os.environ


def test_a_cluster_s_worker_uses_it(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "environ", {"XDG_CACHE_HOME": str(tmp_path)})
    monkeypatch.setattr(cluster, "run_job", lambda job: os.environ["JAX_COMPILATION_CACHE_DIR"])
    assert cluster._run_on_worker(None) == str(tmp_path / "vinyljax" / "compiled")


CUT_AND_HEAL = """
import os, pathlib
os.environ.pop("JAX_COMPILATION_CACHE_DIR", None)
os.environ.pop("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", None)
from vinyljax.app.process import use_compile_cache
use_compile_cache()
import jax
for share in (0.5, 0, 1):
    jax.clear_caches()
    assert jax.jit(lambda x: 3 * x)(2.0) == 6
    (entry,) = pathlib.Path(os.environ["JAX_COMPILATION_CACHE_DIR"]).glob("jit*lambda*")
    print(size := entry.stat().st_size)
    os.truncate(entry, int(share * size))
"""


def test_an_entry_that_was_cut_is_written_again_without_a_word(spawn):
    sizes, errors = spawn("-c", CUT_AND_HEAL).communicate(timeout=120)
    whole, *healed = map(int, sizes.split())
    assert (errors, healed) == ("", pytest.approx([whole, whole], rel=0.1))
