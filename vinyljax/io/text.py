"""Decode text that a person has saved, whichever program they saved it with."""

from pathlib import Path

from vinyljax.errors import InputError
from vinyljax.limits import check_size

__all__ = ["CODE_PAGES", "decode", "encoding_of", "read_bytes", "read_text"]

# Those that Windows saves in. With rarer ones to choose from, short texts are misread more often.
CODE_PAGES = (
    *(f"cp{number}" for number in (1252, 1250, 1251, 1253, 1254, 1255, 1256, 932, 949)),
    *("gb18030", "big5hkscs"),
)
_UNICODE = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
_DOS_END_OF_FILE = b"\x1a"


def encoding_of(data: bytes) -> str:
    """The likeliest. Unicode is certain, while a code page is a guess from the words."""
    import chardet  # slow, and most runs read no text

    found = chardet.detect(
        data, include_encodings=(*_UNICODE, *CODE_PAGES), max_bytes=len(data) + 1
    )
    return found["encoding"] or "utf-8"


def decode(data: bytes) -> str:
    """What cannot be read becomes U+FFFD."""
    return data.decode(encoding_of(data), "replace")


def read_text(path: str | Path, max_bytes: int) -> str:
    """The file's text, with no byte-order mark and with every line ending in `\\n`."""
    data = read_bytes(Path(path), max_bytes).removesuffix(_DOS_END_OF_FILE)
    try:
        text = data.decode(encoding_of(data))
    except UnicodeDecodeError:
        raise InputError(f"{path}: not a text file, or one that is cut short") from None
    del data
    if "\0" in text:
        raise InputError(f"{path}: not a text file")
    return (
        text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").replace("\ufeff", "")
    )


def read_bytes(path: Path, max_bytes: int) -> bytes:
    try:
        check_size(path, path.stat().st_size, max_bytes)
        with path.open("rb") as file:
            data = file.read(max_bytes + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}") from None
    check_size(path, len(data), max_bytes)  # a pipe states no size beforehand
    return data
