"""The locator: for every sample, the probability of damage and its likely size.

Fine blocks see the shape of a flaw, 16 samples to a step. Coarse blocks see 180 ms to either
side, which is what tells a flaw from a pitch pulse or from the attack of a note.
"""

from collections.abc import Callable
from functools import cache, partial
from typing import Any, NamedTuple

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np
from flax.traverse_util import flatten_dict, unflatten_dict
from jax.typing import DTypeLike
from jaxtyping import Array, ArrayLike, Bool, Float

from vinyljax.legacy.convolutions import Layer, padded, residual_blocks, trimmed, weight_shapes
from vinyljax.legacy.detection.wall_inputs import WALL_INPUTS, wall_inputs
from vinyljax.legacy.detection.whitening import INPUTS, whiten
from vinyljax.legacy.dsp.filter_bank import POOL, STEP
from vinyljax.legacy.dsp.unshared import Walls, split_walls
from vinyljax.regimes import Form
from vinyljax.runtime.devices import fastest_operands
from vinyljax.runtime.layers import checked_weights

__all__ = [
    "Inputs",
    "Located",
    "Locator",
    "checked_locator",
    "inputs_of",
    "is_later",
    "locate",
    "locator_inputs",
]

# Click, pop, scratch and crackle, in the order of `Kind`.
_KINDS = 4
_EARLY, _COARSE, _FAR, _LATE = (1, 2), (1, 2, 4, 8), (16, 32), (3, 1)
# Both count pools.
_TILE, _FITS_IN_CACHE = 48, 128
# A model folder of version 1 lacks these layers. With zero weights they change nothing.
_LATER_LAYERS = ("walls", "far", "forms")

Fine = Float[Array, "_steps width"]
Coarse = Float[Array, "pools width"]
Cut = Callable[[Array, int], Array]  # gives a tile's part of a table, along an axis


class Inputs(NamedTuple):
    own: Float[ArrayLike, "*batch steps inputs"]
    walls: Float[ArrayLike, "*batch steps wall_inputs"]
    log_scale: Float[ArrayLike, "*batch steps"]  # of the waveform; sizes are relative to it


class Located(NamedTuple):
    logit: Float[Array, "steps step"]
    log_size: Float[Array, "steps step"]
    log_tone: Float[Array, "steps"]  # the damage's first difference over the damage
    kind_logits: Float[Array, "steps kinds"]
    form_logits: Float[Array, "steps forms"]  # one for each `Form` but the impulse


class Locator(nn.Module):
    """Each pair of widths is that of the residual stream and of the blocks' hidden layer."""

    fine: tuple[int, int] = (64, 48)
    coarse: tuple[int, int] = (96, 64)
    operands: DTypeLike = jnp.float32

    @nn.compact
    def early(self, own: Float[Array, "steps inputs"], walls: Float[Array, "steps _"]) -> Fine:
        compared = nn.relu(Layer(self.fine[0], self.operands, 2.0, name="walls_in")(walls))
        fine = Layer(self.fine[0], self.operands, name="stem")(own)
        fine += Layer(self.fine[0], self.operands, name="walls_out")(compared)
        fine = trimmed(fine, POOL - sum(_EARLY))
        return residual_blocks(fine, self.fine[1], _EARLY, self.operands, "early")

    @nn.compact
    def context(self, fine: Fine) -> Coarse:
        pooled = nn.relu(fine.reshape(-1, POOL * self.fine[0]))
        coarse = padded(Layer(self.coarse[0], self.operands, name="down")(pooled), sum(_COARSE))
        coarse = residual_blocks(coarse, self.coarse[1], _COARSE, self.operands, "coarse")
        coarse = padded(coarse, sum(_FAR))
        coarse = residual_blocks(coarse, self.coarse[1], _FAR, self.operands, "far")
        return Layer(self.fine[0], self.operands, 0.3, name="up")(coarse)

    @nn.compact
    def late(self, fine: Fine, context: Coarse) -> Float[Array, "fewer heads"]:
        fine = (fine.reshape(len(context), POOL, -1) + context[:, None]).reshape(fine.shape)
        fine = trimmed(fine, POOL - sum(_LATE))
        fine = residual_blocks(fine, self.fine[1], _LATE, self.operands, "late")
        heads = Layer(2 * STEP + 1 + _KINDS, self.operands, 0.1, name="heads")(fine)
        hidden = nn.relu(Layer(self.fine[1], self.operands, 2.0, name="forms_in")(fine))
        forms = Layer(len(Form) - 1, self.operands, 0.1, name="forms_out")(hidden)
        return jnp.concatenate([heads, forms], axis=1)

    def __call__(self, own: Array, walls: Array) -> Float[Array, "steps heads"]:
        """`early` and `late` each lose one pool of steps at either end, which this makes up."""
        fine = self.early(padded(own, POOL), padded(walls, POOL))
        return self.late(padded(fine, POOL), padded(self.context(fine), 1))


