"""Chromium and a running `vinyljax listen`, for measuring and testing the pages."""

import os
import shutil
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from playwright.sync_api import Browser, sync_playwright

__all__ = ["NoChromiumError", "Server", "chromium", "listening"]


class NoChromiumError(RuntimeError):
    """There is none to run."""


@contextmanager
def chromium() -> Iterator[Browser]:
    """The one that `VINYLJAX_CHROMIUM` names, or one on the PATH, or Playwright's own."""
    on_path = map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))
    with sync_playwright() as playwright:
        own = playwright.chromium.executable_path
        path = os.environ.get("VINYLJAX_CHROMIUM") or next(filter(None, on_path), own)
        if not Path(path).is_file():
            raise NoChromiumError(
                "no Chromium: set VINYLJAX_CHROMIUM, or `playwright install chromium`"
            )
        with playwright.chromium.launch(executable_path=path) as browser:
            yield browser


class Server(NamedTuple):
    process: subprocess.Popen[str]
    url: str

    def stop(self) -> None:
        self.process.kill()
        self.process.wait()


@contextmanager
def listening(*arguments: object, module: str = "vinyljax", **options: Any) -> Iterator[Server]:
    """Waits for the address, and kills the server afterwards. `options` go to `Popen`."""
    command = [sys.executable, "-m", module, "listen", "--no-browser", *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, **options) as process:
        try:
            if not (url := process.stdout and process.stdout.readline().strip()):
                raise RuntimeError(f"vinyljax listen ended with code {process.wait()}")
            yield Server(process, url)
        finally:
            process.kill()
