"""One server at a time edits a recording. The system frees the lock of one that is killed."""

from contextlib import suppress

from filelock import FileLock, Timeout

from vinyljax.errors import InputError
from vinyljax.store.place import Place

__all__ = ["Claim"]


class Claim:
    def __init__(self, place: Place, name: str) -> None:
        self._path, self._name = place.hidden(".lock"), name
        self._lock = FileLock(self._path, timeout=0, thread_local=False)

    def take(self) -> None:
        """Hold it until the process ends. Raises InputError if another server does."""
        try:
            if not self._lock.is_locked:
                self._lock.acquire()
        except Timeout:
            raise InputError(
                f"{self._name}: it is open in another `vinyljax listen`; "
                "use that one's page, or end it first"
            ) from None

    def check(self) -> None:
        """Raise as `take` does, but hold nothing: a folder may have more files than can be open."""
        with suppress(OSError):
            if self._path.exists():
                self.take()
                self.release()

    def release(self) -> None:
        self._lock.release()
