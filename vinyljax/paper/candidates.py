"""The sparse expert's candidates, and their magnitude, prominence, width, spacing and shape.

Shapes are fixed: each hop has a few slots for its strongest peaks.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from vinyljax.models.table import neighbours
from vinyljax.paper.signals import Signals, log_level, safe_sqrt
from vinyljax.regimes import HOP

PEAK_HEIGHT = 3.0
CELL = 32  # a peak tops everything this close, so a cell of this size holds at most one
SLOTS = 4
SURROUNDINGS = 16  # hops to either side, 186 ms
ONSET = 4  # samples to either side that count as the peak itself
STEPS = (0, 1, 2, 4, 8, 16)  # where the waveform is read, after the peak


class Peaks(NamedTuple):
    """The strongest peaks of each hop, and the heights of all, so that none goes uncounted."""

    position: Int[Array, "hops slots"]
    filled: Bool[Array, "hops slots"]
    heights: Float[Array, "hops cells"]  # 0 where a cell has no peak


def pick_peaks(score: Float[Array, " n"]) -> Peaks:
    """Find the samples above `PEAK_HEIGHT` that top all others within `CELL`; first wins a tie."""
    cells = score.reshape(-1, CELL)
    column = jnp.arange(CELL)
    height = cells.max(1)
    offset = jnp.where(cells == height[:, None], column, CELL - 1).min(1)
    padded = jnp.pad(cells, ((1, 1), (0, 0)))
    before = jnp.where(column >= offset[:, None], padded[:-2], 0).max(1)
    after = jnp.where(column <= offset[:, None], padded[2:], 0).max(1)
    is_peak = (height > PEAK_HEIGHT) & (height > before) & (height >= after)

    heights = jnp.where(is_peak, height, 0).reshape(-1, HOP // CELL)
    positions = (jnp.arange(len(cells)) * CELL + offset).reshape(heights.shape)
    strongest, cell = jax.lax.top_k(heights, SLOTS)
    return Peaks(jnp.take_along_axis(positions, cell, axis=1), strongest > 0, heights)


class Levels(NamedTuple):
    """One signal's levels. The `usual` ones are mean logarithms over the surrounding hops."""

    cell_power: Float[Array, "hops cells"]
    peak: Float[Array, " hops"]
    usual_rms: Float[Array, " hops"]
    usual_peak: Float[Array, " hops"]


def surrounding_mean(values: Float[Array, " n"], counted: Bool[Array, " n"]) -> Float[Array, " n"]:
    """The mean of the counted values within `SURROUNDINGS`, or a row's own if there are none."""
    total = neighbours(jnp.where(counted, values, 0), SURROUNDINGS).sum(1)
    count = neighbours(counted, SURROUNDINGS).sum(1)
    return jnp.where(count > 0, total / jnp.maximum(count, 1), values)


def hop_levels(signal: Float[Array, " n"], live: Bool[Array, " hops"]) -> Levels:
    """Measure a signal; hops that are not `live` count for no one's surroundings."""
    cell_power = jnp.square(signal).reshape(-1, HOP // CELL, CELL).mean(2)
    peak = jnp.abs(signal).reshape(-1, HOP).max(1)
    usual_rms = surrounding_mean(log_level(safe_sqrt(cell_power.mean(1))), live)
    return Levels(cell_power, peak, usual_rms, surrounding_mean(log_level(peak), live))


def _patches(
    signal: Float[Array, " n"], position: Int[Array, "hops slots"]
) -> Float[Array, "hops slots patch"]:
    """The `CELL` samples to either side of each position."""
    padded = jnp.pad(signal, CELL)

    def patch(at: Array) -> Array:
        return jax.lax.dynamic_slice_in_dim(padded, at, 2 * CELL + 1)

    return jax.vmap(jax.vmap(patch))(position)


def _spacing(peaks: Peaks) -> dict[str, Float[Array, "hops slots"]]:
    """Distances to the nearest kept candidates, up to one hop."""
    others = neighbours(peaks.position, 1).reshape(len(peaks.position), 1, -1)
    filled = neighbours(peaks.filled, 1).reshape(others.shape)
    gaps = others - peaks.position[..., None]
    return {
        name: jnp.log(jnp.where(filled & (gap > 0), jnp.minimum(gap, HOP), HOP).min(2))
        for name, gap in (("gap_before", -gaps), ("gap_after", gaps))
    }


def _log_rms(patches: Float[Array, "hops slots patch"]) -> Float[Array, "hops slots"]:
    return log_level(safe_sqrt(jnp.square(patches).mean(2)))


def describe_candidates(
    signals: Signals, peaks: Peaks, residual_levels: Levels
) -> dict[str, Float[Array, "hops slots"]]:
    """Named descriptors of every slot; those of an empty slot are 0."""
    core = _patches(signals.core, peaks.position)
    residual = _patches(signals.residual, peaks.position)
    waveform = _patches(signals.waveform, peaks.position)
    slope = jnp.diff(waveform)
    before, onset, after = (
        slice(CELL - ONSET),
        slice(CELL - ONSET, CELL + ONSET),
        slice(CELL + ONSET, None),
    )

    height = core[..., CELL]
    base = jnp.maximum(core[..., : CELL + 1].min(2), core[..., CELL:].min(2))
    size = log_level(residual[..., onset].max(2))
    jump = jnp.abs(slope[..., onset]).max(2)
    count = (peaks.heights > 0).sum(1).astype(jnp.float32)
    descriptors = {
        "height": jnp.log1p(height),
        "residual": size,
        "curvature": log_level(signals.curvature[peaks.position]),
        "prominence": jnp.log1p(height - base),
        "width": jnp.log1p((core > (height + base)[..., None] / 2).sum(2)),
        **_spacing(peaks),
        "density": jnp.log1p(neighbours(count, 1).mean(1))[:, None],
        "wide_density": jnp.log1p(neighbours(count, SURROUNDINGS).mean(1))[:, None],
        "over_usual_rms": size - residual_levels.usual_rms[:, None],
        "over_usual_peak": size - residual_levels.usual_peak[:, None],
        "under_nearby_peak": log_level(neighbours(residual_levels.peak, 1).max(1))[:, None] - size,
        "residual_before": _log_rms(residual[..., before]) - size,
        "residual_after": _log_rms(residual[..., after]) - size,
        "jump": log_level(jump),
        "slope_before": _log_rms(slope[..., before]) - log_level(jump),
        "slope_after": _log_rms(slope[..., after]) - log_level(jump),
        "swing": _log_rms(waveform[..., after]) - _log_rms(waveform[..., before]),
    }
    # A click is back on the music within a few samples, while a pop stays away.
    departure = waveform - waveform[..., CELL - 2, None]
    unit = jnp.where(departure[..., CELL] < 0, -1, 1) * jnp.exp(log_level(jump))
    for step in STEPS:
        descriptors[f"shape_{step}"] = jnp.arcsinh(departure[..., CELL + step] / unit)
    return {name: jnp.where(peaks.filled, value, 0) for name, value in descriptors.items()}
