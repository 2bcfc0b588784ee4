import gc
import sys
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest
from platformdirs import user_cache_path

from tests.support import shapes

sys.meta_path.insert(0, shapes.CheckingImporter)
_reported = set()


def pytest_configure():
    """Imports and traces make millions of lasting objects, which the collector need not walk."""
    gc.set_threshold(100_000)


def pytest_collection_modifyitems(config, items):
    """Start with the files that have slow tests, so that no worker ends alone on one of them."""
    if hasattr(config, "workerinput"):
        slow = {item.path for item in items if item.get_closest_marker("slow")}
        items.sort(key=lambda item: item.path not in slow)


@pytest.fixture(scope="session")
def shared_audio():
    folder = Path(__file__).resolve().parents[2] / "shared" / "audio"
    if not folder.is_dir():
        pytest.skip("the real recordings are not beside the checkout")
    return folder


@pytest.fixture(scope="session", autouse=True)
def _compile_once():
    """Keep compiled programs between runs, apart from those of the user's own commands.

    And where Python keeps no bytecode, each process that a test starts would compile its imports.
    """
    import jax

    kept = user_cache_path("vinyljax-tests") / jax.__version__
    kept.mkdir(mode=0o700, parents=True, exist_ok=True)
    if not jax.config.jax_compilation_cache_dir:
        jax.config.update("jax_compilation_cache_dir", str(kept / "compiled"))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TESTS_CACHE_HOME", str(kept / "commands"))
        if not Path(jax.__spec__.cached).exists():
            patch.delenv("PYTHONDONTWRITEBYTECODE", raising=False)
            patch.setenv("PYTHONPYCACHEPREFIX", str(kept / "bytecode"))
        yield


@pytest.fixture(scope="session", autouse=True)
def _no_wait_for_the_disk():
    """No test cuts the power, so none can tell whether its files have reached the disk."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("os.fsync", lambda file: None)
        yield


@pytest.fixture(autouse=True)
def _shapes_are_as_annotated():
    """Fail the first test in which a function meets arrays unlike its annotations."""
    yield
    wrong = sorted(shapes.mismatches.keys() - _reported)
    _reported.update(wrong)
    if wrong:
        lines = (f"wrong annotation in {name}: {shapes.mismatches[name]}" for name in wrong)
        pytest.fail("\n".join(lines), pytrace=False)


@pytest.fixture
def stub_network(monkeypatch):
    """Put `tests/support/network.py` in the click network's place. Gives each window that it got.

    It holds for streams in this process. `classify` and `estimate_damage` keep the real network.
    """
    from tests.support.network import estimate_spikes
    from vinyljax.record import estimate, record_model  # noqa: F401

    windows, real = [], estimate.estimate_pair

    def stub(sizes, weights, sound, *hints):
        if not isinstance(sound, np.ndarray):  # JAX would keep a trace of the stub
            return real(sizes, weights, sound, *hints)
        windows.append(sound)
        return estimate_spikes(sizes, weights, sound, *hints)

    for name, module in list(sys.modules.items()):
        if name.startswith("vinyljax.") and vars(module).get("estimate_pair") is real:
            monkeypatch.setattr(module, "estimate_pair", stub)
    return windows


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
