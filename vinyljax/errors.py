"""The one error that vinyljax raises on purpose, and how any error is put to the user."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

Tell = Callable[[str], None]  # it is given a note or a warning for the user


class InputError(ValueError):
    """Something the user gave cannot be used; the message names it and the cause."""


@contextmanager
def naming(file: object) -> Iterator[None]:
    """Put the file's name before the message of an `InputError` from code that never saw it."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{file}: {error}") from None


def explain(error: BaseException) -> str:
    """Turn an exception into one line for the user."""
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, OSError):
        cause = error.strerror or str(error)
        return f"{error.filename}: {cause}" if error.filename else cause
    if isinstance(error, MemoryError):
        return "out of memory"
    return f"unexpected {type(error).__name__}: {error} (VINYLJAX_DEBUG=1 shows where)"


def printable(text: str) -> str:
    """Escape the control characters that a name may hold, since a terminal would obey them."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)
