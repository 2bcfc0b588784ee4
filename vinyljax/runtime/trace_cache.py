"""`jax.jit`, with each trace kept on disk if the command line has named a folder for that.

JAX's own cache keeps machine code, but looks it up by the traced program, and tracing takes half
of a short run. A kept trace is StableHLO, which cannot be transformed any further, so under `vmap`
or `grad` the function is traced as usual.
"""

import hashlib
import os
from collections.abc import Callable
from contextlib import suppress
from functools import cache, wraps
from pathlib import Path
from threading import Lock
from typing import Any, TypeVar

import flax
import jax
import jax.export

from vinyljax.atomic import atomic_path
from vinyljax.runtime.devices import fastest_operands, full_precision

Result = TypeVar("Result")

_CHECKSUM_BYTES = 32
# This changes only the order of the operations. It takes a third off the scratch memory, which each
# window gets and frees in one piece, and so also off the holes that those leave in the heap.
_LEAST_SCRATCH: dict[str, Any] = {"xla_cpu_scheduler_type": "CPU_SCHEDULER_TYPE_MEMORY_OPTIMIZED"}
# Without it, each window's thread would load the same program. All programs share it, since the
# compiler takes about 1 MB for each of a program's loops.
_LOADING = Lock()


@cache
def _surroundings() -> str:
    """All that a trace depends on, besides its function's name and its arguments' types."""
    sources = sorted(Path(__file__).parents[1].rglob("*.py"))
    code = hashlib.sha256(b"".join(map(Path.read_bytes, sources))).hexdigest()
    settings = sorted(item for item in os.environ.items() if item[0].startswith("JAX_"))
    machine = jax.default_backend(), fastest_operands()
    return repr((code, jax.__version__, flax.__version__, machine, settings))


def _exported(path: Path, trace: Callable[[], jax.export.Exported]) -> jax.export.Exported:
    with suppress(OSError):
        stored = path.read_bytes()
        checksum, program = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
        if hashlib.sha256(program).digest() == checksum:
            return jax.export.deserialize(bytearray(program))
    fresh = trace().serialize()
    with suppress(OSError), atomic_path(path) as partial:
        partial.write_bytes(hashlib.sha256(fresh).digest() + fresh)
    # Read back, so that JAX's cache meets the very same program in every later run.
    return jax.export.deserialize(fresh)


def disk_cached_jit(function: Callable[..., Result]) -> Callable[..., Result]:
    """For a function of this package. A named tuple in its result must be registered for export."""
    function = full_precision()(function)
    jitted = jax.jit(function)
    programs: dict[object, Callable[..., Result]] = {}

    def load(folder: Path, tree: Any, leaves: list[Any]) -> Callable[..., Result]:
        flat = jax.jit(lambda *leaves: function(*tree.unflatten(leaves)))
        name = function.__module__, function.__qualname__
        key = repr((name, tree, [*map(jax.typeof, leaves)], _surroundings()))
        path = folder / hashlib.sha256(key.encode()).hexdigest()
        exported = _exported(path, lambda: jax.export.export(flat)(*leaves))
        options = _LEAST_SCRATCH if jax.default_backend() == "cpu" else None
        return jax.jit(exported.call).lower(*leaves).compile(options)

    @wraps(function)
    def call(*arguments: Any) -> Result:
        folder = os.environ.get("VINYLJAX_TRACE_CACHE_DIR")
        leaves, tree = jax.tree.flatten(arguments)
        if not folder or any(isinstance(leaf, jax.core.Tracer) for leaf in leaves):
            return jitted(*arguments)
        kind = tree, *((getattr(x, "shape", ()), getattr(x, "dtype", type(x))) for x in leaves)
        if (program := programs.get(kind)) is None:
            with _LOADING:
                program = programs[kind] = programs.get(kind) or load(Path(folder), tree, leaves)
        return program(*leaves)

    return call
