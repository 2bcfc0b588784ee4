"""Fade a waveform out before digital silence, so that a cut or a file's end is no click.

Windows are padded with zeros, so the ends of a file are silence like any other.
"""

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from vinyljax.models.context import neighbours, shifted

__all__ = ["silence_fade", "silent_runs"]

SILENT_BELOW = 2e-5  # of the peak; not 0, because resampling leaves a residue in silence
SILENT_RUN = 64
FADE_RUNS = 5


def silent_runs(signal: Float[Array, " n"]) -> Bool[Array, " runs"]:
    """Whether each `SILENT_RUN` samples are digital silence."""
    peaks = jnp.abs(signal).reshape(-1, SILENT_RUN).max(1)
    return peaks <= SILENT_BELOW * peaks.max()


def silence_fade(signal: Float[Array, " n"]) -> Float[Array, " n"]:
    """A smooth gain: 0 in and next to silence, and exactly 1 from about 9 ms away."""
    silent = silent_runs(signal)
    reach = FADE_RUNS + 1
    away = jnp.abs(jnp.arange(-reach, reach + 1))
    distance = jnp.where(neighbours(silent, reach), away, reach).min(1)
    at_start = jnp.maximum(jnp.minimum(distance, shifted(distance, -1)) - 1, 0)[:, None]
    at_end = jnp.maximum(jnp.minimum(distance, shifted(distance, 1)) - 1, 0)[:, None]
    runs = at_start + (at_end - at_start) * jnp.arange(SILENT_RUN) / SILENT_RUN
    ramp = runs / FADE_RUNS
    return jnp.where(runs >= FADE_RUNS, 1.0, ramp * ramp * (3 - 2 * ramp)).ravel()
