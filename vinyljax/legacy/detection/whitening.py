"""The locator's inputs: the waveform and its prediction errors, each over a robust local scale.

Music is predictable and a flaw is not. The forward error marks where a flaw starts, the backward
error where it ends, and the two-sided error is the matched filter for an impulse. Nothing here
depends on level. Lengths must be a multiple of `BLOCK`.
"""

from functools import partial, reduce
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from vinyljax.legacy.dsp.filter_bank import STEP, power
from vinyljax.regimes import SAMPLE_RATE

__all__ = ["BLOCK", "INPUTS", "Whitened", "compress", "whiten"]

ORDER = 24
BLOCK = 1024
INPUTS = 4 * STEP + 4

# Pre-emphasis narrows the spectrum's range, so that float32 keeps its prediction gain.
_PRE_EMPHASIS = 0.97
_NOISE_FLOOR = 1e-5
# A spectrum is cut off if it falls to this share from the first band to the last. Filling in
# lower cuts, as in a lossy file, finds no more.
_CUT = 0.02
_UNDER_CUT_HZ, _CUT_HZ, _OVER_CUT_HZ = (18_750, 20_250), (20_450, 21_200), (21_800, 22_100)
_SCALE_PATCH = 64
_SCALE_REACH = 6


class Whitened(NamedTuple):
    inputs: Float[Array, "steps inputs"]
    log_scale: Float[Array, " steps"]  # of the waveform; the locator's sizes are relative to it


def _blocks(signal: Float[Array, " samples"], reach: int) -> Float[Array, "blocks length"]:
    """Each block with `reach` samples of its neighbours on either side."""
    body = signal.reshape(-1, BLOCK)
    before = jnp.pad(body[:-1, BLOCK - reach :], ((1, 0), (0, 0)))
    after = jnp.pad(body[1:, :reach], ((0, 1), (0, 0)))
    return jnp.concatenate([before, body, after], axis=1)


def _top_filling(powers: Float[Array, "blocks bins"]) -> Float[Array, "blocks bins"]:
    """What a resampler has cut from the top of each spectrum, if one has.

    A predictor would raise that empty band, and the flaws would ring at its edge.
    """
    hertz = np.fft.rfftfreq(2 * BLOCK, 1 / SAMPLE_RATE)
    under, top = (
        powers[:, slice(*np.searchsorted(hertz, band))].mean(axis=1, keepdims=True)
        for band in (_UNDER_CUT_HZ, _OVER_CUT_HZ)
    )
    return under * (top < _CUT * under) * np.interp(hertz, _CUT_HZ, (0, 1)).astype(np.float32)


def _predictors(emphasised: Float[Array, " samples"], fill: ArrayLike) -> Float[Array, "_ taps"]:
    # The blocks fade out at both ends, so next to nothing wraps round.
    window = np.hanning(2 * BLOCK).astype(np.float32)
    powers = power(jnp.fft.rfft(_blocks(emphasised, BLOCK // 2) * window))
    lags = jnp.fft.irfft(powers + fill * _top_filling(powers))[:, : ORDER + 1]
    lags = (lags / (lags[:, :1] + 1e-30)).at[:, 0].set(1 + _NOISE_FLOOR)
    return jax.vmap(_levinson)(lags)


def _levinson(lags: Float[Array, " taps"]) -> Float[Array, " taps"]:
    index = jnp.arange(len(lags))

    def raise_order(order: int, state: tuple[Array, Array]) -> tuple[Array, Array]:
        taps, error = state
        mirror = order - index
        reflection = -jnp.sum(jnp.where(mirror > 0, taps * lags[mirror], 0)) / error
        reflection = jnp.clip(reflection, -0.99999, 0.99999)
        taps = taps + reflection * jnp.where(mirror >= 0, taps[mirror], 0)
        return taps, error * (1 - reflection**2)

    start = (jnp.zeros_like(lags).at[0].set(1), lags[0])
    return jax.lax.fori_loop(1, len(lags), raise_order, start)[0]


def _filter(
    taps: Float[Array, "blocks taps"], step: int, signal: Float[Array, " samples"]
) -> Float[Array, " samples"]:
    """Tap `k` weighs the sample that is `k * step` later."""
    reach = taps.shape[1] - 1
    blocks = _blocks(signal, reach)
    terms = (taps[:, k, None] * blocks[:, reach + k * step :][:, :BLOCK] for k in range(reach + 1))
    return sum(terms, jnp.zeros(())).ravel()


def _log_scale(signal: Float[Array, " samples"]) -> Float[Array, " steps"]:
    """A geometric mean over 19 ms, which a click barely lifts and digital silence skips."""
    patches = jnp.abs(signal).reshape(-1, _SCALE_PATCH).mean(axis=1)
    sounding = patches > 1e-12
    both = jnp.stack([jnp.log(jnp.where(sounding, patches, 1)), sounding.astype(patches.dtype)])
    padded = jnp.pad(both, ((0, 0), (_SCALE_REACH, _SCALE_REACH)))
    shifts = (padded[:, at : at + len(patches)] for at in range(2 * _SCALE_REACH + 1))
    total, count = reduce(jnp.add, shifts)
    return jnp.repeat(total / jnp.maximum(count, 1), _SCALE_PATCH // STEP)


def compress(values: Array) -> Array:
    """asinh, in the operations that XLA vectorises."""
    size = jnp.minimum(jnp.abs(values), 1e4)
    return jnp.sign(values) * jnp.log(size + jnp.sqrt(size * size + 1))


def whiten(waveform: Float[Array, " samples"], fill_top: ArrayLike = True) -> Whitened:
    emphasised = waveform - _PRE_EMPHASIS * jnp.pad(waveform[:-1], (1, 0))
    taps = _predictors(emphasised, fill_top)
    # Folding the pre-emphasis into the taps lets them run in either direction.
    taps = jnp.pad(taps, ((0, 0), (0, 1))) - _PRE_EMPHASIS * jnp.pad(taps, ((0, 0), (1, 0)))
    forward = _filter(taps, -1, waveform)
    # Without the loop, XLA fuses a filter into the last line, and runs it sample by sample.
    backward, two_sided = jax.lax.map(partial(_filter, taps, 1), jnp.stack([waveform, forward]))

    signals = (waveform, forward, backward, two_sided)
    level, error, matched = (_log_scale(signal) for signal in (waveform, forward, two_sided))
    folded = [
        compress(signal.reshape(-1, STEP) * jnp.exp(-scale)[:, None])
        for signal, scale in zip(signals, (level, error, error, matched), strict=True)
    ]
    gain = jnp.repeat(0.5 * jnp.log(jnp.sum(taps**2, axis=1)), BLOCK // STEP)
    slope = _log_scale(emphasised)
    context = jnp.stack([error - level + 3, matched - error - 1, slope - level + 2, gain - 1], 1)
    return Whitened(jnp.concatenate([*folded, 0.5 * jnp.clip(context, -8, 8)], axis=1), level)
