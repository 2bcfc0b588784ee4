"""Estimate the damage in a window of one or two channels, by passes of the weigher."""

import jax
import numpy as np
from jaxtyping import Array, Float

from vinyljax.legacy.dsp.filter_bank import STEP
from vinyljax.legacy.dsp.unshared import has_partner
from vinyljax.legacy.repair.clues import Clues, find_clues, unshared_share
from vinyljax.legacy.repair.packing import Packed
from vinyljax.legacy.repair.weigher import HALO, weigh
from vinyljax.legacy.repair.weigher_inputs import describe
from vinyljax.runtime.trace_cache import disk_cached_jit

__all__ = ["PASSES", "clues_of", "estimate_damage", "first_clues", "one_pass", "rows_of"]

Sound = Float[np.ndarray, "channels samples"]

PASSES = 2
# Of the sound's energy. Where the first pass takes less, a second gains only about 0.1 dB.
_MUCH = 0.05
_NEARLY_ALIKE = 0.02
# So many steps stay in a CPU's cache.
_TILE = 256

clues_of, _has_partner = disk_cached_jit(find_clues), disk_cached_jit(has_partner)


def first_clues(sound: Sound) -> tuple[Clues, bool]:
    """Before any repair; and whether the channels are to be read as a pair."""
    clues = clues_of(sound, np.zeros_like(sound), len(sound) == 2)
    # Only walls that are nearly alike can be copies, and asking costs half as much as the clues.
    if len(sound) == 1 or unshared_share(clues) > _NEARLY_ALIKE or _has_partner(sound):
        return clues, len(sound) == 2
    return clues_of(sound, np.zeros_like(sound), False), False


@disk_cached_jit
def _weighed(params: dict, clues: Clues, steps: Packed) -> Float[Array, "fewer step"]:
    return weigh(params, describe(clues, steps)) * clues.unit


def rows_of(packed: Packed, first: int, count: int) -> Packed:
    """`count` steps from `first`, with a halo. Beyond the ends, the end step repeats."""
    rows = np.arange(first - HALO, first + count + HALO)
    return Packed(*(np.take(column, rows, axis=0, mode="clip") for column in packed))


def one_pass(params: dict, clues: Clues, packed: Packed) -> Sound:
    """The damage in the packed steps, of which there is at least one, and 0 elsewhere."""
    count, kept = np.size(packed.number), _TILE - 2 * HALO
    tiles = [_weighed(params, clues, rows_of(packed, at, kept)) for at in range(0, count, kept)]
    damage = np.zeros((*clues.low.shape[::2], STEP), np.float32)
    rows = np.asarray(packed.channel), np.asarray(packed.number)
    damage[rows] = np.concatenate(jax.device_get(tiles))[:count]
    return damage.reshape(len(damage), -1)


def _much_changed(sound: Sound, damage: Sound, packed: Packed) -> Packed:
    """The runs of steps in which the damage is a large share of the sound."""
    rows = np.asarray(packed.channel), np.asarray(packed.number)
    run = np.cumsum(np.diff(rows[1], prepend=rows[1][0] - 1) != 1)
    whole, taken = (
        np.bincount(run, np.square(x.reshape(len(x), -1, STEP)[rows]).sum(axis=1))
        for x in (sound, damage)
    )
    return Packed(*(np.asarray(column)[(taken > _MUCH * whole)[run]] for column in packed))


def estimate_damage(params: dict, sound: Sound, packed: Packed) -> Sound:
    """`sound` is float32 at 44.1 kHz, and its length a multiple of `CLUE_HOP`."""
    clues, paired = first_clues(sound)
    damage = one_pass(params, clues, packed)
    del clues  # before the next ones are made
    again = _much_changed(sound, damage, packed)
    if np.size(again.number):
        better = one_pass(params, clues_of(sound, damage, paired), again)
        rows = np.asarray(again.channel), np.asarray(again.number)
        damage.reshape(len(sound), -1, STEP)[rows] = better.reshape(len(sound), -1, STEP)[rows]
    return damage
