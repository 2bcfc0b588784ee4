import subprocess
import sys
from contextlib import ExitStack

import pytest

from eval.support.browser import listening
from tests.app.cli.conftest import cli, real_cli
from tests.app.listen.sides import FAKES, in_folder
from vinyljax.app.cli import prepare_listening

__all__ = ["cli", "real_cli"]


@pytest.fixture
def listen(tmp_path):
    """Start `vinyljax listen -o out` in the test's folder; by default with the fake repair."""
    with ExitStack() as stack:

        def start(*arguments, module=FAKES, **options):
            options |= in_folder(tmp_path)
            return stack.enter_context(listening("-o", "out", *arguments, module=module, **options))

        yield start


@pytest.fixture
def command(tmp_path):
    def run(*arguments, module=FAKES):
        line = [sys.executable, "-m", module, *map(str, arguments)]
        return subprocess.run(
            line, capture_output=True, text=True, timeout=600, **in_folder(tmp_path)
        )

    return run


@pytest.fixture
def open_side(cli, monkeypatch):
    """What `vinyljax listen` would serve, in this process."""
    sides = []
    monkeypatch.setattr(prepare_listening.sys, "setswitchinterval", lambda seconds: None)
    monkeypatch.setattr(
        prepare_listening, "serve", lambda _, shelf, *__: sides.append(shelf.side(0))
    )

    def start(*arguments):
        result = cli("listen", "-o", "out", *arguments)
        assert result.code == 0, result.err
        return sides[-1]

    yield start
    for side in sides:
        side.close()
