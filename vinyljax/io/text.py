"""Read a file of limited size, as bytes or as Unicode text."""

import json
from pathlib import Path

from vinyljax.errors import InputError
from vinyljax.limits import check_size

__all__ = ["read_bytes", "read_text"]


def read_text(path: str | Path, max_bytes: int) -> str:
    """The file's text, with no byte-order mark and with every line ending in `\\n`.

    A Windows code page is refused: the bytes do not say which it is, and a guess misspells names.
    """
    data = read_bytes(Path(path), max_bytes)
    try:
        text = data.decode(json.detect_encoding(data))  # UTF-8, 16 or 32
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}: line {line} is not UTF-8 text; save it as UTF-8") from None
    del data
    if "\0" in text:
        raise InputError(f"{path}: not a text file")
    text = text.replace("\ufeff", "").removesuffix("\x1a")  # the latter ends a file from DOS
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def read_bytes(path: Path, max_bytes: int) -> bytes:
    try:
        check_size(path, path.stat().st_size, max_bytes)
        with path.open("rb") as file:
            data = file.read(max_bytes + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}") from None
    check_size(path, len(data), max_bytes)  # a pipe states no size beforehand
    return data
