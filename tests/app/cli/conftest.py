import os
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from tests.app.cli import fakes
from vinyljax import passes
from vinyljax.app.cli.main import run


@pytest.fixture
def real_cli(tmp_path, monkeypatch, capsys):
    """Run a command line in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("vinyljax.app.process.use_compile_cache", lambda: None)

    def command(*arguments):
        code = run(list(map(str, arguments)))
        out, err = capsys.readouterr()
        return SimpleNamespace(code=code, out=out, err=err)

    return command


@pytest.fixture
def cli(real_cli, monkeypatch):
    """The same, with the fake detector and repair."""
    for name, fake in fakes.FAKES.items():
        monkeypatch.setattr(passes, name, fake)
    fakes.detections.clear()
    return real_cli


@pytest.fixture
def spawn(tmp_path):
    """Start Python with these arguments in the test's folder, and stop it afterwards."""
    started = []
    environment = os.environ | {
        "PYTHONPATH": str(Path(__file__).parents[3]),
        "STALL": str(tmp_path / "stall"),
        "XDG_CACHE_HOME": os.environ["TESTS_CACHE_HOME"],
    }
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}

    def start(*arguments, **options):
        options = {"cwd": tmp_path, "env": environment} | streams | options
        started.append(subprocess.Popen([sys.executable, *map(str, arguments)], **options))
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.communicate()
