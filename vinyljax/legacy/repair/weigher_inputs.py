"""Describe packed steps to the weigher. Every feature is a ratio, so level does not matter."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float

from vinyljax.legacy.dsp.filter_bank import STEP
from vinyljax.legacy.repair.clues import CLUE_HOP, Clues
from vinyljax.legacy.repair.packing import FACTS, Packed
from vinyljax.legacy.repair.subbands import LOW_REACH, REACH, analyse

__all__ = ["BAND_FEATURES", "PARTS", "STEP_FEATURES", "Described", "describe"]

# The five signals of `Clues`, then the other wall's rest and its innovation.
PARTS = 7
_PAIRS = ((0, 1), (0, 2), (0, 3), (0, 4), (1, 2), (2, 3), (2, 4), (3, 4), (1, 5), (2, 6))
BAND_FEATURES = PARTS + len(_PAIRS) + 9
STEP_FEATURES = 7 * STEP + FACTS + 5
# The music before and after a long flaw is read this many frames away.
_FAR = 3


class Described(NamedTuple):
    """Sounds are in the units of the clues."""

    by_band: Float[ArrayLike, "features steps bands"]
    by_step: Float[ArrayLike, "steps features"]
    parts: Float[ArrayLike, "2 parts steps bands"]  # real and imaginary
    estimate: Float[ArrayLike, "steps step"]
    scale: Float[ArrayLike, "steps 1"]  # of the waveforms among `by_step`
    inside: Bool[ArrayLike, "steps step"]


def _around(rows: Float[Array, " n"], first: Array, count: int) -> Float[Array, "*steps count"]:
    read = jax.vmap(
        lambda at: jax.lax.dynamic_slice_in_dim(rows, at, count, allow_negative_indices=False)
    )
    return read(first.ravel()).reshape(*first.shape, count)


def _rms(waves: Float[Array, "steps samples"]) -> Float[Array, "steps 1"]:
    weights = np.hanning(waves.shape[1] + 2)[1:-1, None].astype(np.float32) ** 2
    return jnp.sqrt(waves**2 @ (weights / weights.sum()) + 1e-14)


def _middle(waves: Float[Array, "steps samples"]) -> Float[Array, "steps step"]:
    return waves[:, REACH * STEP : (REACH + 1) * STEP]


def _band_features(clues: Clues, steps: Packed, parts: Array) -> Float[Array, "features steps _"]:
    channel, partner = jnp.asarray(steps.channel), len(clues.low) - 1 - jnp.asarray(steps.channel)
    frame, past = jnp.divmod(jnp.asarray(steps.number), CLUE_HOP // STEP)
    onward = past[:, None] * (STEP / CLUE_HOP)

    def between(table: Array, rows: Array, offset: int = 0) -> Array:
        at = [table[rows, (frame + offset + n).clip(0, table.shape[1] - 1)] for n in (0, 1)]
        return at[0] + onward * (at[1] - at[0])

    own = [between(clues.log_powers[:, :, signal], channel) for signal in range(4)]
    other = [between(clues.log_powers[:, :, signal], partner) for signal in range(2)]
    far = [between(clues.log_powers[:, :, 0], channel, offset) for offset in (-_FAR, _FAR)]
    usual = jnp.exp(-jnp.stack([own[1], *own, *other]))
    powers = (parts[0] ** 2 + parts[1] ** 2) * usual
    turned = parts * jnp.sqrt(usual / (powers + 0.3))
    overall = own[0].max(axis=1, keepdims=True)
    size = jnp.log((jnp.asarray(steps.size)[:, None] / clues.unit) ** 2 + 1e-30)
    return jnp.stack(
        [
            *(0.35 * jnp.log(0.1 + powers).clip(None, 14)),
            *(turned[0, a] * turned[0, b] + turned[1, a] * turned[1, b] for a, b in _PAIRS),
            *(0.3 * (level - own[0]).clip(-10, 10) for level in (*own[1:], *far)),
            0.3 * (other[0] - own[0]).clip(-6, 6) * jnp.abs(clues.partner),
            0.15 * (own[0] - overall).clip(-24) + 1,
            0.2 * (size - own[1]).clip(-8, 12),
            between(clues.likeness, channel),
        ]
    )


def describe(clues: Clues, steps: Packed) -> Described:
    channels, signals, count = clues.low.shape
    own, other = steps.channel * signals, (channels - 1 - steps.channel) * signals
    rows = jnp.stack([*(own + n for n in range(signals)), other + 1, other + 2, other])
    gain = jnp.where(jnp.arange(PARTS + 1) < signals, 1, clues.partner)[:, None, None]

    def first(reach: int) -> Array:
        return rows * count + (jnp.asarray(steps.number) - reach).clip(0, count - 2 * reach - 1)

    waves = gain * _around(clues.signals.ravel(), first(REACH) * STEP, (2 * REACH + 1) * STEP)
    low = _around(clues.low.ravel(), first(LOW_REACH)[:PARTS], 2 * LOW_REACH)
    parts = analyse(waves[:PARTS], gain[:PARTS] * low)

    estimate, rest, innovation, unshared, unshared_innovation, _, _, other_estimate = waves
    slope = jnp.diff(estimate + innovation, axis=1, prepend=(estimate + innovation)[:, :1])
    sizes = [_rms(wave) for wave in (estimate, innovation, slope, rest)]
    scale = jnp.hypot(sizes[0], sizes[1])
    shapes = (estimate, innovation, unshared, unshared_innovation, other_estimate)
    whole = jnp.sqrt(jnp.mean(_middle(estimate + rest) ** 2, axis=1, keepdims=True))
    by_step = [
        *(0.7 * (_middle(wave) / scale).clip(-6, 6) for wave in shapes),
        0.7 * _middle(slope) / sizes[2],
        steps.inside,
        steps.facts,
        *(0.4 * jnp.log(size / scale + 0.003) for size in (*sizes, whole)),
    ]
    return Described(
        _band_features(clues, steps, parts),
        jnp.concatenate(by_step, axis=1),
        parts,
        _middle(estimate),
        scale,
        steps.inside,
    )
