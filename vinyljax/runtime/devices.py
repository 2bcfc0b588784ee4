"""What suits the device: the type that matrix products take, and how much work at once."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from functools import cache
from pathlib import Path

import jax
import jax.numpy as jnp
from jax.typing import DTypeLike

from vinyljax.errors import InputError

_TYPES = {"float32": jnp.float32, "bfloat16": jnp.bfloat16}


@cache
def fastest_operands() -> DTypeLike:
    """The type that `VINYLJAX_PRECISION` names, or else bfloat16 if the CPU has it built in.

    Emulated, bfloat16 takes twice as long as float32.
    """
    if pinned := os.environ.get("VINYLJAX_PRECISION"):
        if pinned not in _TYPES:
            raise InputError(f"VINYLJAX_PRECISION is {pinned!r}, not one of {', '.join(_TYPES)}")
        return _TYPES[pinned]
    with suppress(OSError), Path("/proc/cpuinfo").open(errors="replace") as lines:
        flags = next((line for line in lines if line.startswith("flags")), "").split()
        if jax.default_backend() == "cpu" and "avx512_bf16" in flags:
            return jnp.bfloat16
    return jnp.float32


@contextmanager
def full_precision() -> Iterator[None]:
    """Keep a GPU from rounding its products to 10 bits, which changes the hiss that is taken."""
    with (
        nullcontext() if jax.default_backend() == "cpu" else jax.default_matmul_precision("highest")
    ):
        yield


def excerpts_at_once(on_a_cpu: int = 2) -> int:
    """For one device. A CPU is quickest when its work stays in cache; others want a wide batch."""
    return on_a_cpu if jax.default_backend() == "cpu" else 16
