"""The size and shape of each impulse, and how they differ from those of its neighbours.

The impulses of one stretch of crackle are much alike, so a click or a pop inside it shows as the
odd one out, even where it is no louder. The standout network reads these contrasts.
"""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from vinyljax.legacy.detection.lanes import Candidates, by_cell
from vinyljax.legacy.detection.locator import Inputs, Located
from vinyljax.legacy.detection.marked_runs import CELL, Runs, running_sums
from vinyljax.legacy.dsp.filter_bank import STEP
from vinyljax.legacy.dsp.short_axis import short_max, short_sum
from vinyljax.regimes import SAMPLE_RATE, Kind

__all__ = ["CONTRASTS", "Shapes", "contrasts", "measure_shapes"]

Shapes = Float[Array, "slots measures"]

# Each prediction error, by its place among the locator's inputs, and the samples read of it.
_ERRORS = {
    "forward": (1, range(-3, 9)),
    "backward": (2, range(-5, 7)),
    "two_sided": (3, range(-5, 7)),
}
_TAIL = (6, 12, 24)
_LEVELS = ("summit", "energy")  # these alone depend on the recording's level
_SIZES = (*_LEVELS, "residual", "length", "tone", "dullest", "first_tone", "logit", "area")
_MEASURES = (
    *_SIZES,
    *(f"{name}_after{samples}" for name in ("logit", "fall") for samples in _TAIL),
    *("click", "pop", "scratch"),
    *(f"{name}{at:+}" for name, (_, offsets) in _ERRORS.items() for at in offsets),
)
CONTRASTS = (
    *_MEASURES[len(_LEVELS) :],
    *(f"{name}_excess" for name in _MEASURES),
    *(f"{name}_spread" for name in _SIZES),
    "neighbours",
    "confidence",
)

_NEIGHBOUR_SAMPLES = SAMPLE_RATE
# Where there are few neighbours, their spread is taken to be about this.
_USUAL_SPREAD = 0.3
_LOWEST = -1e3


def measure_shapes(found: Located, inputs: Inputs, impulses: Candidates, runs: Runs) -> Shapes:
    """Waveforms are read around the largest two-sided error, with its sign and size taken out."""
    own, log_scale = jnp.asarray(inputs.own), jnp.asarray(inputs.log_scale)
    logit = found.logit.reshape(-1, CELL)
    size = (found.log_size + log_scale[:, None]).reshape(-1, CELL)
    two_sided = _ERRORS["two_sided"][0]
    residual = jnp.abs(own[:, two_sided * STEP :][:, :STEP]).reshape(-1, CELL)
    sample = jnp.arange(logit.size).reshape(logit.shape)
    inside = (sample >= runs.start[runs.slot, None]) & (sample < runs.end[runs.slot, None])

    log_kinds = jnp.log(jax.nn.softmax(found.kind_logits) + 1e-6)
    odds = log_kinds[:, : Kind.CRACKLE] - log_kinds[:, Kind.CRACKLE, None]
    by_sample = (residual, logit, jnp.where(logit > -1, size, _LOWEST), -logit)
    by_step = by_cell(jnp.column_stack([-found.log_tone, odds]))
    cells = [
        *(short_max(jnp.where(inside, values, _LOWEST)) for values in by_sample),
        jnp.where(inside.any(axis=1)[:, None], by_step, _LOWEST),
    ]
    strongest, peak, summit, doubt, dullest, *kinds = runs.most(jnp.column_stack(cells)).T
    on_top = inside & (residual == strongest[runs.slot, None])
    top = (-runs.most(jnp.where(on_top, -sample, -logit.size).max(axis=1))).clip(0, logit.size - 1)
    tail = (top[:, None] + jnp.array(_TAIL)).clip(0, logit.size - 1)

    def error_at(signal: int, samples: Int[Array, "slots n"]) -> Float[Array, "slots n"]:
        return own[(samples // STEP).clip(0, len(own) - 1), signal * STEP + samples % STEP]

    def waveform(signal: int, offsets: range) -> Float[Array, "slots n"]:
        grown = jnp.exp(error_at(signal, top[:, None] + jnp.array(offsets)))
        wave = grown - 1 / grown  # undoes `compress`, and faster than `sinh` does
        height = short_max(jnp.abs(wave))[:, None] + 1e-9
        return wave * jnp.sign(error_at(two_sided, top[:, None])) / height

    log_length, log_size = jnp.log((runs.end - runs.start).clip(1)), found.log_size.ravel()
    columns = (
        jnp.maximum(summit, jnp.where(doubt >= 1, size.ravel()[top], _LOWEST)),
        jnp.log(impulses.size) + log_length / 2,
        strongest,
        log_length,
        jnp.log(impulses.tone + 1),
        -dullest,
        found.log_tone[top // STEP],
        peak,
        jnp.log(runs.total(short_sum(jax.nn.sigmoid(logit) * inside)) + 1e-9),
        logit.ravel()[tail],
        log_size[tail] - log_size[top, None],
        *kinds,
        *(waveform(*where) for where in _ERRORS.values()),
    )
    return jnp.where(impulses.filled[:, None], jnp.column_stack(columns), 0)


def contrasts(
    shapes: Shapes, start: Int[Array, " slots"], confidence: Float[Array, " slots"]
) -> Float[Array, "slots contrasts"]:
    """`CONTRASTS` for impulses in order of `start`. A neighbour counts by its confidence."""
    first, last = jnp.searchsorted(start, start + _NEIGHBOUR_SAMPLES * jnp.array([[-1], [1]]))
    weight = confidence[:, None]
    # Centred, or the running sums would grow too large for float32.
    centred = shapes - (weight * shapes).sum(axis=0) / (weight.sum() + 1e-3)
    terms = jnp.column_stack([jnp.ones_like(weight), centred, centred[:, : len(_SIZES)] ** 2])
    running = running_sums(weight * terms)
    # An impulse counts fully among its own neighbours.
    sums = running[last] - running[first] + (1 - weight) * terms
    count, total, squares = jnp.split(sums, [1, 1 + len(_MEASURES)], axis=1)
    mean = total / count
    variance = (squares + _USUAL_SPREAD**2) / count - mean[:, : len(_SIZES)] ** 2
    spread = jnp.log(jnp.maximum(variance, 1e-4)) / 2
    columns = shapes[:, len(_LEVELS) :], centred - mean, spread, jnp.log(count), weight
    return jnp.concatenate(columns, axis=1)
