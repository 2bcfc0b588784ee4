"""The per-sample signals that every feature of the paper is drawn from."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from vinyljax.models.table import neighbours, shifted

SILENT_BELOW = 2e-5  # of the peak; not 0, because resampling leaves a residue in silence
SILENT_RUN = 64
FADE_RUNS = 5
MAD_TO_SIGMA = 1.4826
STRIDE = 8  # every eighth sample of 15 s gives the scale to about half a per cent
LPC_ORDER = 16
LPC_BLOCK = 2048
NOISE_POWER = 1e-9  # keeps silence and pure tones from dividing by zero
_BLOCKS_IN_CACHE = 4
SCALE_FLOOR = 1e-4  # the least MAD, as a share of the peak or of the waveform's own MAD
LEVEL_FLOOR = 1e-4


def silent_runs(signal: Float[Array, " n"]) -> Bool[Array, " runs"]:
    """Whether each `SILENT_RUN` samples are digital silence."""
    peaks = jnp.abs(signal).reshape(-1, SILENT_RUN).max(1)
    return peaks <= SILENT_BELOW * peaks.max()


def silence_fade(signal: Float[Array, " n"]) -> Float[Array, " n"]:
    """A gain that fades out before digital silence, so that a cut or a file's end is no click.

    It is 0 in and next to silence, and exactly 1 from about 9 ms away.
    """
    silent = silent_runs(signal)
    reach = FADE_RUNS + 1
    away = jnp.abs(jnp.arange(-reach, reach + 1))
    distance = jnp.where(neighbours(silent, reach), away, reach).min(1)
    at_start = jnp.maximum(jnp.minimum(distance, shifted(distance, -1)) - 1, 0)[:, None]
    at_end = jnp.maximum(jnp.minimum(distance, shifted(distance, 1)) - 1, 0)[:, None]
    runs = at_start + (at_end - at_start) * jnp.arange(SILENT_RUN) / SILENT_RUN
    ramp = runs / FADE_RUNS
    return jnp.where(runs >= FADE_RUNS, 1.0, ramp * ramp * (3 - 2 * ramp)).ravel()


def _flip_negatives(bits: Int[Array, "*shape"]) -> Int[Array, "*shape"]:
    """Map float32 bits to integers in the same order as the floats, and back."""
    return jnp.where(bits < 0, bits ^ 0x7FFFFFFF, bits)


@jax.custom_jvp
def median(values: Float[Array, " n"], counted: Bool[Array, " n"]) -> Float[Array, ""]:
    """The exact lower median of the counted values, or 0 if there are none.

    It bisects on their bits, since XLA sorts slowly on a CPU.
    """
    limits = jnp.iinfo(jnp.int32)
    keys = _flip_negatives(jax.lax.bitcast_convert_type(values.astype(jnp.float32), jnp.int32))
    keys = jnp.where(counted, keys, limits.max)
    rank = (counted.sum() - 1) // 2

    def try_bit(step: Array, low: Array) -> Array:
        trial = low + (jnp.int32(1) << (31 - step).astype(jnp.int32))  # wraps at the sign bit
        return jnp.where((keys < trial).sum(dtype=jnp.int32) <= rank, trial, low)

    key = jax.lax.fori_loop(jnp.int32(0), jnp.int32(32), try_bit, jnp.int32(limits.min))
    return jnp.where(rank >= 0, jax.lax.bitcast_convert_type(_flip_negatives(key), jnp.float32), 0)


@median.defjvp
def _median_jvp(primals: tuple[Array, Array], tangents: tuple[Array, Array]) -> tuple[Array, Array]:
    """Bits have no slope, but the median moves with the values that equal it."""
    values, counted = primals
    middle = median(values, counted)
    chosen = counted & (values == middle)
    return middle, jnp.where(chosen, tangents[0], 0).sum() / jnp.maximum(chosen.sum(), 1)


def robust_scale(
    signal: Float[Array, " n"], counted: Bool[Array, " n"]
) -> tuple[Float[Array, ""], Float[Array, ""]]:
    """The median, and the MAD as a standard deviation of at least `SCALE_FLOOR`."""
    signal, counted = signal[::STRIDE], counted[::STRIDE]
    centre = median(signal, counted)
    deviation = MAD_TO_SIGMA * median(jnp.abs(signal - centre), counted)
    return centre, jnp.maximum(deviation, SCALE_FLOOR)


def burg_residual(
    segment: Float[Array, " history_and_block"], order: int = LPC_ORDER
) -> Float[Array, " block"]:
    """The error of Burg's predictor, which stays accurate in float32 on dull music.

    The first `order` samples are only history, and have no error.
    """
    # The sums are dot products with this mask, which XLA does twice as fast as a reduction.
    in_block = (np.arange(len(segment)) >= order).astype(np.float32)
    block_sum = partial(jnp.dot, b=in_block, precision="highest")

    def lattice_stage(errors: tuple[Array, Array], _: None) -> tuple[tuple[Array, Array], None]:
        forward, backward = errors[0], jnp.pad(errors[1][:-1], (1, 0))
        power = block_sum(forward**2 + backward**2) + 2 * in_block.sum() * NOISE_POWER
        reflection = -2 * block_sum(forward * backward) / power
        return (forward + reflection * backward, backward + reflection * forward), None

    (forward, _), _ = jax.lax.scan(lattice_stage, (segment, segment), length=order)
    return forward[order:]


def lpc_residual(signal: Float[Array, " n"]) -> Float[Array, " n"]:
    """The residual of a predictor fitted to each `LPC_BLOCK` samples; `n` is a multiple of it."""
    blocks = signal.reshape(-1, LPC_BLOCK)
    history = jnp.pad(blocks[:-1, -LPC_ORDER:], ((1, 0), (0, 0)))
    segments = jnp.concatenate([history, blocks], axis=1)
    return jax.lax.map(burg_residual, segments, batch_size=_BLOCKS_IN_CACHE).ravel()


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
    centre, scale = robust_scale(mono, live)
    waveform = fade * (mono - centre) / scale
    # Magnitudes, so that a click scores the same in either polarity.
    residual = live * jnp.abs(lpc_residual(waveform))
    curvature = live * jnp.abs(shifted(waveform, -1) - 2 * waveform + shifted(waveform, 1))

    def positive_part(magnitude: Float[Array, " n"]) -> Float[Array, " n"]:
        centre, scale = robust_scale(magnitude, live)
        return jnp.maximum(magnitude - centre, 0) / scale

    core = safe_sqrt(positive_part(residual) * positive_part(curvature))  # the paper's equation 3
    return Signals(waveform, residual, curvature, core, live)
