"""The operations that both networks are made of, in the forms that a CPU is quickest at."""

from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from flax.traverse_util import flatten_dict, unflatten_dict
from jax.typing import DTypeLike
from jaxtyping import Array, Float

from vinyljax.errors import InputError
from vinyljax.runtime.trace_cache import disk_cached_jit

Stream = Float[Array, "_width *places"]
Shapes = dict[str, tuple[int, ...]]


def _as_operand(values: Array, operands: DTypeLike) -> Float[Array, "rows columns"]:
    # On a CPU, a product that absorbs a transposition of its left side is three times as slow.
    return jax.lax.optimization_barrier(values.astype(operands)).reshape(len(values), -1)


_dot = partial(jnp.dot, preferred_element_type=jnp.float32)


@partial(jax.custom_vjp, nondiff_argnums=(2,))
def product(kernel: Float[Array, "outputs inputs"], stream: Stream, operands: DTypeLike) -> Stream:
    """A dense layer with inputs of this type and float32 sums, in the backward pass too."""
    return _product_forward(kernel, stream, operands)[0]


def _product_forward(kernel: Array, stream: Stream, operands: DTypeLike) -> tuple[Stream, tuple]:
    columns = _as_operand(stream, operands)
    return _dot(kernel.astype(operands), columns).reshape(-1, *stream.shape[1:]), (kernel, columns)


def _product_backward(operands: DTypeLike, kept: tuple, slope: Stream) -> tuple[Array, Stream]:
    (kernel, columns), rows = kept, _as_operand(slope, operands)
    to_stream = _dot(_as_operand(kernel.T, operands), rows)
    return _dot(rows, columns.T), to_stream.reshape(-1, *slope.shape[1:])


product.defvjp(_product_forward, _product_backward)


def shifted(values: Array, distance: int, axis: int = -1) -> Array:
    """Moved `distance` places towards the end of an axis, with zeros coming in."""
    pads = [(0, 0, 0)] * values.ndim
    pads[axis] = (distance, -distance, 0)
    return jax.lax.pad(values, np.float32(0), pads)


def smoothed(values: Array, weights: Sequence[float], axis: int, stride: int = 1) -> Array:
    """A weighted moving mean. Sums of shifted slices are a CPU's fastest convolution."""
    reach, count = len(weights) // 2 * stride, values.shape[axis]
    padded = jnp.pad(values, [(reach * (n == axis % values.ndim),) * 2 for n in range(values.ndim)])
    starts = range(2 * reach, -1, -stride)
    parts = (jax.lax.slice_in_dim(padded, at, at + count, axis=axis) for at in starts)
    return reduce(jnp.add, (w / sum(weights) * x for w, x in zip(weights, parts, strict=True)))


def pooled(values: Array, count: int) -> Array:
    """The mean of every `count` along the last axis. A product is quicker than a short sum."""
    means = values.reshape(-1, count) @ np.full((count, 1), 1 / count, np.float32)
    return means.reshape(*values.shape[:-1], -1)


def repeated(values: Array, count: int) -> Array:
    """Each value `count` times, along the last axis."""
    return (values.reshape(-1, 1) @ np.ones((1, count), np.float32)).reshape(*values.shape[:-1], -1)


def shapes_of(first_weights: Callable[[Any, Array], dict[str, Any]]) -> Callable[[Any], Shapes]:
    """Make a function from a network's sizes to the shape of each of its weights.

    It reads them off empty arrays, so that the command line keeps the answer with its other traces.
    """

    def blank(sizes: Any) -> dict[str, Array]:
        weights = jax.eval_shape(lambda: first_weights(sizes, jax.random.key(0)))
        return jax.tree.map(lambda one: jnp.zeros((0, *one.shape)), flatten_dict(weights, sep="/"))

    traced = disk_cached_jit(blank)
    return lambda sizes: {name: one.shape[1:] for name, one in traced(sizes).items()}


def checked_weights(stored: Any, shapes: Shapes, where: str) -> dict[str, Any]:
    """Turn stored weights into Flax parameters of these shapes, or raise `InputError`."""
    flat, params = flatten_dict(stored, sep="/") if isinstance(stored, dict) else {}, {}
    for name, shape in shapes.items():
        values = flat.get(name)
        if values is None or values.shape != shape or not np.isfinite(values).all():
            raise InputError(f"{where}/{name} must be {shape} finite numbers")
        params[name] = jax.device_put(np.asarray(values, np.float32))
    return unflatten_dict(params, sep="/")
