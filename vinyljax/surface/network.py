"""The surface network, in two parts that are trained as one.

The listener hears many seconds at a coarse grain. It says how loud the noise is in each band, and
whether there is music. The filter sees a third of a second at a fine grain, and says how much of
each cell is that noise. The listener costs little, and is all that a measurement needs.
"""

from dataclasses import dataclass
from typing import NamedTuple

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from vinyljax.runtime.layers import pooled, product, repeated, shifted
from vinyljax.surface.cells import BANDS, CELL_BINS, CELLS, OVERLAP, Spectra, from_bands
from vinyljax.surface.features import describe_frames, describe_steps, nearby_mean

STEP_MULTIPLE = 2  # the listener takes a multiple of this many steps
_GROUP = 4  # bands, cells or patches that make one place of the next coarser scale
_HINTS = 4  # what the listener tells the filter, besides what it is taught to say
# The filter takes at most so many times the noise's power from a cell, so it cannot take a cymbal.
# Chance alone lifts a cell of few bins far. Where a band is empty, the limit is 22 dB higher.
_MOST_TAKEN, _MORE_IF_EMPTY = np.float32(3.5 + 6 / CELL_BINS), 5.0

Stream = Float[Array, "_width _rows _columns"]


@jax.tree_util.register_static
@dataclass(frozen=True)
class SurfaceSizes:
    """The width of the stream at each scale, from the finest."""

    listener: tuple[int, int, int] = (32, 64, 96)  # a band; four bands; the whole spectrum
    filter: tuple[int, int] = (48, 64)  # four cells; sixteen cells

    def __post_init__(self) -> None:
        if min(*self.listener, *self.filter) < 2:
            raise ValueError("widths must be at least 2")


class Heard(NamedTuple):
    """What the listener says. Levels are natural logarithms of powers."""

    noise: Float[Array, "2 bands steps"]  # its level in each of the turned channels
    doubt: Float[Array, "2 bands steps"]  # the logarithm of the error to expect in that level
    empty: Float[Array, "2 bands steps"]  # the log odds that the band holds no music around here
    music: Float[Array, " steps"]  # the log odds that music can be heard
    hints: Float[Array, "hints bands steps"]
    sounding: Float[Array, " steps"]  # 0 in digital silence


class _Layers(nn.Module):
    sizes: SurfaceSizes

    def dense(self, name: str, stream: Stream, width: int, gain: float = 1.0) -> Stream:
        initial = nn.initializers.variance_scaling(gain, "fan_out", "normal")  # stored transposed
        return product(self.param(name, initial, (width, len(stream))), stream, jnp.float32)

    def bias(self, name: str, *shape: int) -> Array:
        return self.param(f"{name}_bias", nn.initializers.zeros, shape + (1,) * (3 - len(shape)))

    def blocks(self, name: str, stream: Stream, *reaches: tuple[int, int]) -> Stream:
        """Residual blocks. Each reads a place and its neighbours, so many rows and columns away."""
        hidden = len(stream) // 2
        for number, reach in enumerate(reaches):
            moves = [
                (by * sign, axis) for axis, by in enumerate(reach, 1) for sign in (1, -1) if by
            ]
            taps = self.dense(f"{name}{number}_in", stream, (1 + len(moves)) * hidden, 0.4)
            here, *others = jnp.split(taps, 1 + len(moves))
            # A bias before the split would triple the time of the gradient.
            seen = sum((shifted(x, *move) for x, move in zip(others, moves, strict=True)), here)
            seen = nn.relu(seen + self.bias(f"{name}{number}", hidden))
            stream += self.dense(f"{name}{number}_out", seen, len(stream), 0.2)
        return stream


def _folded(stream: Stream, rows: int) -> Stream:
    """Every so many rows as one, with their widths side by side."""
    width, _, columns = stream.shape
    grouped = stream.reshape(width, -1, rows, columns)
    return grouped.swapaxes(1, 2).reshape(width * rows, -1, columns)


def _unfolded(stream: Stream, rows: int) -> Stream:
    grouped = stream.reshape(-1, rows, *stream.shape[1:])
    return grouped.swapaxes(1, 2).reshape(len(grouped), -1, stream.shape[-1])


