"""Dense layers and dilated residual blocks over a sequence of steps."""

from typing import Any

import flax.linen as nn
import jax
import jax.numpy as jnp
from flax.traverse_util import flatten_dict
from jax.typing import DTypeLike
from jaxtyping import Array, Float, Shaped

__all__ = ["Layer", "padded", "residual_blocks", "trimmed", "weight_shapes"]


def weight_shapes(module: nn.Module, *inputs: Any) -> dict[str, tuple[int, ...]]:
    """By the name that each weight is stored under. `inputs` need only have shapes."""
    params = jax.eval_shape(lambda *x: module.init(jax.random.key(0), *x), *inputs)["params"]
    return {name: one.shape for name, one in flatten_dict(params, sep="/").items()}


def padded(rows: Float[Array, "steps width"], count: int) -> Float[Array, "more width"]:
    return jnp.pad(rows, ((count, count), (0, 0)))


def trimmed(rows: Shaped[Array, "steps width"], count: int) -> Shaped[Array, "fewer width"]:
    return rows[count:-count]


class Layer(nn.Module):
    """A dense layer or, with a `distance`, a convolution of three taps that far apart.

    `operands` is the type of the matrix product's inputs; its sums are always float32.
    """

    width: int
    operands: DTypeLike
    gain: float = 1.0
    distance: int = 0

    @nn.compact
    def __call__(self, inputs: Float[Array, "steps inputs"]) -> Float[Array, "fewer width"]:
        taps = 3 if self.distance else 1
        initial = nn.initializers.variance_scaling(self.gain, "fan_in", "normal")
        kernel = self.param("kernel", initial, (taps * inputs.shape[1], self.width))
        bias = self.param("bias", nn.initializers.zeros, (self.width,))
        # One product for all taps, shifted afterwards, is a CPU's fastest convolution.
        wide = jnp.concatenate(jnp.split(kernel, taps), axis=1).astype(self.operands)
        product = jnp.dot(inputs.astype(self.operands), wide, preferred_element_type=jnp.float32)
        if not self.distance:
            return product + bias
        before, at, after = jnp.split(product, taps, axis=1)
        span = 2 * self.distance
        return before[:-span] + trimmed(at, self.distance) + after[span:] + bias


def residual_blocks(
    stream: Float[Array, "steps width"],
    hidden: int,
    distances: tuple[int, ...],
    operands: DTypeLike,
    name: str,
) -> Float[Array, "fewer width"]:
    """For use inside a compact module. The stream loses `sum(distances)` steps at either end."""
    for index, distance in enumerate(distances):
        seen = Layer(hidden, operands, 2.0, distance, name=f"{name}{index}_in")(stream)
        change = Layer(stream.shape[1], operands, 0.1, name=f"{name}{index}_out")(nn.relu(seen))
        stream = trimmed(stream, distance) + change
    return stream
