"""What the network is charged for. It is taken in the bands, so no gradient passes an FFT.

The waveform's terms are in decibels against doing nothing, so a quiet groove counts as much as a
loud one, and harm to spotless music counts most.
"""

from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jaxtyping import Array, Bool, Float, Int

from vinyljax.record.bands import BLOCK, HERTZ, STEP, WIDTHS, Banded, stft, to_bands
from vinyljax.record.estimate import Pass
from vinyljax.record.network import MARK
from vinyljax.runtime.layers import pooled, repeated, smoothed

__all__ = ["LossWeights", "Truth", "losses_of"]

Cells = Float[Array, "bands walls cells"]

_CELL_STEPS = 8  # 6 ms, within which the ear does not tell when a sound came
_WHITE = (WIDTHS / BLOCK)[:, None, None]
_ABOVE_RUMBLE = (0.03 + 1 / (1 + (200 / HERTZ) ** 4))[:, None, None]
# Each band's share of the ear's critical bands, and how far its sound masks the others.
_EAR = WIDTHS / (25 + 0.108 * HERTZ) / (1 + (HERTZ / 14000) ** 8) / (1 + (100 / HERTZ) ** 4)
_EAR = (_EAR / _EAR.sum())[:, None, None]
_SPREAD = np.exp(-5 * np.abs(np.log2(HERTZ[:, None] / HERTZ)))
_SPREAD = np.float32(_SPREAD / _SPREAD.sum(axis=1, keepdims=True))
_MOST_GAIN = 0.006  # an error under this share of the damage's energy counts little
_VISIBLE = 0.4  # the mean over the bands of log(1 + damage / music), from which a flaw is marked
_FEW_EVENTS = 4  # a clip with fewer flaws than this counts for less than one with many
_LOUD = 0.03  # of the music's power: a flaw with this much, over a cell, is loud


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class LossWeights:
    harm: float = 4.0  # on the decibels by which a clip gets worse
    floor: float = 1e-5  # an error under this share of the music's energy counts little
    local_harm: float = 0.1  # on the error in each cell that gets worse
    bass_harm: float = 0.0  # likewise under 200 Hz, where a kick drum is much like a thump
    heard: float = 0.4  # on the error against the music that masks it
    pops: float = 0.25  # on what is left of each loud flaw, whatever else the clip holds
    holes: float = 5.0  # on cells left quieter than the clean sound, where hiss would flutter
    marks: float = 1.4
    events: float = 0.0  # on each flaw with no sure mark, and each cell with a false one
    thumps: float = 1.5  # against the other marks
    kinds: float = 0.4
    alarms: float = 0.0  # on any mark that nears the threshold in a clip with no flaw


class Truth(NamedTuple):
    damage: Float[Array, "2 samples"]
    kinds: Int[Array, "2 marks"]  # of the flaw that covers these samples, or -1
    plain: Bool[Array, "2 steps"]  # a flaw here is to be marked even if it is faint in most bands
    thumps: Bool[Array, "2 steps"]
    is_marked: Float[Array, ""]  # 0 where a hint gives the marks away


def _cells(first: Banded, less: Banded) -> Cells:
    return pooled((first.real - less.real) ** 2 + (first.imag - less.imag) ** 2, _CELL_STEPS)


def _audible(power: Float[Array, "bands walls times"]) -> Float[Array, "walls times"]:
    return jnp.tensordot(_ABOVE_RUMBLE.ravel(), power, 1)


def _pops_left(error: Cells, before: Cells, music: Cells) -> Float[Array, ""]:
    """The mean change, in dB, of the cells that hold a loud flaw."""
    left, flaw, around = (_audible(x).sum(axis=0) for x in (error, before, music))
    weight = (flaw / (flaw + _LOUD * around.mean() + 1e-6)) ** 3
    change = 10 * jnp.log10((left + 0.05 * flaw + 1e-9) / (1.05 * flaw + 1e-9))
    return (weight * change).sum() / (weight.sum() + 1)


