"""The network: a U-Net that says, for every band and step, how much of each signal is damage.

It runs at three time scales: steps of 32 samples, 256 samples, and blocks of 4,096. Both walls pass
through the same weights, and see each other at each scale.
"""

from dataclasses import dataclass
from typing import NamedTuple

import flax.linen as nn
import jax
import jax.numpy as jnp
from jax.typing import DTypeLike
from jaxtyping import Array, Float

from vinyljax.record.bands import BANDS, BLOCK, STEP, STEPS_IN_BLOCK, Banded, by_block
from vinyljax.record.features import Features, describe
from vinyljax.regimes import Kind
from vinyljax.runtime.layers import pooled, product, repeated, shapes_of, shifted

MARK = 8  # samples that one mark stands for
# How the names of the last layers open.
HEADS = ("gate", "coarse_gate", "mix", "side", "events", "spreads")
_MIDDLE_STEPS = 8
_MIDDLES_IN_BLOCK = STEPS_IN_BLOCK // _MIDDLE_STEPS
_SHORT_KINDS = len(Kind) - 1  # a thump lies under the others, and has a mark of its own
_FLAW_PARTS = 4
_FIRST_MIX = (0.1, 0.4, 0.1, 0.4)

Stream = Float[Array, "_width walls _steps"]


@jax.tree_util.register_static
@dataclass(frozen=True)
class Sizes:
    """For the three time scales, from the finest: the stream's width, and that within a block."""

    widths: tuple[int, int, int] = (64, 128, 96)
    hidden: tuple[int, int, int] = (48, 88, 64)

    def __post_init__(self) -> None:
        if min(*self.widths, *self.hidden) < 1:
            raise ValueError("widths must be positive")


class Output(NamedTuple):
    damage: Banded
    marks: Float[Array, "walls marks"]  # the log odds that a flaw covers these samples
    thumps: Float[Array, "walls steps"]  # likewise for a thump
    kinds: Float[Array, "kinds walls steps"]  # logits of click, pop, scratch and crackle
    spreads: Float[Array, "parts walls steps"]  # how much of a flaw the gates may have left


def _summary(stream: Stream, count: int) -> Stream:
    """The mean and the RMS of the positive part."""
    active = nn.relu(stream)
    return jnp.concatenate([pooled(active, count), jnp.sqrt(pooled(active**2, count) + 1e-3)])


