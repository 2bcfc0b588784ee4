"""One batch's gradient on two cores. XLA spreads small products over them badly by itself."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import jax

__all__ = ["in_halves"]

Batch = TypeVar("Batch")
Result = TypeVar("Result")


def in_halves(work: Callable[[Batch], Result], batch: Batch) -> list[Result]:
    """`work` on the even rows and on the odd ones, at once."""

    def half(first: int) -> Result:
        return jax.block_until_ready(work(jax.tree.map(lambda part: part[first::2], batch)))

    with ThreadPoolExecutor(2) as threads:
        return [*threads.map(half, range(2))]