class Listener(_Layers):
    """A U-Net whose rows are bands, and whose columns are steps."""

    @nn.compact
    def __call__(self, spectra: Spectra, groove: Float[Array, "2 bands"]) -> Heard:
        """The arguments are those of `describe_steps`."""
        inputs, floor, guesses, sounding = describe_steps(spectra, groove)
        narrow, middle, whole = self.sizes.listener
        groups, slow_sounding = BANDS // _GROUP, pooled(sounding, STEP_MULTIPLE)

        def with_nearby(name: str, stream: Stream) -> Stream:
            nearby = nearby_mean(nn.relu(stream), slow_sounding)
            return stream + self.dense(name, nearby, len(stream), 0.3)

        bands = self.dense("stem", inputs, narrow) + self.bias("band", narrow, BANDS)
        bands = self.blocks("bands_down", bands, (1, 1), (2, 2))

        grouped = self.dense("to_groups", _folded(pooled(bands, STEP_MULTIPLE), _GROUP), middle)
        grouped = self.blocks("groups_down", grouped, (1, 1), (2, 3))
        grouped = with_nearby("groups_nearby", grouped)

        side = self.dense(
            "to_side", _folded(self.dense("few", grouped, narrow // 2), groups), whole
        )
        side = self.blocks("side", side, (0, 1), (0, 2), (0, 5), (0, 11))
        side = self.blocks("side_up", with_nearby("side_nearby", side), (0, 3), (0, 1))

        grouped += self.dense("from_side", side, middle, 0.3)
        grouped = self.blocks("groups_up", grouped, (3, 7), (1, 2), (1, 1))
        change = _unfolded(self.dense("from_groups", grouped, _GROUP * narrow, 0.3), _GROUP)
        bands = self.blocks("bands_up", bands + repeated(change, STEP_MULTIPLE), (1, 1))

        outputs = 2 * (len(guesses) + 3)
        said = self.dense("head", bands, outputs + _HINTS, 0.02) + self.bias(
            "head", outputs + _HINTS
        )
        offset, doubt, empty, *trust = said[:outputs].reshape(-1, *floor.shape)
        noise = floor + 2 * offset + sum(x * (0.3 + y) for x, y in zip(guesses, trust, strict=True))

        evidence = nn.relu(self.dense("evidence", bands, narrow // 2)).mean(axis=1, keepdims=True)
        moments = jnp.concatenate([3 * evidence, repeated(side, STEP_MULTIPLE)])
        moments = self.blocks("moments", self.dense("to_moments", moments, narrow), (0, 1), (0, 2))
        music = 2 * (self.dense("head_music", moments, 1, 0.02) + self.bias("head_music", 1))
        return Heard(noise, doubt.clip(-3, 2), 3 * empty, music[0, 0], said[outputs:], sounding)


def _at_frames(
    values: Float[Array, "*batch steps"], first: int | Array, frames: int
) -> Float[Array, "*batch frames"]:
    """Along straight lines between the steps. Step n is frame `OVERLAP * n`."""
    before, part = jnp.divmod(first + jnp.arange(frames), OVERLAP)
    earlier, later = (values.take(at, axis=-1, mode="clip") for at in (before, before + 1))
    return earlier + (later - earlier) * (part / OVERLAP)


def _patches(values: Stream) -> Stream:
    """Every few columns as one, with their widths side by side."""
    width, frames, _ = values.shape
    return jnp.moveaxis(values.reshape(width, frames, -1, _GROUP), 3, 0).reshape(
        _GROUP * width, frames, -1
    )


def _cells(patches: Stream) -> Stream:
    parts = patches.reshape(_GROUP, -1, *patches.shape[1:])
    return jnp.stack([*parts], axis=-1).reshape(parts.shape[1], -1, CELLS)


class Filter(_Layers):
    """A U-Net whose rows are frames, and whose columns are patches of cells."""

    @nn.compact
    def __call__(
        self, spectra: Spectra, heard: Heard, first: int | Array
    ) -> Float[Array, "3 2 frames cells"]:
        """The noise of each channel, as factors for the sound.

        Args:
            spectra: Consecutive frames, turned and scaled as the listener's were.
            heard: What the listener said of the whole excerpt.
            first: Which of the excerpt's frames `spectra` begins with.

        Returns:
            A real factor for the channel itself; and the two parts of a complex one for the other.
        """
        fine, coarse = self.sizes.filter
        # Each of these has a truth of its own to learn from.
        noise, doubt, empty = jax.lax.stop_gradient((heard.noise, heard.doubt, heard.empty))
        told = [noise, 2 * nn.sigmoid(empty), doubt + 1, heard.hints, 0.3 * (noise[1:] - noise[:1])]
        context = _at_frames(jnp.concatenate(told), first, spectra.shape[2]).swapaxes(1, 2)
        level, emptiness = jnp.split(jax.lax.stop_gradient(from_bands(context[:4])), 2)
        inputs, slopes, excesses = describe_frames(spectra, jnp.exp(level.clip(-45, 20)))

        patches = _patches(inputs)
        stream = self.dense(
            "stem", jnp.concatenate([patches, from_bands(context[2:], _GROUP)]), fine
        )
        stream += self.bias("patch", fine, 1, CELLS // _GROUP // _GROUP).repeat(_GROUP, axis=-1)
        stream = self.blocks("fine_down", stream, (1, 1))

        wider = jnp.concatenate([pooled(stream, _GROUP), pooled(nn.relu(stream), _GROUP)])
        wider = self.blocks("coarse_down", self.dense("to_coarse", wider, coarse), (1, 1))
        wider += self.dense("across", nn.relu(wider).mean(axis=-1, keepdims=True), coarse, 0.3)
        wider = self.blocks("coarse_up", wider, (2, 3), (3, 7))

        stream += repeated(self.dense("from_coarse", wider, fine, 0.3), _GROUP)
        stream = self.blocks("fine_up", stream, (2, 1), (1, 2))

        said = _cells(self.dense("head", stream, 8 * _GROUP, 0.02)).reshape(4, *level.shape)
        # A cell's surroundings reach its gates directly, so they start out near a Wiener filter.
        own_levels, around = (
            inputs[:6].reshape(excesses.shape),
            inputs[6:12].reshape(excesses.shape),
        )
        direct = self.param("direct", nn.initializers.constant(0.6), (2, 3, 1, 1, 1))
        surroundings = jnp.stack([sum(direct[1] * around), *jnp.full((2, *level.shape), 2.0)])
        gates = nn.sigmoid(3 * said[:3] - direct[0] * own_levels - surroundings)
        most = _MOST_TAKEN * jnp.exp(_MORE_IF_EMPTY * (emptiness / 2) ** 2)
        limits = jax.lax.rsqrt(jnp.sqrt(1 + jnp.minimum(excesses / most, 1e8) ** 4))
        # The noise is a share of the sound, and shares of what each prediction leaves of the rest.
        own, along, across = gates * limits
        along, across = (1 - own) * along, (1 - own) * (1 - along) * across
        # A flaw that shows plainly in one channel is in the other too.
        shared = (1 - own) * own[::-1] * jnp.tanh(said[3]) - across
        factors = [own + along + across, shared * slopes[2] - along * slopes[0], -along * slopes[1]]
        return jnp.stack(factors)
