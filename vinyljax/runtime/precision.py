"""Which type the network's matrix products take. `VINYLJAX_PRECISION` pins it."""

import os
from contextlib import suppress
from functools import cache
from pathlib import Path

import jax
import jax.numpy as jnp
from jax.typing import DTypeLike

from vinyljax.errors import InputError

__all__ = ["fastest_operands"]

_TYPES = {"float32": jnp.float32, "bfloat16": jnp.bfloat16}


@cache
def fastest_operands() -> DTypeLike:
    """bfloat16 on a CPU with instructions for it. Emulated, it takes twice as long as float32."""
    if pinned := os.environ.get("VINYLJAX_PRECISION"):
        if pinned not in _TYPES:
            raise InputError(f"VINYLJAX_PRECISION is {pinned!r}, not one of {', '.join(_TYPES)}")
        return _TYPES[pinned]
    with suppress(OSError), Path("/proc/cpuinfo").open(errors="replace") as lines:
        flags = next((line for line in lines if line.startswith("flags")), "").split()
        if jax.default_backend() == "cpu" and "avx512_bf16" in flags:
            return jnp.bfloat16
    return jnp.float32