def _visible(seen: Pass, truth: Banded, music: Cells) -> Bool[Array, "walls steps"]:
    """Where damage is loud, or shows in either of the two innovations."""
    sound, innovation, _, unshared = (
        repeated(((x[:, :-1] + x[:, 1:]) / 2).transpose(2, 0, 1), BLOCK // STEP // _CELL_STEPS)
        * _WHITE
        for x in seen.features.usual
    )
    louder = jnp.maximum(smoothed(music, (1, 2, 1), -1) / (sound + 1e-12), 1)
    # With one channel given twice, nothing is unshared: neither music nor damage.
    hidden = jnp.where(unshared > 2e-3 * innovation, jnp.minimum(innovation, unshared), innovation)
    excess = jnp.log1p(truth.power * repeated(1 / (hidden * louder + 1e-12), _CELL_STEPS))
    around = smoothed(_audible(music), (1,) * 9, -1)
    is_loud = _audible(truth.power) > 8 * _LOUD * repeated(around, _CELL_STEPS) + 1e-4
    shows = jnp.float32((excess.mean(axis=0) > _VISIBLE) | is_loud)
    return smoothed(shows, (1,) * 5, -1) > 0


def _missed_or_false(
    logits: Float[Array, "walls marks"],
    marked: Bool[Array, "walls steps marks_in_step"],
    truth: Truth,
) -> Float[Array, ""]:
    """Judge each cell by its surest mark, as the events are listed.

    So a spike counts as much as a long pop, and doubt about a flaw's ends does not lower its peak.
    """

    def by_cell(values: Array) -> Array:
        return values.reshape(2, -1, _CELL_STEPS * STEP // MARK)

    def surest(where: Array) -> Array:
        return jax.nn.logsumexp(by_cell(jnp.where(where, 2 * logits, -60)), axis=-1) / 2

    # A flaw on a border is the business of the cell that has most of it.
    energy = by_cell(pooled(truth.damage**2, MARK) * marked.reshape(2, -1)).sum(axis=-1)
    shares = energy / (3 * smoothed(energy, (1, 1, 1), -1) + 1e-12)
    flawed = pooled(jnp.float32(truth.kinds >= 0), STEP // MARK).sum(axis=0)
    is_clear = repeated(smoothed(flawed, (1,) * 5, -1), STEP // MARK) == 0
    missed = shares * jax.nn.softplus(-surest(marked.reshape(2, -1)))
    return (missed + jax.nn.softplus(surest(is_clear))).sum() / (shares.sum() + _FEW_EVENTS)


def _event_losses(
    seen: Pass, truth: Truth, visible: Bool[Array, "walls steps"], thumps: float
) -> tuple[Array, Array, Array]:
    """Those of the marks, of the events that they make, and of the kinds."""

    def marking(logits: Array, labels: Array, few: float) -> Array:
        return optax.sigmoid_binary_cross_entropy(logits, labels).sum() / (labels.sum() + few)

    output, by_step = seen.output, truth.kinds.reshape(2, -1, STEP // MARK)
    marked = (by_step >= 0) & (visible | truth.plain)[..., None]
    marks = marking(output.marks, jnp.float32(marked).reshape(2, -1), 60)
    marks += thumps * marking(output.thumps, jnp.float32(truth.thumps), 200)
    # Where a click lies among crackle, the step is the click's.
    kind = jnp.where(marked, by_step, len(output.kinds)).min(axis=-1)
    labels = jax.nn.one_hot(kind, len(output.kinds), axis=0)
    labels *= jax.lax.rsqrt(labels.sum(axis=(1, 2), keepdims=True) + 4)
    kinds = -(labels * jax.nn.log_softmax(output.kinds, axis=0)).sum() / (labels.sum() + 2)
    return marks, _missed_or_false(output.marks, marked, truth), kinds


def _alarms(seen: Pass, truth: Truth) -> Float[Array, ""]:
    """One false mark makes an event, so it costs almost as much as a hundred."""
    is_spotless = ~truth.damage.any() & (truth.kinds < 0).all()
    logits = jnp.concatenate([seen.output.marks.ravel(), seen.output.thumps.ravel()])
    return is_spotless * jax.nn.softplus(jax.nn.logsumexp(2 * logits) - 1.5) / 2


def losses_of(seen: Pass, truth: Truth, weights: LossWeights) -> dict[str, Float[Array, ""]]:
    """`total` is what is minimised. `error` is the change of the error's energy, in dB."""
    damage, sound = to_bands(stft(truth.damage / seen.unit)), seen.features.signals[0]
    found, before = seen.output.damage, pooled(damage.power, _CELL_STEPS)
    music, error, repaired = _cells(sound, damage), _cells(found, damage), _cells(sound, found)

    def decibels(left: Cells, weight: np.ndarray | Array, floor: Array | float) -> Array:
        after, whole = ((x * weight).sum(axis=0).mean() for x in (left, before))
        return 10 * jnp.log10(
            (after + _MOST_GAIN * whole + floor) / ((1 + _MOST_GAIN) * whole + floor)
        )

    floor = weights.floor * _audible(music).mean() + 1e-9
    masking = smoothed(music, (1, 2, 3, 2, 1), -1) / _WHITE
    masking += 0.3 * jnp.tensordot(_SPREAD, masking, 1) + 2 * floor
    worse = jax.nn.relu(error - before)
    charged = error + weights.local_harm * worse
    in_bass = weights.bass_harm * worse * (_ABOVE_RUMBLE.max() / _ABOVE_RUMBLE - 1)
    change = decibels(charged + in_bass, _ABOVE_RUMBLE, floor)
    heard = decibels(charged, _EAR / _WHITE / masking, 0.004)
    quiet = 0.1 * floor * _WHITE + 0.02 * before
    holes = (jax.nn.relu(jnp.log((music + quiet) / (repaired + quiet)) - 0.15) ** 2).mean()
    marks, events, kinds = _event_losses(seen, truth, _visible(seen, damage, music), weights.thumps)
    total = change + weights.harm * jax.nn.relu(change) + weights.heard * heard
    total += weights.holes * holes + weights.pops * _pops_left(error, before, music)
    marking = weights.marks * marks + weights.events * events + weights.kinds * kinds
    total += truth.is_marked * marking
    alarms = _alarms(seen, truth)
    parts = {"holes": holes, "marks": marks, "events": events, "kinds": kinds, "alarms": alarms}
    error_change = decibels(error, _ABOVE_RUMBLE, floor)
    return {"total": total + weights.alarms * alarms, "error": error_change, **parts}
