import sys
import threading
from contextlib import ExitStack
from queue import Queue
from types import SimpleNamespace

import pytest
import uvicorn

from eval.support.browser import listening
from tests.app.cli.conftest import cli, real_cli
from tests.app.listen.sides import FAKES, in_folder
from vinyljax.app.cli import listen as listen_command
from vinyljax.app.listen import server

__all__ = ["cli", "real_cli"]


@pytest.fixture
def open_shelf(real_cli, monkeypatch):
    """What `vinyljax listen -o out` would serve, in this process."""
    shelves, threads = [], set(threading.enumerate())
    monkeypatch.setattr(sys, "setswitchinterval", lambda seconds: None)
    monkeypatch.setattr(listen_command, "serve", lambda _, shelf, __: shelves.append(shelf))

    def start(*arguments):
        count, result = len(shelves), real_cli("listen", "-o", "out", *arguments)
        assert len(shelves) > count, result.err
        return shelves[-1]

    yield start
    for shelf in shelves:
        shelf.close()
    for thread in set(threading.enumerate()) - threads:  # they work in the test's folder
        if thread.name.endswith("(_run)"):
            thread.join()


@pytest.fixture
def open_side(cli, open_shelf):
    """The first side of that, with the fake repair."""
    return lambda *arguments: open_shelf(*arguments).side(0)


@pytest.fixture
def real_listen(open_shelf, monkeypatch):
    """Serve that from a thread, which spares each test the imports and the compiling."""
    made, servers = Queue(), []

    class Stoppable(uvicorn.Server):
        def __init__(self, config):
            super().__init__(config)
            made.put(self)

    def start(*arguments):
        shelf, urls, listener = open_shelf(*arguments), [], server.claim_port(0)
        work = (listener, shelf, lambda url, _: urls.append(url))
        thread = threading.Thread(target=server.serve, args=work)
        thread.start()
        running = made.get(timeout=60)

        def stop():
            running.should_exit = True
            thread.join()
            for recording in shelf.recordings:
                recording.claim.release()

        servers.append(SimpleNamespace(url=urls[0], stop=stop))
        return servers[-1]

    monkeypatch.setattr(uvicorn, "Server", Stoppable)
    yield start
    for one in servers:
        one.stop()


@pytest.fixture
def listen(cli, real_listen):
    """The same, with the fake repair."""
    return real_listen


@pytest.fixture
def spawn_listen(tmp_path):
    """The same in a process of its own, which can be killed or sent a signal."""
    with ExitStack() as stack:

        def start(*arguments, **options):
            options |= in_folder(tmp_path)
            return stack.enter_context(listening("-o", "out", *arguments, module=FAKES, **options))

        yield start
