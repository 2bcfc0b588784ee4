"""The paper's frame features. Frame `t` is hops `t` and `t + 1`."""

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Shaped

from vinyljax.models.context import surrounding_mean
from vinyljax.paper.hops import SURROUNDINGS, Levels
from vinyljax.paper.peaks import Peaks
from vinyljax.paper.signals import Signals, log_level, safe_sqrt
from vinyljax.paper.spectrum import spectral_features
from vinyljax.regimes import HOP

__all__ = ["COUNTS", "DESCRIPTORS", "describe_frames", "per_frame"]

DESCRIPTORS = (
    "flatness",
    "high_ratio",
    "spread",
    "cepstral_energy",
    "crest",
    "core_mean",
    "core_deviation",
    "core_max",
    "peak_count",
    "peak_density",
    "residual_level",
    "residual_rise",
    "residual_peak_rise",
)
COUNT_HEIGHTS = (5, 10, 20, 40)
COUNTS = tuple(f"count_above_{height}" for height in COUNT_HEIGHTS)


def per_frame(hops: Shaped[Array, "hops *items"]) -> Shaped[Array, "frames both"]:
    """Put the items of each frame's two hops side by side."""
    rows = hops.reshape(len(hops), -1)
    return jnp.concatenate([rows[:-1], rows[1:]], axis=1)


def _level_features(name: str, levels: Levels) -> dict[str, Float[Array, " frames"]]:
    power = per_frame(levels.cell_power)
    level = log_level(safe_sqrt(power.mean(1)))
    return {
        f"{name}_level": level,
        f"{name}_rise": level - per_frame(levels.usual_rms).mean(1),
        f"{name}_peak_rise": log_level(per_frame(levels.peak).max(1))
        - per_frame(levels.usual_peak).mean(1),
        f"{name}_focus": log_level(safe_sqrt(power.max(1))) - level,
        f"{name}_floor": log_level(safe_sqrt(power)).mean(1) - level,
    }


def describe_frames(
    signals: Signals,
    peaks: Peaks,
    candidates: dict[str, Float[Array, "hops slots"]],
    levels: dict[str, Levels],
    live: Bool[Array, " hops"],
) -> dict[str, Float[Array, " frames"]]:
    """`DESCRIPTORS`, `COUNTS`, more levels, and the strongest candidate's descriptors."""
    table = spectral_features(signals.waveform)
    for name, measured in levels.items():
        table |= _level_features(name, measured)
    peak = per_frame(levels["waveform"].peak).max(1)
    table["crest"] = log_level(peak) - table["waveform_level"]

    core = signals.core.reshape(-1, HOP)
    mean = per_frame(core.mean(1)).mean(1)
    variance = per_frame(jnp.square(core).mean(1)).mean(1) - mean**2
    table["core_mean"] = jnp.log1p(mean)
    table["core_deviation"] = jnp.log1p(safe_sqrt(jnp.maximum(variance, 0)))
    table["core_max"] = jnp.log1p(per_frame(core.max(1)).max(1))

    heights = per_frame(peaks.heights)
    count = (heights > 0).sum(1).astype(jnp.float32)
    table["peak_count"] = jnp.log1p(count)
    table["peak_density"] = jnp.log1p(surrounding_mean(count, per_frame(live).all(1), SURROUNDINGS))
    for name, height in zip(COUNTS, COUNT_HEIGHTS, strict=True):
        table[name] = jnp.log1p((heights > height).sum(1))

    top = peaks.heights.max(1)
    for name, values in candidates.items():
        table[f"top_{name}"] = jnp.where(top[:-1] >= top[1:], values[:-1, 0], values[1:, 0])
    table["live"] = per_frame(live).any(1).astype(jnp.float32)
    return table