@cache
def _shapes() -> dict[str, tuple[int, ...]]:
    inputs = (jax.ShapeDtypeStruct((POOL, width), jnp.float32) for width in (INPUTS, WALL_INPUTS))
    return weight_shapes(Locator(), *inputs)


def checked_locator(stored: dict[str, Any], where: str) -> dict[str, Any]:
    """Stored weights as the locator's parameters. `where` opens any error's message."""
    shapes = _shapes()
    blank = {name: np.zeros(shapes[name]) for name in shapes if name.startswith(_LATER_LAYERS)}
    whole = unflatten_dict(blank | flatten_dict(stored, sep="/"), sep="/")
    return checked_weights(whole, shapes, where)


def is_later(params: dict[str, Any]) -> Bool[ArrayLike, ""]:
    """Than those of version 1, which find no swings, and whose inputs must stay as they were."""
    return params["forms_out"]["kernel"].any()


def _in_tiles(stage: Callable[[Cut], Fine], pools: int) -> Float[Array, "steps width"]:
    """`stage` by tiles that stay in a CPU's cache. The first and last pool of steps come out 0."""

    def tile(first: ArrayLike) -> Array:
        def cut(table: Array, axis: int) -> Array:
            n = table.shape[axis] // pools
            return jax.lax.dynamic_slice_in_dim(table, first * n, (_TILE + 2) * n, axis)

        return stage(cut)

    def fill(number: int, result: Array) -> Array:
        first = jnp.minimum(number * _TILE, pools - _TILE - 2)
        return jax.lax.dynamic_update_slice_in_dim(result, tile(first), (first + 1) * POOL, 0)

    blank = jnp.zeros((pools * POOL, jax.eval_shape(tile, 0).shape[1]))
    return jax.lax.fori_loop(0, -(-(pools - 2) // _TILE), fill, blank)


def inputs_of(walls: Walls, side: ArrayLike, fill_top: ArrayLike = True) -> Inputs:
    own, log_scale = whiten(walls.sound[side], fill_top)
    return Inputs(own, wall_inputs(walls, side), log_scale)


def locator_inputs(pair: Float[Array, "walls samples"]) -> Inputs:
    """For the first of a channel and its partner, or for a channel alone."""
    return inputs_of(split_walls(pair), 0)


def locate(params: dict, inputs: Inputs, operands: DTypeLike | None = None) -> Located:
    """Half-precision `operands` move a logit by a few hundredths. The default is the fastest."""
    own, walls = jnp.asarray(inputs.own), jnp.asarray(inputs.walls)
    network = Locator(operands=operands or fastest_operands())

    def stage(name: str) -> Callable[..., Any]:
        return partial(network.apply, {"params": params}, method=name)

    if len(own) <= _FITS_IN_CACHE * POOL or jax.default_backend() != "cpu":
        heads = stage("__call__")(own, walls)
    else:
        # `wall_inputs` makes rows, and turning a whole window of them is slow.
        pools, rows = len(own) // POOL, walls.T
        fine = _in_tiles(lambda cut: stage("early")(cut(own, 0), cut(rows, 1).T), pools)
        context = stage("context")(fine)
        heads = _in_tiles(lambda cut: stage("late")(cut(fine, 0), cut(context, 0)), pools)
    logit, size, tone, kinds, forms = jnp.split(
        heads, [STEP, 2 * STEP, 2 * STEP + 1, 2 * STEP + 1 + _KINDS], axis=1
    )
    return Located(2 * logit - 4, size, tone[:, 0], kinds, 2 * forms - 6)
