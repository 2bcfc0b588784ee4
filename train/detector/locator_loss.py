"""What the locator is taught: per-sample targets from a clip, and the loss against them."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jaxtyping import Array, ArrayLike, Float, Int

from vinyljax.degradation.truth import Damaged
from vinyljax.dsp.bands import STEP
from vinyljax.record.locator import Inputs, Located, locate
from vinyljax.regimes import Form, Kind

__all__ = ["Targets", "locator_losses", "targets_of"]

_PATCH = 64
_TYPICAL_LENGTH = 24
# Flaws in a crop count for less the more there are, or crackle would drown out the rest.
_CROWD = 12.0
_FALSE_ALARM_COST = 2.0
# For a step of a swing, a scrape, a dull pop and a dropout: the longer forms count for less.
_FORM_WEIGHTS = (0.05, 0.02, 0.4, 0.4)
# Under this peak, in units of the music's RMS, a long flaw may be found or not.
_PLAIN_PEAK = 1.0
# So may the end of a swing, which has sunk into the music.
_SWING_SHARE, _LONGEST_SWING = 0.7, 9000
_BORDER = 40  # samples
_LONGEST_BUMP = 200  # samples
# With the music at an RMS of 1, a patch of this much damage counts once more, up to a limit.
_LOUD_ENERGY, _MOST_STAKE = 6.0, 3.0


class Targets(NamedTuple):
    """Every field has one row for each step."""

    damage: Float[ArrayLike, "*batch steps step"]
    kind: Int[ArrayLike, "*batch steps step"]  # -1 where there is no impulse
    weight: Float[ArrayLike, "*batch steps step"]  # so that a long flaw is not worth 100 short ones
    forms: Int[ArrayLike, "*batch steps forms"]  # 1, 0, or -1 where either will do


def targets_of(clip: Damaged, loud_first: bool = False) -> Targets:
    """With `loud_first`, a short dull pop is an impulse too, and a pop may pass for a dull one.

    The two look alike, and a locator that has to choose between them is sure of neither.
    """
    kind = np.full(len(clip.clean), -1, np.int8)
    weight = np.ones(len(clip.clean), np.float32)
    forms = np.zeros((len(clip.clean) // STEP, len(Form) - 1), np.int8)
    long = clip.events[clip.events["form"] != Form.IMPULSE]
    for start, end, peak, form in long[["start", "end", "peak", "form"]].tolist():
        first = max(start - _BORDER, 0)
        weight[first : start + _BORDER if form == Form.SWING else end + _BORDER] = 0
        around = forms[first // STEP : (end + _BORDER) // STEP + 1, form - 1]
        around[around == 0] = -1
        if form == Form.SWING:
            end = start + min(int(_SWING_SHARE * (end - start)), _LONGEST_SWING)
        if form == Form.DROPOUT or abs(peak) > _PLAIN_PEAK:
            forms[start // STEP : -(-end // STEP), form - 1] = 1
    form, length = clip.events["form"], clip.events["end"] - clip.events["start"]
    bump = loud_first & (form == Form.DULL_POP) & (length < _LONGEST_BUMP)
    events = clip.events[(form == Form.IMPULSE) | bump]
    # Crackle goes first, so that whatever overlaps it names the sample.
    events = events[np.argsort(events["kind"] != Kind.CRACKLE, kind="stable")]
    for start, end, name in events[["start", "end", "kind"]].tolist():
        kind[start:end] = name
        weight[start:end] = (_TYPICAL_LENGTH / max(end - start, 3)) ** 0.5
        if loud_first and name == Kind.POP:
            dull = forms[start // STEP : -(-end // STEP), Form.DULL_POP - 1]
            dull[dull == 0] = -1
    damage = (clip.corrupted - clip.clean).astype(np.float32)
    return Targets(
        damage.reshape(-1, STEP), kind.reshape(-1, STEP), weight.reshape(-1, STEP), forms
    )


def _smoothed_power(signal: Float[Array, " samples"], reach: int) -> Float[Array, " samples"]:
    window = np.hanning(2 * reach + 3)[1:-1]
    padded = jnp.pad(signal**2, reach)
    terms = (float(w / window.sum()) * padded[at : at + len(signal)] for at, w in enumerate(window))
    return sum(terms, jnp.float32(1e-12))


def _step_power(signal: Float[Array, " samples"]) -> Float[Array, " steps"]:
    return _smoothed_power(jnp.linalg.norm(signal.reshape(-1, STEP), axis=1), 1)


def _stakes(
    found: Located, log_scale: Array, damage: Array, hit: Array
) -> Float[Array, " patches"]:
    """By the energy of the damage in a patch, or where there is none, of what is claimed."""
    claimed = jax.nn.sigmoid(found.logit + 2) * jnp.exp(2 * (found.log_size + log_scale[:, None]))
    true, false = (x.reshape(-1, _PATCH).sum(axis=1) for x in (damage**2, claimed))
    energy = jax.lax.stop_gradient(jnp.where(hit, true, false))
    return jnp.minimum(jnp.sqrt(energy / _LOUD_ENERGY), _MOST_STAKE)


def locator_losses(
    params: dict, inputs: Inputs, targets: Targets, loud_first: bool = False
) -> dict[str, Array]:
    """The terms of the loss for one crop; training minimises their sum.

    With `loud_first`, a loud flaw and a loud false alarm count for more, even in a crowd.
    """
    damage, kind, weight, forms = (jnp.asarray(part) for part in targets)
    found, log_scale = locate(params, inputs, jnp.float32), jnp.asarray(inputs.log_scale)
    damage, damaged = damage.ravel(), kind >= 0

    hit = damaged.reshape(-1, _PATCH).any(axis=1)
    share = jax.lax.rsqrt(1 + hit.sum() / _CROWD)
    stakes = loud_first * _stakes(found, log_scale, damage, hit)
    of_patch = share + jnp.sqrt(share) * stakes
    of_step = jnp.repeat(of_patch, _PATCH // STEP)[:, None]
    by_sample = optax.sigmoid_binary_cross_entropy(found.logit, damaged) * weight
    # An event stands or falls by its peak, so the peak is trained too, away from any border.
    peak = found.logit.reshape(-1, _PATCH).max(axis=1)
    near = hit | jnp.roll(hit, 1) | jnp.roll(hit, -1)
    by_patch = jnp.where(
        hit,
        jax.nn.softplus(-peak) * (weight * damaged).reshape(-1, _PATCH).max(axis=1).clip(0, 1),
        jax.nn.softplus(peak) * jnp.where(near, 0.3, _FALSE_ALARM_COST),
    ) * (weight > 0).reshape(-1, _PATCH).all(axis=1)
    by_form = optax.sigmoid_binary_cross_entropy(found.form_logits, forms > 0)
    by_form *= jnp.array(_FORM_WEIGHTS) * jnp.where(forms == 0, _FALSE_ALARM_COST, forms > 0)

    size = 0.5 * jnp.log(_smoothed_power(damage, 3)).reshape(-1, STEP) - log_scale[:, None]
    # The size of a flaw that cannot be seen cannot be learnt.
    seen = jax.lax.stop_gradient(jax.nn.sigmoid(found.logit)) * damaged * weight
    in_long = 0.2 * ((forms > 0) * jnp.array(_FORM_WEIGHTS))[:, :-1].sum(axis=1, keepdims=True)
    by_size = optax.huber_loss(found.log_size, size.clip(-7, 7), delta=0.5) * (seen + in_long)

    tone = 0.5 * jnp.log(_step_power(jnp.diff(damage, prepend=0)) / _step_power(damage))
    step_kind = jnp.where(damaged & (kind != Kind.CRACKLE), kind, -1).max(axis=1)
    step_kind = jnp.where(step_kind < 0, Kind.CRACKLE, step_kind)
    by_kind = optax.softmax_cross_entropy_with_integer_labels(found.kind_logits, step_kind)
    rare = jnp.where(step_kind == Kind.CRACKLE, share, 1.0)
    return {
        "sample": 0.05 * (of_step * by_sample).sum(),
        "patch": (of_patch * by_patch).sum(),
        "form": by_form.sum(),
        "size": 0.2 * (of_step * by_size).sum(),
        "tone": 0.8
        * share
        * (optax.huber_loss(found.log_tone, tone, delta=0.5) * seen.max(1)).sum(),
        "kind": 0.6 * (by_kind * rare * seen.max(axis=1)).sum(),
    }
