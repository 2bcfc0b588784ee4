"""Work that goes on beside the page, which asks from time to time how far it is."""

import threading
from collections.abc import Callable
from typing import Any

from vinyljax.errors import InputError, explain

Work = Callable[[Callable[..., None]], Any]  # it is handed `Task.report`, as its `Progress`


class Task:
    """Runs `work` on a thread that ends with the process, and keeps its result or its problem."""

    def __init__(self, work: Work | None = None) -> None:
        self.share, self.step = 0.0, "Starting"
        self.result: Any = None
        self.problem: str | None = None
        self._is_stopped = False
        self._thread = threading.Thread(target=self._run, args=[work], daemon=True)
        if work:
            self._thread.start()

    @property
    def is_running(self) -> bool:
        return self._thread.is_alive()

    def report(self, share: float, step: str = "") -> None:
        """Note the share that is done, and of which step. A task that was stopped ends here."""
        if self._is_stopped:
            raise InputError("it was stopped")
        self.share, self.step = share, step or self.step

    def wait(self, seconds: float | None = None) -> bool:
        """Wait for the work to end, and return whether it has."""
        if self.is_running:
            self._thread.join(seconds)
        return not self.is_running

    def stop(self) -> None:
        """End the work at its next report, and wait until it has cleared its files away."""
        self._is_stopped = True
        self.wait()

    def _run(self, work: Work) -> None:
        try:
            self.result = work(self.report)
        except Exception as error:  # whatever it is, the page must not take it for success
            self.problem = explain(error)
