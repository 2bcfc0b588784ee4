"""What a call or a whole process costs."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple, TypeVar

from vinyljax.errors import InputError

__all__ = ["Cost", "caching_in", "cost_of_call", "cost_of_process", "once_compiled"]

Result = TypeVar("Result")

# A child's peak memory starts at its parent's size, so a small Python is the one to measure.
_MEASURE = """
import resource, subprocess, sys, time
began = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
print(time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""
_BYTES_IN_UNIT = 1 if sys.platform == "darwin" else 1024


class Cost(NamedTuple):
    seconds: float  # by the clock
    megabytes: float = 0  # at the peak; measured only for a whole process


def cost_of_call(job: Callable[[], object]) -> Cost:
    began = time.perf_counter()
    job()
    return Cost(time.perf_counter() - began)


def caching_in(cache: Path) -> dict[str, str]:
    """The environment in which vinyljax keeps its compiled programs in this folder."""
    return os.environ | {
        "JAX_COMPILATION_CACHE_DIR": str(cache),
        "VINYLJAX_TRACE_CACHE_DIR": str(cache / "traces"),
    }


def cost_of_process(command: Sequence[str | Path], cache: Path, cwd: Path | None = None) -> Cost:
    """Run a program to its end. `vinyljax` stands for the one in this Python."""
    if command[0] == "vinyljax":
        command = [sys.executable, "-m", *command]
    measured = [sys.executable, "-c", _MEASURE, *command]
    done = subprocess.run(measured, cwd=cwd, env=caching_in(cache), capture_output=True, text=True)
    if done.returncode:
        raise InputError(f"{' '.join(map(str, command))} failed: {done.stderr[-1200:]}")
    seconds, peak = map(float, done.stdout.split())
    return Cost(seconds, peak * _BYTES_IN_UNIT / 1e6)


def once_compiled(job: Callable[[], Result], cache: Path) -> Result:
    """Do the job. If it had to add a program to the cache, do it again."""
    known = set(cache.rglob("*"))
    result = job()
    return result if set(cache.rglob("*")) <= known else job()
