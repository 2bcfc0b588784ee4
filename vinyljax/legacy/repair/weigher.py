"""The weigher: how much of each clue is damage, by band and from step to step.

It is trained to lower the expected error, so it takes little from a doubtful event on a drum hit.
Each pass improves on the estimate of the one before.
"""

from functools import cache, reduce
from typing import Any

import flax.linen as nn
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from vinyljax.legacy.convolutions import Layer, residual_blocks, trimmed, weight_shapes
from vinyljax.legacy.dsp.filter_bank import STEP
from vinyljax.legacy.repair.subbands import BANDS, REACH, synthesise
from vinyljax.legacy.repair.weigher_inputs import BAND_FEATURES, PARTS, STEP_FEATURES, Described
from vinyljax.runtime.layers import checked_weights

__all__ = ["HALO", "Weigher", "blank_steps", "checked_weigher", "weigh"]

_DISTANCES = (1, 2, 3, 1)
# How many steps to either side a step's result depends on.
HALO = sum(_DISTANCES) + REACH


class _AcrossBands(nn.Module):
    """One dense layer for every band, each with a bias of its own."""

    width: int
    gain: float = 2.0

    @nn.compact
    def __call__(self, inputs: Float[Array, "inputs steps bands"]) -> Float[Array, "width _ bands"]:
        initial = nn.initializers.variance_scaling(self.gain, "fan_in", "normal")
        kernel = self.param("kernel", initial, (len(inputs), self.width))
        bias = self.param("bias", nn.initializers.zeros, (self.width, 1, BANDS))
        product = kernel.T @ inputs.reshape(len(inputs), -1)
        return product.reshape(self.width, -1, BANDS) + bias


class Weigher(nn.Module):
    """`told` values of each band go to the network over time, and as many come back."""

    width: int = 80
    hidden: int = 48
    per_band: int = 24
    told: int = 6

    @nn.compact
    def __call__(self, steps: Described) -> Float[Array, "fewer step"]:
        by_band, by_step, parts, estimate, scale, inside = map(jnp.asarray, steps)
        bands = nn.relu(_AcrossBands(self.per_band, name="bands_in")(by_band))
        stream = jnp.concatenate([*bands[: self.told], by_step], axis=1)
        stream = Layer(self.width, jnp.float32, name="stem")(stream)
        stream = residual_blocks(stream, self.hidden, _DISTANCES, jnp.float32, "block")

        lost = sum(_DISTANCES)
        advice = Layer(self.told * BANDS, jnp.float32, name="advice")(stream)
        bands = jnp.concatenate([bands[:, lost:-lost], jnp.stack(jnp.split(advice, self.told, 1))])
        bands = nn.relu(_AcrossBands(self.per_band * 2 // 3, name="bands_hidden")(bands))
        gains = 0.3 * _AcrossBands(PARTS, 0.003, name="gains")(bands)
        change = synthesise(
            reduce(jnp.add, (gains[n] * parts[:, n, lost:-lost] for n in range(PARTS)))
        )

        heads = 0.3 * Layer(3 * STEP, jnp.float32, 0.001, name="heads")(trimmed(stream, REACH))
        keep, gate, shape = jnp.split(heads, 3, axis=1)
        estimate, scale, inside = (trimmed(rows, HALO) for rows in (estimate, scale, inside))
        return inside * ((1 + keep) * estimate + (1 + 2 * gate) * change + 0.5 * scale * shape)


def blank_steps(count: int) -> Described:
    """Zeros of the shapes that the weigher reads."""
    shapes = (
        (BAND_FEATURES, count, BANDS),
        (count, STEP_FEATURES),
        (2, PARTS, count, BANDS),
        *((count, width) for width in (STEP, 1, STEP)),
    )
    return Described(*map(jnp.zeros, shapes))


@cache
def _shapes() -> dict[str, tuple[int, ...]]:
    return weight_shapes(Weigher(), jax.eval_shape(lambda: blank_steps(4 * HALO)))


def checked_weigher(stored: dict[str, Any], where: str) -> dict[str, Any]:
    """Stored weights as the weigher's parameters. `where` opens any error's message."""
    return checked_weights(stored, _shapes(), where)


def weigh(params: dict, steps: Described) -> Float[Array, "fewer step"]:
    """The damage at all but the first and last `HALO` steps, and exactly 0 outside events."""
    return jnp.asarray(Weigher().apply({"params": params}, steps))
