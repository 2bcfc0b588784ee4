"""The network on a pair of walls: from the sound to its damage, and what marks it."""

from collections.abc import Sequence
from functools import reduce
from types import ModuleType
from typing import Any, NamedTuple

import jax
import jax.export
import jax.numpy as jnp
from jaxtyping import Array, Float

from vinyljax.record.bands import BLOCK, STEP, Sound, Steps, from_bands
from vinyljax.record.features import Features, describe
from vinyljax.record.frame_table import Columns, frame_columns
from vinyljax.record.network import MARK, DamageNetwork, Output, Sizes
from vinyljax.record.solve import solve_largest_flaws
from vinyljax.regimes import HOP, Kind, frame_count
from vinyljax.runtime.devices import fastest_operands
from vinyljax.runtime.layers import pooled, repeated, smoothed
from vinyljax.runtime.trace_cache import disk_cached_jit

_FAINTEST = 3e-7  # of the sound's power: damage 65 dB down is not worth an event


class Pass(NamedTuple):
    """The features and the damage are in units of `unit`, the sound's RMS."""

    unit: Float[Array, ""]
    features: Features
    output: Output


def one_pass(
    network: DamageNetwork, weights: Any, sound: Sound, named: Steps, boldness: Any = 0.0
) -> Pass:
    """`sound` is at 44.1 kHz, and a whole number of blocks long."""
    unit = jnp.sqrt(jnp.mean(sound**2) + 1e-20)
    features = describe(sound / unit)
    output: Any = network.apply({"params": weights}, features, named, boldness)
    return Pass(unit, features, output)


class Estimate(NamedTuple):
    """The chances are that a flaw, or a thump, covers those samples."""

    damage: Float[Array, "channels samples"]
    marks: Float[Array, "channels marks"]
    thumps: Float[Array, "channels steps"]
    crackle: Float[Array, "channels steps"]  # the chance that a flaw here is part of the crackle
    frames: Columns  # pooled over the channels


jax.export.register_namedtuple_serialization(Estimate, serialized_name="vinyljax.Estimate")


def _marks(damage: Sound, output: Output) -> Float[Array, "walls marks"]:
    taken = smoothed(pooled(damage**2, STEP), (1, 2, 1), -1)
    return jax.nn.sigmoid(output.marks) * repeated(taken / (taken + _FAINTEST), STEP // MARK)


@disk_cached_jit
def estimate_pair(
    sizes: Sizes, weights: Any, sound: Sound, named: Steps, boldness: Any
) -> Estimate:
    """The one large program that detection and repair run."""
    network = DamageNetwork(sizes, fastest_operands())
    unit, _, output = one_pass(network, weights, sound, named, boldness)
    damage = from_bands(output.damage)
    marks = _marks(damage, output)
    shares, thumps = jax.nn.softmax(output.kinds, axis=0), jax.nn.sigmoid(output.thumps)
    frames = frame_columns(sound / unit, damage, marks, thumps, shares)
    damage += solve_largest_flaws(sound / unit, damage, named, output)
    return Estimate(damage * unit, marks, thumps, shares[Kind.CRACKLE], frames)


def pairs_of(channels: int) -> list[slice]:
    """The channels that go through the network together. A last, lone one goes by itself."""
    return [slice(first, first + 2) for first in range(0, channels, 2)]


def joined(pairs: Sequence[Estimate], arrays: ModuleType) -> Estimate:
    """The estimates of each pair of channels, as one. `arrays` is NumPy or `jax.numpy`."""
    *rows, frames = zip(*pairs, strict=True)
    pooled_frames = jax.tree.map(lambda *columns: reduce(arrays.maximum, columns), *frames)
    return Estimate(*map(arrays.concatenate, rows), pooled_frames)  # type: ignore[call-arg]


def estimate_channels(sizes: Sizes, weights: Any, sound: Sound) -> Estimate:
    """Any number of channels, with no hints, as a pure function."""
    named = jnp.zeros((len(sound), sound.shape[1] // STEP))
    walls = pairs_of(len(sound))
    return joined([estimate_pair(sizes, weights, sound[x], named[x], 0.0) for x in walls], jnp)


def estimate_excerpt(
    sizes: Sizes, weights: Any, excerpt: Float[Array, "samples channels"]
) -> Estimate:
    """One pass over an excerpt of any length, as a pure function."""
    samples = len(excerpt)
    sound = jnp.pad(excerpt.T, ((0, 0), (BLOCK, BLOCK + -samples % BLOCK)))
    damage, marks, thumps, crackle, frames = estimate_channels(sizes, weights, sound)

    def own(values: Array, step: int) -> Array:
        return values[:, BLOCK // step :][:, : -(-samples // step)]

    frames = {name: x[BLOCK // HOP :][: frame_count(samples)] for name, x in frames.items()}
    return Estimate(own(damage, 1), own(marks, MARK), own(thumps, STEP), own(crackle, STEP), frames)
