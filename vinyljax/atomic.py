"""Write a file, or files that belong together, so that all appears or nothing does."""

import os
import secrets
import shutil
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from vinyljax.errors import InputError


@contextmanager
def atomic_path(final: Path) -> Iterator[Path]:
    """Yield a temporary path beside `final`, and move it there if the block succeeds."""
    final.parent.mkdir(parents=True, exist_ok=True)
    partial = _beside(final)
    try:
        with blaming(final, partial):
            yield partial
            flush_to_disk(partial)
            with naming_refusal(final):
                partial.replace(final)
    finally:
        partial.unlink(missing_ok=True)


def write_text(final: Path, pieces: Iterable[str]) -> None:
    """Write UTF-8, with the same line ends on every system.

    A file's name may hold bytes that are no text. Those become escapes, such as JSON reads.
    """
    with atomic_path(final) as partial, partial.open("wb") as file:
        file.writelines(piece.encode(errors="backslashreplace") for piece in pieces)


def write_bytes(final: Path, data: bytes) -> None:
    with atomic_path(final) as partial:
        partial.write_bytes(data)


def copy_file(source: Path, final: Path) -> None:
    with atomic_path(final) as partial:
        shutil.copyfile(source, partial)


@contextmanager
def scratch_folder(folder: Path, blamed: Path, hidden: Path) -> Iterator[Path]:
    """Yield `folder` empty, whatever a killed run left in it, and remove it afterwards."""
    with blaming(blamed, hidden):
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir(parents=True)
        try:
            yield folder
        finally:
            shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def blaming(name: Path, hidden: Path | None = None) -> Iterator[None]:
    """Put `name` in a failure to write, if the system names nothing or only what is `hidden`."""
    try:
        yield
    except OSError as error:
        is_hidden = hidden and error.filename and Path(error.filename).is_relative_to(hidden)
        if not error.errno or (error.filename and not is_hidden):
            raise
        raise OSError(error.errno, error.strerror, str(name)) from error


def flush_to_disk(path: Path) -> None:
    with path.open("rb+") as written:
        os.fsync(written.fileno())


def replace_together(written: Mapping[Path, Path], stale: Collection[Path] = ()) -> None:
    """Move each value to its key. If one cannot be moved, every file goes back where it was.

    All the old files, and the `stale` ones, leave before the first new one comes. So one that
    Windows holds is met early, and not even a kill leaves old and new side by side.
    """
    aside = {final: _beside(new) for final, new in written.items() if os.path.lexists(final)}
    aside |= {old: _beside(next(iter(written.values()))) for old in stale}
    moves = [(final, final, old) for final, old in aside.items()]
    moves += [(final, new, final) for final, new in written.items()]
    with ExitStack() as undo:
        for final, source, target in moves:
            if final.is_dir():
                raise InputError(f"{final} is a folder, and is never replaced")
            if final in aside and source == final and not os.path.lexists(final):
                continue  # on some disks, two names that differ in case are one file
            with naming_refusal(final):
                source.replace(target)
            undo.callback(target.rename, source)
        undo.pop_all()
    for old in aside.values():
        with suppress(OSError):  # the work is done, whatever becomes of this
            old.unlink()


def _beside(path: Path) -> Path:
    """Make up a temporary name. It is short, since Windows limits a path to 260 characters."""
    return path.with_name(f".{secrets.token_hex(4)}.tmp")


@contextmanager
def naming_refusal(final: Path) -> Iterator[None]:
    """Explain a PermissionError, which on Windows mostly means that the file is open."""
    try:
        yield
    except PermissionError as error:
        raise PermissionError(
            error.errno,
            "cannot be replaced: it is open in another program, or protected; nothing was changed",
            str(final),
        ) from error