class DamageNetwork(nn.Module):
    sizes: Sizes
    operands: DTypeLike = jnp.float32

    def _layer(self, name: str, inputs: int, width: int, gain: float) -> tuple[Array, Array]:
        initial = nn.initializers.variance_scaling(gain, "fan_out", "normal")  # stored transposed
        kernel = self.param(f"{name}_kernel", initial, (width, inputs))
        return kernel, self.param(f"{name}_bias", nn.initializers.zeros, (width, 1, 1))

    def _dense(self, name: str, stream: Stream, width: int, gain: float = 1.0) -> Stream:
        kernel, bias = self._layer(name, len(stream), width, gain)
        return product(kernel, stream, self.operands) + bias

    def _three_taps(self, name: str, stream: Stream, width: int, distance: int) -> Stream:
        """One product for all three, shifted afterwards, and then a ReLU.

        A CPU vectorises that only with the walls end to end, and the biases after the shifts.
        """
        kernel, biases = self._layer(name, len(stream), 3 * width, 0.7)
        taps = product(kernel, stream, self.operands).reshape(3 * width, -1)
        ones, total = jnp.ones(stream.shape[1:]), jnp.zeros(())
        for tap, bias, by in zip(
            jnp.split(taps, 3), jnp.split(biases, 3), (distance, 0, -distance), strict=True
        ):
            total += (shifted(tap, by) + bias[:, 0]) * shifted(ones, by).ravel()
        return nn.relu(total).reshape(width, *stream.shape[1:])

    def _blocks(self, name: str, stream: Stream, scale: int, distances: tuple[int, ...]) -> Stream:
        """Residual blocks, each of which looks `distance` places back and ahead."""
        hidden = self.sizes.hidden[scale]
        for number, distance in enumerate(distances):
            seen = self._three_taps(f"{name}{number}_in", stream, hidden, distance)
            stream += self._dense(f"{name}{number}_out", seen, self.sizes.widths[scale], 0.2)
        return stream

    def _with_other_wall(self, name: str, stream: Stream) -> Stream:
        return stream + self._dense(name, stream, len(stream), 0.1)[:, ::-1]

    def _with_coarser(self, name: str, stream: Stream, coarser: Stream) -> Stream:
        change = self._dense(name, coarser, len(stream), 0.2)
        return stream + repeated(change, stream.shape[-1] // coarser.shape[-1])

    @nn.compact
    def __call__(
        self,
        features: Features,
        named: Float[Array, "walls steps"],
        boldness: float | Float[Array, ""] = 0.0,
    ) -> Output:
        """`named` is 1 where a map names damage. `boldness` is added to the gates' log odds."""
        inputs = jnp.concatenate([features.inputs, 3 * named[None]])
        fine = self._blocks(
            "fine_down", self._dense("stem", inputs, self.sizes.widths[0]), 0, (1, 2)
        )

        middle = self._dense("to_middle", _summary(fine, _MIDDLE_STEPS), self.sizes.widths[1])
        middle = self._blocks("middle_down", middle, 1, (1, 3))
        middle = self._with_other_wall("middle_walls", middle)

        coarse = jnp.concatenate([_summary(middle, _MIDDLES_IN_BLOCK), features.context])
        coarse = self._dense("to_coarse", coarse, self.sizes.widths[2])
        coarse = self._with_other_wall("coarse_walls", self._blocks("coarse", coarse, 2, (1, 2, 4)))

        middle = self._with_coarser("from_coarse", middle, coarse)
        middle = self._blocks("middle_up", middle, 1, (7, 2, 1))
        fine = self._with_coarser("from_middle", self._with_other_wall("fine_walls", fine), middle)
        fine = self._blocks("fine_up", fine, 0, (3, 1))

        gate = self._dense("gate", fine, BANDS, 0.1) - 4
        gate = self._with_coarser("coarse_gate", gate, coarse)
        # Each band's own powers reach its gate directly, since the stream is too narrow for them.
        direct = self.param("direct", nn.initializers.constant(0.3), (len(_FIRST_MIX), BANDS, 1, 1))
        gate += sum(w * features.inputs[n * BANDS : (n + 1) * BANDS] for n, w in enumerate(direct))
        gate = nn.sigmoid(gate + boldness)
        mix = [self._dense(f"mix{n}", fine, BANDS, 0.005) + x for n, x in enumerate(_FIRST_MIX)]
        # A scrape as loud as a mono record's music hides what the walls share, but not the side.
        mix.append(self._dense("side", fine, BANDS, 0.0))

        def mixed(*parts: Stream) -> Stream:
            whole = sum(by_block(x) * by_block(part) for x, part in zip(mix, parts, strict=True))
            return (by_block(gate) * whole).reshape(gate.shape)

        damage = jax.tree.map(mixed, *features.signals, features.side)
        events = 2 * self._dense("events", fine, STEP // MARK + 1 + _SHORT_KINDS, 0.02)
        marks, thumps, kinds = jnp.split(events, [STEP // MARK, STEP // MARK + 1])
        marks = marks.transpose(1, 2, 0).reshape(len(named), -1) - 4
        spreads = self._dense("spreads", fine, _FLAW_PARTS, 0.0)
        return Output(damage, marks, thumps[0] - 5, kinds, spreads)


def first_weights(sizes: Sizes, key: Array) -> dict[str, Array]:
    named = jnp.zeros((2, STEPS_IN_BLOCK))
    return DamageNetwork(sizes).init(key, describe(jnp.zeros((2, BLOCK))), named)["params"]


weight_shapes = shapes_of(first_weights)
