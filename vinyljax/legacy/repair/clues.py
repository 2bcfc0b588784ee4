"""Signals in which a flaw stands out from the music, for one wall of the groove or for both.

An *innovation* is a signal filtered by the inverse of its own fine spectrum, and scaled so that a
short flaw keeps its size in every band: the music's partials go, and the flaw stays. The *unshared*
part of a wall is what the other wall does not predict of it.
"""

from functools import cache, reduce
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float, Inexact

from vinyljax.legacy.dsp.filter_bank import STEP, power
from vinyljax.legacy.dsp.partner import partner_gain
from vinyljax.legacy.repair.subbands import band_shares, lowest

__all__ = ["CLUE_HOP", "Clues", "find_clues", "unshared_share"]

# Frames of 186 ms. Chosen on the validation music.
CLUE_HOP = 4096
_WINDOW = np.sin(np.pi * (np.arange(2 * CLUE_HOP, dtype=np.float32) + 0.5) / (2 * CLUE_HOP))
# Wider smoothing blurs the music's partials, and narrower leaves holes between them.
_SMOOTHING = (0.25, 0.75, 1.0, 0.75, 0.25)
_DEEPEST_VALLEY = 1e-4  # of its band's power
_SHARED_BINS = 8
_MIDDLE = slice(5, 11)  # of the bands: 400 to 4,100 Hz
_SILENCE = 1e-12  # of the window's power


class Clues(NamedTuple):
    """The signals are the estimated damage, then the rest, its innovation, its unshared part, and
    that part's innovation. All are in units of `unit`."""

    signals: Float[Array, "channels 5 steps step"]
    low: Float[Array, "channels 5 steps"]
    log_powers: Float[Array, "channels frames 4 bands"]  # of all but the first, every `CLUE_HOP`
    likeness: Float[Array, "channels frames bands"]  # the correlation between the walls
    partner: Float[Array, ""]  # what the other channel is to be multiplied by: 1, -1 or 0
    unit: Float[Array, ""]


jax.export.register_namedtuple_serialization(Clues, serialized_name="vinyljax.Clues")


def _smoothed(values: Inexact[Array, "*shape"], weights: tuple[float, ...], axis: int) -> Array:
    widths = [(0, 0)] * values.ndim
    widths[axis] = (len(weights) // 2,) * 2
    padded, count = jnp.pad(values, widths), values.shape[axis]
    parts = (jax.lax.slice_in_dim(padded, at, at + count, axis=axis) for at in range(len(weights)))
    return sum(
        (w / sum(weights) * part for w, part in zip(weights, parts, strict=True)), 0 * values
    )


def _spectra(signals: Float[Array, "channels samples"]) -> Complex[Array, "channels frames bins"]:
    hops = jnp.pad(signals.reshape(len(signals), -1, CLUE_HOP), ((0, 0), (1, 1), (0, 0)))
    frames = jnp.concatenate([hops[:, :-1], hops[:, 1:]], axis=2)
    return jnp.fft.rfft(frames * (_WINDOW / CLUE_HOP**0.5))


def _signals(spectra: Complex[Array, "channels frames bins"]) -> Float[Array, "channels samples"]:
    frames = jnp.fft.irfft(spectra) * (_WINDOW * CLUE_HOP**0.5)
    return (frames[:, :-1, CLUE_HOP:] + frames[:, 1:, :CLUE_HOP]).reshape(len(spectra), -1)


@cache
def _band_bins() -> Float[np.ndarray, " bands"]:
    return band_shares(2 * CLUE_HOP).sum(axis=0)


def _by_band(bins: Float[Array, "*rows bins"]) -> Float[Array, "*rows bands"]:
    return bins @ (band_shares(2 * CLUE_HOP) / _band_bins())


def _by_bin(bands: Float[Array, "*rows bands"]) -> Float[Array, "*rows bins"]:
    return bands @ band_shares(2 * CLUE_HOP).T


def _innovation(spectra: Complex[Array, "*rows bins"]) -> tuple[Array, Array, Array]:
    """The innovation's spectra; and by band, the power before and after."""
    powers = power(spectra) + _SILENCE
    before = _by_band(powers)
    precision = 1 / (_smoothed(powers, _SMOOTHING, -1) + _DEEPEST_VALLEY * _by_bin(before))
    gain = precision * _by_bin(1 / _by_band(precision))
    return spectra * gain, before, _by_band(powers * gain**2)


def _unshared(spectra: Complex[Array, "2 frames bins"]) -> Complex[Array, "2 frames bins"]:
    def mean(bins: Array) -> Array:
        groups = reduce(jnp.add, (bins[..., at:-1:_SHARED_BINS] for at in range(_SHARED_BINS)))
        return _smoothed(_smoothed(groups, (1, 2, 1), -1), (1, 2, 1), -2)

    cross, powers = mean(spectra[0] * spectra[1].conj()), mean(power(spectra))
    gains = jnp.stack([cross, cross.conj()]) / (powers[::-1] + 1e-4 * powers + _SILENCE)
    by_bin = jnp.pad(jnp.repeat(gains, _SHARED_BINS, axis=-1), ((0, 0), (0, 0), (0, 1)))
    return spectra - by_bin * spectra[::-1]


def find_clues(
    sound: Float[Array, "channels samples"], damage: Float[Array, "channels samples"], paired: bool
) -> Clues:
    """For one channel or a pair, given the `damage` so far. Samples come in whole `CLUE_HOP`.

    Unless they are `paired`, each channel is read alone.
    """
    unit = jnp.sqrt(jnp.mean(sound**2)) + 1e-20
    rest = (sound - damage) / unit
    spectra = _spectra(rest)
    innovation, *powers = _innovation(spectra)
    signals = [rest, _signals(innovation)]
    if len(sound) == 1:
        partner, likeness = jnp.zeros(()), 0 * powers[0]
        signals, powers = 2 * signals, 2 * powers
    else:
        partner = partner_gain(sound) * paired
        unshared = jnp.where(partner == 0, spectra, _unshared(spectra))
        innovation, *more = _innovation(unshared)
        cross = partner * _by_band((spectra[0] * spectra[1].conj()).real)
        likeness = jnp.stack(2 * [2 * cross / powers[0].sum(axis=0)])
        signals, powers = [*signals, _signals(unshared), _signals(innovation)], powers + more
    steps = jnp.stack([damage / unit, *signals], axis=1).reshape(len(sound), 5, -1, STEP)
    log_powers = jnp.log(jnp.stack(powers, axis=2) + _SILENCE)
    return Clues(steps, lowest(steps), log_powers, likeness, partner, unit)


def unshared_share(clues: Clues) -> float:
    """Of the first channel's power in the middle bands. It is 1 where there is no partner."""
    powers = np.exp(np.asarray(clues.log_powers)[0, ..., _MIDDLE]).sum(axis=0)
    whole, _, unshared, _ = powers @ _band_bins()[_MIDDLE]
    return float(unshared / whole)
