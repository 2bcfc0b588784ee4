"""libsndfile's MP3 decoder prints its own complaints, and has no switch to stop that."""

import os
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

__all__ = ["without_standard_error"]

_STANDARD_ERROR = 2
_redirecting = threading.Lock()


@contextmanager
def without_standard_error() -> Iterator[None]:
    """It is the whole process's, so hold this for one short call at a time."""
    with _redirecting, ExitStack() as restore:
        with suppress(OSError), open(os.devnull, "wb") as nowhere:  # noqa: PTH123
            kept = os.dup(_STANDARD_ERROR)  # fails where the process has none
            restore.callback(os.close, kept)
            restore.callback(os.dup2, kept, _STANDARD_ERROR)
            os.dup2(nowhere.fileno(), _STANDARD_ERROR)
        yield
