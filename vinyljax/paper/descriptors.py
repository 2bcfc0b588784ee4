"""The paper's front end for one mono window. `vmap` or `jax.lax.map` it over a batch.

Frame `t` is hops `t` and `t + 1`.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int, Shaped

from vinyljax.models.table import shifted
from vinyljax.paper.candidates import (
    Levels,
    Peaks,
    describe_candidates,
    hop_levels,
    pick_peaks,
    surrounding_mean,
)
from vinyljax.paper.signals import LPC_BLOCK, Signals, defect_signals, log_level, safe_sqrt
from vinyljax.regimes import FRAME, HOP, SAMPLE_RATE, frame_count
from vinyljax.runtime.spectra import stft

CORE = 1296 * HOP  # just over 15 s, so that one window holds an excerpt
MARGIN = 32 * HOP
RAISED = 2.0  # times the usual RMS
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
HIGH_FREQUENCY = 6000.0
CEPSTRAL_COEFFICIENTS = 12
POWER_FLOOR = 1e-6

_HANN = np.hanning(FRAME + 1)[:-1].astype(np.float32)
_FREQUENCY = np.fft.rfftfreq(FRAME).astype(np.float32)  # cycles a sample
_HIGH = _FREQUENCY * SAMPLE_RATE >= HIGH_FREQUENCY
_MOMENTS = np.stack([np.ones_like(_FREQUENCY), _FREQUENCY, _FREQUENCY**2, _HIGH], axis=1)
# The first few rows of an inverse real FFT, and then a plain mean.
_CEPSTRUM = np.fft.irfft(np.eye(len(_FREQUENCY)))[:, 1 : CEPSTRAL_COEFFICIENTS + 1]
_LOG_BASIS = np.column_stack([_CEPSTRUM, np.full(len(_FREQUENCY), 1 / len(_FREQUENCY))])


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
    table["peak_density"] = jnp.log1p(surrounding_mean(count, per_frame(live).all(1)))
    for name, height in zip(COUNTS, COUNT_HEIGHTS, strict=True):
        table[name] = jnp.log1p((heights > height).sum(1))

    top = peaks.heights.max(1)
    for name, values in candidates.items():
        table[f"top_{name}"] = jnp.where(top[:-1] >= top[1:], values[:-1, 0], values[1:, 0])
    table["live"] = per_frame(live).any(1).astype(jnp.float32)
    return table


def spectral_features(waveform: Float[Array, " n"]) -> dict[str, Float[Array, " frames"]]:
    """Logarithms of flatness, high-frequency ratio, spread and cepstral energy."""
    spectrum = stft(waveform, _HANN)
    power = spectrum.real**2 + spectrum.imag**2 + POWER_FLOOR
    total, first, second, high = jnp.matmul(power, _MOMENTS, precision="highest").T
    projected = jnp.matmul(jnp.log(power), _LOG_BASIS.astype(np.float32), precision="highest")
    variance = jnp.maximum(second / total - (first / total) ** 2, 1e-9)
    return {
        "flatness": projected[:, -1] - jnp.log(total / len(_FREQUENCY)),
        "high_ratio": jnp.log(high / total),
        "spread": jnp.log(variance) / 2,
        "cepstral_energy": jnp.log1p(jnp.square(projected[:, :-1]).sum(1)),
    }


class Features(NamedTuple):
    """A window of `hops` hops has `hops - 1` frames."""

    frames: dict[str, Float[Array, " frames"]]
    candidates: dict[str, Float[Array, "hops slots"]]
    position: Int[Array, "hops slots"]
    filled: Bool[Array, "hops slots"]
    raised: Bool[Array, "hops cells"]  # where the residual stands out: a burst's extent


@jax.jit
def extract_features(mono: Float[Array, " n"]) -> Features:
    """Every candidate and frame feature of 44.1 kHz audio; `n` is a multiple of 2,048."""
    signals = defect_signals(mono.astype(jnp.float32))
    live = signals.live.reshape(-1, HOP).all(1)
    slope = signals.waveform - shifted(signals.waveform, -1)
    levels = {
        "waveform": hop_levels(signals.waveform, live),
        "slope": hop_levels(slope, live),
        "residual": hop_levels(signals.residual, live),
    }
    peaks = pick_peaks(signals.core)
    residual = levels["residual"]
    candidates = describe_candidates(signals, peaks, residual)
    frames = describe_frames(signals, peaks, candidates, levels, live)
    raised = jnp.sqrt(residual.cell_power) > RAISED * jnp.exp(residual.usual_rms)[:, None]
    return Features(frames, candidates, peaks.position, peaks.filled, raised)


def excerpt_features(mono: Float[Array, " samples"]) -> Features:
    """The same for an excerpt of any length, with frames and samples counted from its start."""
    whole = extract_features(jnp.pad(mono, (MARGIN, MARGIN + -len(mono) % LPC_BLOCK)))
    first, count = MARGIN // HOP, frame_count(len(mono))
    own = jax.tree.map(lambda rows: rows[first : first + count + 1], whole)
    frames = {name: rows[:count] for name, rows in own.frames.items()}
    return own._replace(frames=frames, position=own.position - MARGIN)
