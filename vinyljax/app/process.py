"""Settings for a process that is ours alone. A library must leave all of these as they are.

Each earns over a tenth: `mallopt` of a side's time, `malloc_trim` of its worst peak of memory, and
`os._exit` and the compile cache of a short clip's time.
"""

import ctypes
import gc
import os
import re
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, NoReturn, TypeVar

from platformdirs import user_cache_path

Item = TypeVar("Item")

# Importing JAX and tracing make millions of lasting objects, and Python's default of 700 has the
# collector walk them again and again.
_OBJECTS_BETWEEN_COLLECTIONS = 100_000
_M_TRIM_THRESHOLD, _M_MMAP_MAX, _M_ARENA_MAX = -1, -4, -8  # from glibc's malloc.h
_LARGE_PIECE_BYTES = 32 << 20
_UNREADABLE = r"Error reading persistent compilation cache entry for '([\w.-]+)'"


def _call_glibc(function: str, *arguments: int) -> int:
    """Call a function of glibc. With another C library, do nothing and return 0."""
    with suppress(AttributeError, OSError, ValueError):
        if os.confstr("CS_GNU_LIBC_VERSION"):
            call = getattr(ctypes.CDLL(None), function)
            call.restype = ctypes.c_ssize_t
            return call(*map(ctypes.c_ssize_t, arguments))
    return 0


def tune_process() -> None:
    """Set threads and memory. Call it before NumPy and JAX are imported; a user's settings win."""
    # Each window has a thread already. More of them only spin, or hand work to and fro.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.environ.setdefault("JAX_CPU_ENABLE_ASYNC_DISPATCH", "0")
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    # With a heap for each thread, what the compiler or one pass frees is of no use to the next.
    if "MALLOC_ARENA_MAX" not in os.environ:
        _call_glibc("mallopt", _M_ARENA_MAX, 1)
        # Or the system would map and clear the network's scratch memory anew for every window.
        _call_glibc("mallopt", _M_MMAP_MAX, 0)
        _call_glibc("mallopt", _M_TRIM_THRESHOLD, 1 << 28)


def give_back_memory() -> None:
    """Return the holes in the heap to the system."""
    _call_glibc("malloc_trim", 0)


def trimming_the_heap(items: Iterable[Item]) -> Iterator[Item]:
    """Pass a stream on, and give memory back whenever the heap has grown by a large piece.

    glibc cannot fit an aligned block into the hole that one of the same size has left. So now and
    then the network's scratch memory moves to the heap's end, and its old place lies idle.
    """
    furthest = _call_glibc("sbrk", 0)
    for item in items:
        yield item
        if (end := _call_glibc("sbrk", 0)) > furthest + _LARGE_PIECE_BYTES:
            furthest = end
            give_back_memory()


def leave(code: int) -> NoReturn:
    """Every file is closed by now, and taking JAX apart piece by piece would only cost time."""
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError):
            stream.flush()
    os._exit(code)


def use_compile_cache() -> None:
    """Keep compiled programs between runs. Call it before JAX is imported; JAX's settings win."""
    _heal_unreadable_entries()
    folder = user_cache_path("vinyljax") / "compiled"
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        status = folder.stat()
    except OSError:
        return
    # The cache holds machine code, so nobody else may be able to write to it.
    if os.name == "posix" and (status.st_uid != os.getuid() or status.st_mode & 0o022):
        return
    os.environ.setdefault("JAX_COMPILATION_CACHE_DIR", str(folder))
    os.environ.setdefault("VINYLJAX_TRACE_CACHE_DIR", str(folder / "traces"))
    os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")


@cache
def _heal_unreadable_entries() -> None:
    """JAX writes an entry in place and never replaces one, so a cut entry would stay for good.

    Its warning names the program, and comes before it compiles again and stores the result.
    """
    show = warnings.showwarning

    def heal_or_show(message: Warning | str, *place: Any, **options: Any) -> None:
        program = re.match(_UNREADABLE, str(message))
        if program and (folder := os.environ.get("JAX_COMPILATION_CACHE_DIR")):
            with suppress(OSError):
                for entry in Path(folder).glob(f"{program[1]}-*-cache"):
                    entry.unlink(missing_ok=True)
                return
        show(message, *place, **options)

    warnings.filterwarnings("always", _UNREADABLE)
    # On a full disk, the error about the outputs says all that matters.
    warnings.filterwarnings("ignore", "Error writing persistent compilation cache entry")
    warnings.showwarning = heal_or_show
