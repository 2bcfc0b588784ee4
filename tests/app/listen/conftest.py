import subprocess
import sys
from contextlib import ExitStack

import pytest

from eval.support.browser import listening
from tests.app.cli.conftest import cli, real_cli
from tests.app.listen.sides import FAKES, in_folder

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
