"""What the network reads, and the four signals that it builds the damage from.

For each wall of the groove they are: the sound; its innovation, in which the music's partials are
gone and a short flaw keeps its size; what the other wall does not predict; and that part's
innovation. No feature depends on the level, or on the polarity of either wall.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float

from vinyljax.record.bands import (
    BLOCK,
    HERTZ,
    SHARES,
    STEP,
    STEPS_IN_BLOCK,
    WIDTHS,
    Banded,
    by_block,
    istft,
    stft,
    to_bands,
)
from vinyljax.runtime.layers import pooled, smoothed

Spectra = Complex[Array, "walls frames bins"]
Levels = Float[Array, "walls frames bands"]

_BAND_MEANS = SHARES.T / WIDTHS
_ENVELOPE_SAMPLES = 4
_OUTLINE_SAMPLES = 8
_MATCHED_BINS = (128, 512, 1024)  # clicks that hold nothing above 0.7, 2.8 and 5.5 kHz
_PREDICTION_BINS = 8
_ABOVE_RUMBLE = np.float32(HERTZ > 120) * WIDTHS / BLOCK


class Features(NamedTuple):
    signals: list[Banded]  # the four, in the order above
    # Each signal's power in each band against its usual one, as a log; then how the signals agree,
    # and finer envelopes.
    inputs: Float[Array, "_ walls steps"]
    context: Float[Array, "_ walls blocks"]  # the spectrum, and how predictable it is
    side: Banded  # half the difference of the walls, once their music is in phase
    usual: list[Levels]  # the mean power of a bin in each band, for each of the four


def _power(spectra: Array) -> Array:
    return spectra.real**2 + spectra.imag**2


def _scaled(spectra: Spectra, gain: Float[Array, "walls frames bins"]) -> Spectra:
    return jax.lax.complex(spectra.real * gain, spectra.imag * gain)


def _innovation(spectra: Spectra) -> tuple[Spectra, Levels, Levels]:
    """Each bin weighted by its precision, with a mean of 1 in a band; and the levels of both."""
    power = _power(spectra) + 1e-10
    level = power @ _BAND_MEANS
    precision = 1 / (smoothed(power, (1, 3, 4, 3, 1), -1) + (1e-4 * level) @ SHARES)
    gain = precision * ((1 / (precision @ _BAND_MEANS)) @ SHARES)
    return _scaled(spectra, gain), level, (power * gain**2) @ _BAND_MEANS


def _unshared(spectra: Spectra) -> tuple[Spectra, Float[Array, " frames"], Float[Array, ""]]:
    """Each wall less its prediction from the other; and 1 or -1 where they are alike or opposed.

    That is given for each frame, and for the strongest partials of all, which are the music's.
    """
    left, right = spectra[0], spectra[-1]
    cross = left * right.conj()
    products = jnp.stack([_power(left), _power(right), cross.real, cross.imag])[..., :-1]
    sums = products.reshape(4, len(left), -1, _PREDICTION_BINS) @ np.ones(_PREDICTION_BINS, "f4")
    means = smoothed(smoothed(sums, (1, 2, 1), -1), (1, 2, 1), -2)
    own, shared = means[:2], jax.lax.complex(means[2], means[3])
    gain = jnp.stack([shared, shared.conj()]) / (own[::-1] + 1e-4 * own + 1e-9)
    gain = jnp.repeat(gain[: len(spectra)], _PREDICTION_BINS, axis=-1)
    gain = jnp.concatenate([gain, gain[..., -1:]], axis=-1)
    above_rumble = means[..., 3:].sum(axis=-1)
    polarity = jnp.tanh(10 * above_rumble[2] / (above_rumble[0] + above_rumble[1] + 1e-9))
    power = (own[0] + own[1])[:, 3:]
    of_partials = (means[2, :, 3:] * power).sum(axis=-1) / ((power**2).sum(axis=-1) + 1e-9)
    return spectra - gain * spectra[::-1], polarity, jnp.tanh(15 * of_partials.mean())


def _at_every_step(by_frame: Float[Array, "*rows frames"]) -> Float[Array, "*rows blocks steps"]:
    ramp = np.arange(STEPS_IN_BLOCK, dtype=np.float32) / STEPS_IN_BLOCK
    return by_frame[..., :-1, None] * (1 - ramp) + by_frame[..., 1:, None] * ramp


def _power_in_parts(
    wave: Float[Array, "walls samples"], step: int, parts: int
) -> Float[Array, "parts walls steps"]:
    return pooled(wave**2, step // parts).reshape(len(wave), -1, parts).transpose(2, 0, 1)


def _envelopes(innovation: Spectra, level: Levels) -> Float[Array, "parts walls steps"]:
    """The power of filtered waveforms within each step, where a click is sharper than a drum.

    One is whitened. The others are the matched filters for duller and duller clicks.
    """
    precision = 1 / (level + 1e-6 * level.max(axis=-1, keepdims=True) + 1e-9)
    whitened = istft(_scaled(innovation, jnp.sqrt(precision) @ SHARES))
    powers = [_power_in_parts(whitened, STEP, STEP // _ENVELOPE_SAMPLES)]
    for top in _MATCHED_BINS:
        click = np.cos(np.linspace(0, np.pi / 2, top + 1, dtype=np.float32)) ** 2
        shares, step = SHARES[:, : top + 1] * click, STEP * top // BLOCK
        spread = jnp.sqrt(precision @ (shares @ click / BLOCK))[..., None]
        matched = istft(_scaled(innovation[..., : top + 1], (precision / spread) @ shares))
        powers.append(_power_in_parts(matched, step, min(step, STEP // _OUTLINE_SAMPLES)))
    return 0.6 * jnp.log(0.1 + jnp.concatenate(powers))


def _outline(
    sound: Float[Array, "walls samples"], level: Levels
) -> Float[Array, "_ walls blocks steps"]:
    """The waveform's own power within each step, which shows a dull pop's peak and a dropout."""
    powers = by_block(_power_in_parts(sound, STEP, STEP // _OUTLINE_SAMPLES))
    ratios = powers / _at_every_step(level @ (WIDTHS / BLOCK) + 1e-9)
    is_still = 2e-4 / (1e-4 + ratios.sum(axis=0, keepdims=True))
    return jnp.concatenate([0.7 * jnp.log(0.1 + ratios) + 0.3, is_still])


def _context(usual: list[Levels]) -> Float[Array, "features walls blocks"]:
    sound, innovation, unshared, unshared_innovation = map(jnp.log, usual)
    whole = jnp.log((usual[0] @ _ABOVE_RUMBLE).mean(axis=0) + 1e-6)[:, None]
    by_frame = [
        0.2 * (sound - whole).clip(-22, 8) + 0.5,
        0.5 * (innovation - sound).clip(-8) + 0.5,
        0.35 * (unshared - sound).clip(-10) + 0.7,
        0.5 * (unshared_innovation - unshared).clip(-8) + 0.5,
        0.4 * (sound - sound[::-1]).clip(-6, 6),
    ]
    frames = jnp.concatenate(by_frame, axis=-1)
    changes = (0.5 * jnp.diff(x, axis=1).clip(-5, 5) for x in (sound, innovation, unshared))
    return jnp.concatenate([(frames[:, :-1] + frames[:, 1:]) / 2, *changes], -1).transpose(2, 0, 1)


def describe(sound: Float[Array, "walls samples"]) -> Features:
    """`sound` has an RMS of about 1, or is silent. A lone wall is its own partner."""
    plain = stft(sound)
    unshared, polarity, cut = _unshared(plain)
    (new, *own_levels), (new_unshared, *other_levels) = _innovation(plain), _innovation(unshared)
    usual = own_levels + other_levels
    signals = [*map(to_bands, (plain, new, unshared, new_unshared))]
    scales = [_at_every_step(1 / (x * (WIDTHS / BLOCK) + 1e-12).transpose(2, 0, 1)) for x in usual]
    blocks = jax.tree.map(by_block, signals)
    ratios = [signal.power * scale for signal, scale in zip(blocks, scales, strict=True)]

    def direction(number: int) -> Banded:
        """Of a size just under 1, or less where the signal is faint."""
        norm = jnp.sqrt(scales[number] / (ratios[number] + 0.15))
        return Banded(blocks[number].real * norm, blocks[number].imag * norm)

    def agreement(first: Banded, second: Banded) -> Float[Array, "bands walls blocks steps"]:
        return 1.5 * (first.real * second.real + first.imag * second.imag)

    own = direction(1)
    details = [
        agreement(own, direction(0)) - 0.5,
        agreement(own, direction(3)) - 0.5,
        agreement(own, Banded(own.real[:, ::-1], own.imag[:, ::-1])) * _at_every_step(polarity),
        by_block(_envelopes(new, usual[1])),
        by_block(_envelopes(new_unshared, usual[3])),
        _outline(sound, usual[0]),
    ]
    powers = [0.5 * jnp.log(0.02 + ratio) + 0.3 for ratio in ratios]
    inputs = jnp.concatenate(powers + details)
    side = jax.tree.map(lambda x: (x - cut * x[:, ::-1]) / 2, blocks[0])
    inputs, side = jax.tree.map(lambda x: x.reshape(*x.shape[:2], -1), (inputs, side))
    return Features(signals, inputs, _context(usual), side, usual)
