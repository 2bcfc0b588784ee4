"""The per-sample signals that every feature of the paper is drawn from."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from vinyljax.models.context import shifted
from vinyljax.paper.lpc import lpc_residual
from vinyljax.paper.robust import robust_scale
from vinyljax.paper.silence import silence_fade

__all__ = ["Signals", "defect_signals", "log_level", "safe_sqrt"]

SCALE_FLOOR = 1e-4  # the least MAD, as a share of the peak or of the waveform's own MAD
LEVEL_FLOOR = 1e-4


class Signals(NamedTuple):
    """`waveform`, `residual` and `curvature` are in units of the waveform's MAD."""

    waveform: Float[Array, " n"]
    residual: Float[Array, " n"]  # magnitude
    curvature: Float[Array, " n"]  # magnitude
    core: Float[Array, " n"]
    live: Bool[Array, " n"]  # clear of silence and of the file's ends


def log_level(level: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
    """The logarithm of a magnitude that may be zero."""
    return jnp.log(level + LEVEL_FLOOR)


@jax.custom_jvp
def safe_sqrt(power: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
    """A square root whose slope at zero is 0, where the true one would make every gradient NaN."""
    return jnp.sqrt(power)


safe_sqrt.defjvps(lambda tangent, root, _: tangent * jnp.where(root > 0, 0.5 / root, 0))


def defect_signals(mono: Float[Array, " n"]) -> Signals:
    """Normalise a waveform, and score how much each sample looks like a defect."""
    # Dividing by the MAD cancels the peak again, and the peak's own slope overflows on silence.
    peak = jax.lax.stop_gradient(jnp.abs(mono).max())
    mono = mono / jnp.maximum(peak, jnp.finfo(jnp.float32).tiny)
    fade = silence_fade(mono)
    live = fade == 1
    centre, scale = robust_scale(mono, live, SCALE_FLOOR)
    waveform = fade * (mono - centre) / scale
    # Magnitudes, so that a click scores the same in either polarity.
    residual = live * jnp.abs(lpc_residual(waveform))
    curvature = live * jnp.abs(shifted(waveform, -1) - 2 * waveform + shifted(waveform, 1))

    def positive_part(magnitude: Float[Array, " n"]) -> Float[Array, " n"]:
        centre, scale = robust_scale(magnitude, live, SCALE_FLOOR)
        return jnp.maximum(magnitude - centre, 0) / scale

    core = safe_sqrt(positive_part(residual) * positive_part(curvature))  # the paper's equation 3
    return Signals(waveform, residual, curvature, core, live)
