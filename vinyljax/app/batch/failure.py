"""Turn an exception into one line for the user."""

from vinyljax.errors import InputError

__all__ = ["explain", "printable"]


def explain(error: BaseException) -> str:
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, OSError):
        cause = error.strerror or str(error)
        return f"{error.filename}: {cause}" if error.filename else cause
    if isinstance(error, MemoryError):
        return "out of memory"
    return f"unexpected {type(error).__name__}: {error} (VINYLJAX_DEBUG=1 shows where)"


def printable(text: str) -> str:
    """A name may hold control characters, which a terminal would obey."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)
