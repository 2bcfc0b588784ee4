"""Settings for a process that is ours alone. A library must leave all of these as they are.

Each earns over a tenth: `mallopt` of a side's time, `malloc_trim` of its worst peak of memory, and
`os._exit` of a short clip's time.
"""

import ctypes
import gc
import os
import sys
from contextlib import suppress
from typing import NoReturn

__all__ = ["give_back_memory", "leave", "tune_process"]

# Importing JAX and tracing make millions of lasting objects, and Python's default of 700 has the
# collector walk them again and again.
_OBJECTS_BETWEEN_COLLECTIONS = 100_000
_M_TRIM_THRESHOLD, _M_MMAP_MAX, _M_ARENA_MAX = -1, -4, -8  # from glibc's malloc.h


def _call_glibc(function: str, *arguments: int) -> None:
    """Does nothing where the C library is another one."""
    with suppress(AttributeError, OSError, ValueError):
        if os.confstr("CS_GNU_LIBC_VERSION"):
            getattr(ctypes.CDLL(None), function)(*arguments)


def tune_process() -> None:
    """Takes effect if called before NumPy and JAX are imported. The user's own settings win."""
    # Each window has a thread already. More of them only spin, or hand work to and fro.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.environ.setdefault("JAX_CPU_ENABLE_ASYNC_DISPATCH", "0")
    # Or JAX would claim three quarters of a GPU's memory at once.
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    # With a heap for each thread, what the compiler or one pass frees is of no use to the next.
    if "MALLOC_ARENA_MAX" not in os.environ:
        _call_glibc("mallopt", _M_ARENA_MAX, 1)
        # Or the system would map and clear the network's scratch memory anew for every window.
        _call_glibc("mallopt", _M_MMAP_MAX, 0)
        _call_glibc("mallopt", _M_TRIM_THRESHOLD, 1 << 28)


def give_back_memory() -> None:
    """Holes in the heap add up over a pass, and those of one pass are too small for the next."""
    _call_glibc("malloc_trim", 0)


def leave(code: int) -> NoReturn:
    """Every file is closed by now, and taking JAX apart piece by piece would only cost time."""
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError):
            stream.flush()
    os._exit(code)
