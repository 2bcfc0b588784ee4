"""The paper's front end for one mono window. `vmap` or `jax.lax.map` it over a batch."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from vinyljax.models.context import shifted
from vinyljax.paper.candidates import describe_candidates
from vinyljax.paper.frames import describe_frames
from vinyljax.paper.hops import hop_levels
from vinyljax.paper.lpc import LPC_BLOCK
from vinyljax.paper.peaks import pick_peaks
from vinyljax.paper.signals import defect_signals
from vinyljax.regimes import HOP, frame_count

__all__ = ["CORE", "MARGIN", "Features", "excerpt_features", "extract_features"]

CORE = 1296 * HOP  # just over 15 s, so that one window holds an excerpt
MARGIN = 32 * HOP
RAISED = 2.0  # times the usual RMS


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
