"""Keep compiled JAX programs between runs. Commands and workers do; a library must not."""

import os
import re
import warnings
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from platformdirs import user_cache_path

__all__ = ["use_compile_cache"]

_UNREADABLE = r"Error reading persistent compilation cache entry for '([\w.-]+)'"


def use_compile_cache() -> None:
    """Takes effect if called before JAX is imported. The user's own JAX settings win."""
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
