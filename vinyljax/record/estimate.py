"""One pass of the network over a pair of walls: from the sound to its damage, and what marks it."""

from collections.abc import Sequence
from functools import reduce
from types import ModuleType
from typing import Any, NamedTuple

import jax
import jax.export
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from vinyljax.record.bands import BLOCK, STEP, from_bands
from vinyljax.record.features import Features, describe, smoothed
from vinyljax.record.frame_table import Columns, frame_columns
from vinyljax.record.network import MARK, DamageNetwork, Output, Sizes, pooled, repeated
from vinyljax.regimes import HOP, Kind, frame_count
from vinyljax.runtime.precision import fastest_operands
from vinyljax.runtime.trace_cache import disk_cached_jit

__all__ = [
    "Estimate",
    "Hints",
    "Pass",
    "block_energies",
    "estimate_excerpt",
    "estimate_pair",
    "joined",
    "one_pass",
    "pairs_of",
]

Sound = Float[Array, "2 samples"]

_USUAL_STEPS = 32
_FAINTEST = 3e-7  # of the sound's power: damage 65 dB down is not worth an event
_RIVALS = 0.15  # damage with this share of the music's power has a mark of one half


class Hints(NamedTuple):
    """What is known beside the sound. With nothing known, both are zeros."""

    named: Float[Array, "2 steps"]  # 1 where a map names damage
    taken: Sound  # what an earlier pass has already taken out of the sound


class Pass(NamedTuple):
    """The features and the damage are in units of `unit`, the sound's RMS."""

    unit: Float[Array, ""]
    features: Features
    output: Output


def _hint_features(sound: Sound, hints: Hints) -> Float[Array, "hints 2 steps"]:
    """How much was taken, plainly and in the treble, and whether more of its shape is left."""

    def powers(left: Sound, taken: Sound) -> tuple[Array, Array, Array]:
        own = pooled(left**2, STEP)
        return own, repeated(pooled(own, _USUAL_STEPS), _USUAL_STEPS) + 1e-8, pooled(taken**2, STEP)

    own, usual, taken = powers(sound, hints.taken)
    _, usual_treble, taken_treble = powers(
        *(jnp.diff(x, prepend=0.0) for x in (sound, hints.taken))
    )
    alike = pooled(sound * hints.taken, STEP) * jax.lax.rsqrt((own + 1e-8) * (taken + 0.1 * usual))
    sizes = (0.5 * jnp.log1p(10 * x) for x in (taken / usual, taken_treble / usual_treble))
    return jnp.stack([3 * hints.named, *sizes, 2 * alike])


def one_pass(
    network: DamageNetwork, weights: Any, sound: Sound, hints: Hints, boldness: Any = 0.0
) -> Pass:
    """`sound` is at 44.1 kHz, and a whole number of blocks long."""
    unit = jnp.sqrt(jnp.mean(sound**2) + 1e-20)
    features = describe(sound / unit)
    known = _hint_features(sound / unit, hints._replace(taken=hints.taken / unit))
    output: Any = network.apply({"params": weights}, features, known, boldness)
    return Pass(unit, features, output)


class Estimate(NamedTuple):
    """The chances are that a flaw, or a thump, covers those samples."""

    damage: Float[Array, "channels samples"]
    marks: Float[Array, "channels marks"]
    thumps: Float[Array, "channels steps"]
    crackle: Float[Array, "channels steps"]  # the chance that a flaw here is part of the crackle
    frames: Columns  # pooled over the channels


jax.export.register_namedtuple_serialization(Estimate, serialized_name="vinyljax.Estimate")


def _marks(sound: Sound, damage: Sound, output: Output) -> Float[Array, "2 marks"]:
    """A flaw is where the network marks one, or estimates damage that rivals the music around."""
    taken = smoothed(pooled(damage**2, STEP), (1, 2, 1), -1)
    music = smoothed(pooled((sound - damage) ** 2, _USUAL_STEPS * STEP), (1, 2, 1), -1)
    large = taken / (taken + _RIVALS * repeated(music, _USUAL_STEPS) + 1e-4)
    outside_thumps = large * jax.nn.sigmoid(-2 * output.thumps)
    marks = jnp.maximum(jax.nn.sigmoid(output.marks), repeated(outside_thumps, STEP // MARK))
    return marks * repeated(taken / (taken + _FAINTEST), STEP // MARK)


@disk_cached_jit
def estimate_pair(
    sizes: Sizes, weights: Any, sound: Sound, hints: Hints, boldness: Any
) -> Estimate:
    """The one large program that detection and repair run."""
    network = DamageNetwork(sizes, fastest_operands())
    unit, _, output = one_pass(network, weights, sound, hints, boldness)
    damage = from_bands(output.damage)
    marks = _marks(sound / unit, damage, output)
    shares, thumps = jax.nn.softmax(output.kinds, axis=0), jax.nn.sigmoid(output.thumps)
    frames = frame_columns(sound / unit, damage, marks, thumps, shares)
    return Estimate(damage * unit, marks, thumps, shares[Kind.CRACKLE], frames)


def block_energies(sound: Float[np.ndarray, "2 samples"]) -> Float[np.ndarray, " blocks"]:
    blocks = sound.reshape(2, -1, BLOCK)
    return np.einsum("wbs,wbs->b", blocks, blocks)


def pairs_of(channels: int) -> list[list[int]]:
    """Each channel beside its partner, 0 with 1 and 2 with 3. A last, lone one is given twice."""
    return [[first, min(first + 1, channels - 1)] for first in range(0, channels, 2)]


def joined(pairs: Sequence[Estimate], channels: int, arrays: ModuleType) -> Estimate:
    """The estimates of `pairs_of(channels)` as one. `arrays` is NumPy or `jax.numpy`."""
    *rows, frames = zip(*pairs, strict=True)
    pooled_frames = jax.tree.map(lambda *columns: reduce(arrays.maximum, columns), *frames)
    return Estimate(*(arrays.concatenate(x)[:channels] for x in rows), pooled_frames)  # type: ignore[call-arg]


def estimate_excerpt(
    sizes: Sizes, weights: Any, excerpt: Float[Array, "samples channels"]
) -> Estimate:
    """One pass over an excerpt of any length, as a pure function."""
    samples, channels = excerpt.shape
    sound = jnp.pad(excerpt.T, ((0, 0), (BLOCK, BLOCK + -samples % BLOCK)))
    hints = Hints(jnp.zeros((2, sound.shape[1] // STEP)), jnp.zeros((2, sound.shape[1])))
    pairs = [
        estimate_pair(sizes, weights, sound[np.array(p)], hints, 0.0) for p in pairs_of(channels)
    ]
    damage, marks, thumps, crackle, frames = joined(pairs, channels, jnp)

    def own(values: Array, step: int) -> Array:
        return values[:, BLOCK // step :][:, : -(-samples // step)]

    frames = {name: x[BLOCK // HOP :][: frame_count(samples)] for name, x in frames.items()}
    return Estimate(own(damage, 1), own(marks, MARK), own(thumps, STEP), own(crackle, STEP), frames)
