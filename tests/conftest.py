import os
from contextlib import ExitStack
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def shared_audio():
    folder = Path(__file__).resolve().parents[2] / "shared" / "audio"
    if not folder.is_dir():
        pytest.skip("the real recordings are not beside the checkout")
    return folder


@pytest.fixture(scope="session", autouse=True)
def _compile_once(tmp_path_factory):
    """Each worker, and each module that clears JAX's caches, would compile the same programs.

    And where Python keeps no bytecode, each process that a test starts would compile its imports.
    """
    import jax

    own = tmp_path_factory.getbasetemp()
    shared = own.parent if "PYTEST_XDIST_WORKER" in os.environ else own
    if not jax.config.jax_compilation_cache_dir:
        jax.config.update("jax_compilation_cache_dir", str(shared / "compiled"))
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.2)
    with pytest.MonkeyPatch.context() as patch:
        # The commands that tests start share one cache, which is not the user's.
        patch.setenv("TESTS_CACHE_HOME", str(shared / "commands"))
        if not Path(jax.__spec__.cached).exists():
            patch.delenv("PYTHONDONTWRITEBYTECODE", raising=False)
            patch.setenv("PYTHONPYCACHEPREFIX", str(shared / "bytecode"))
        yield


@pytest.fixture(scope="module")
def browser():
    from eval.support.browser import NoChromiumError, chromium

    with ExitStack() as stack:
        try:
            found = stack.enter_context(chromium())
        except NoChromiumError as error:
            pytest.skip(str(error))
        yield found


@pytest.fixture(scope="module")
def quick_compiling():
    """For a module whose programs take far longer to optimise than to run on its tiny inputs."""
    import jax

    jax.config.update("jax_disable_most_optimizations", True)
    yield
    jax.config.update("jax_disable_most_optimizations", False)
    jax.clear_caches()
