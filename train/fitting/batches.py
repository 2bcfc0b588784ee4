"""Draw batches of examples, and work on each example, in the way that is quickest on the device.

A CPU is quickest with one example to a thread. An accelerator takes the whole batch at once, and
needs a process on every core to draw examples fast enough.
"""

import signal
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from functools import cache, lru_cache, partial
from itertools import cycle
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import jax
import numpy as np

from vinyljax.app.process import tune_process
from vinyljax.runtime.devices import full_precision
from vinyljax.runtime.threads import map_ahead, usable_cores

__all__ = ["Batches", "drawing", "for_each_example"]

Draw = Callable[[Any], Any]  # from an order to an example: a pytree of arrays of fixed shapes
Batches = Callable[[Iterable[Sequence[Any]]], Iterator[Any]]  # from lists of orders to batches

_worker: dict[str, Draw] = {}


def _on_cpu() -> bool:
    return jax.default_backend() == "cpu"


def _start_worker(make_draw: Callable[[], Draw]) -> None:
    jax.config.update("jax_platforms", "cpu")
    tune_process()
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to answer
    _worker["draw"] = make_draw()


def _stacked(trees: Iterable[Any]) -> Any:
    return jax.tree.map(lambda *leaves: np.stack(leaves), *trees)


@lru_cache(1)
def _mapped(file: Path, layout: np.dtype) -> np.memmap:
    return np.memmap(file, layout, "r+")


def _fill(file: Path, layout: np.dtype, slot: int, orders: Sequence[Any]) -> None:
    for number, order in enumerate(orders):
        for field, leaf in enumerate(jax.tree.leaves(_worker["draw"](order))):
            _mapped(file, layout)[slot][field][number] = leaf


def _from_processes(
    pool: ProcessPoolExecutor,
    workers: int,
    made: Callable[[], Draw],
    all_orders: Iterable[Sequence[Any]],
) -> Iterator[Any]:
    """The batches come through a mapped file, since a pipe would be the slowest part of a step."""
    all_orders = iter(all_orders)
    if (first := next(all_orders, None)) is None:
        return
    # The first is drawn here, which fills the caches once for all, and shows bad input at once.
    batch = _stacked(map(made(), first))
    leaves, tree = jax.tree.flatten(batch)
    layout = np.dtype([("", leaf.dtype, leaf.shape) for leaf in leaves], align=True)
    yield batch
    with TemporaryDirectory() as folder:
        file = Path(folder, "batches")
        slots = np.memmap(file, layout, "w+", shape=workers + 1)  # as many as are ever in flight

        def fetched(task: tuple[int, Sequence[Any]]) -> Any:
            pool.submit(_fill, file, layout, *task).result()
            # On a CPU, an array would go on sharing the slot's memory.
            move = np.array if _on_cpu() else jax.device_put
            return jax.block_until_ready(jax.tree.unflatten(tree, map(move, slots[task[0]])))

        yield from map_ahead(fetched, zip(cycle(range(len(slots))), all_orders), workers)


@contextmanager
def drawing(make_draw: Callable[[], Draw], workers: int | None = None) -> Iterator[Batches]:
    """Yield a function that makes a batch of each list of orders, a few batches ahead.

    Args:
        make_draw: Loads what the examples are made from. It is called when the first one is
            needed, and must survive pickling.
        workers: How many processes draw. With 0, threads do.
    """
    workers = (0 if _on_cpu() else usable_cores()) if workers is None else workers
    made = cache(make_draw)
    if workers:
        context = get_context("spawn")
        with ProcessPoolExecutor(workers, context, _start_worker, (make_draw,)) as pool:
            yield partial(_from_processes, pool, workers, made)
        return
    yield lambda all_orders: (_stacked(map_ahead(made(), orders)) for orders in all_orders)


@cache
def _compiled(work: Callable[..., Any], batched: bool) -> Callable[..., Any]:
    return jax.jit(jax.vmap(work, (None, None, 0)) if batched else work, static_argnums=0)


def for_each_example(work: Callable[..., Any], static: Any, shared: Any, batch: Any) -> Any:
    """Stack the results of `work(static, shared, example)`, which is jitted here."""
    if not _on_cpu():
        with full_precision():
            return _compiled(work, True)(static, shared, batch)

    def one(number: int) -> Any:
        example = jax.tree.map(lambda leaf: leaf[number], batch)
        return jax.device_get(_compiled(work, False)(static, shared, example))

    return _stacked(map_ahead(one, range(len(jax.tree.leaves(batch)[0]))))
