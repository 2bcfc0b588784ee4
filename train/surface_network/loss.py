"""What the surface network is charged for."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jaxtyping import Array, Float

from train.surface_network.examples import Example
from vinyljax.runtime.layers import shifted
from vinyljax.surface.cells import (
    BAND_HZ,
    CELL_HZ,
    CELL_WIDTH_HZ,
    OVERLAP,
    Spectra,
    from_spectra,
    in_bins,
    to_bands,
    to_spectra,
    turned,
)
from vinyljax.surface.estimate import Surface, filtered, listen, prepare, weigh
from vinyljax.surface.features import cell_powers, nearby_mean
from vinyljax.surface.network import Heard

__all__ = ["Charges", "losses_of"]

Cells = Float[Array, "frames cells"]
Bands = Float[Array, "2 bands steps"]

# Each cell's share of an energy. Rumble is strong and hardly heard, so it counts for little.
_HEARD = np.float32(
    CELL_WIDTH_HZ * (0.003 + 0.03 * (CELL_HZ > 60) + 1 / (1 + (200 / (CELL_HZ + 1)) ** 4))
)
_AUDIBLE = np.asarray((BAND_HZ > 120) & (BAND_HZ < 18_000), np.float32)
_BAND_SHARES = np.float32(_AUDIBLE + 0.5 * (BAND_HZ <= 120))
_WHOLE = slice(OVERLAP - 1, 1 - OVERLAP)  # the frames that have all of their neighbours
_MASKED = 0.012  # a sound this far under another in its band, in power, is not heard
_CAUTION = 0.2  # too high a level takes music, so it costs half as much again as too low a one
_EMPTY_STEPS = 3  # on either side, in which an empty band holds no music either
_UNHARMED = 1e-5  # nor is a change this far under the whole music


@dataclass(frozen=True)
class Charges:
    error: float = 1.5  # for each dB of the whole error
    heard: float = 1.0  # for each dB of the error in a band and frame, on average
    harm: float = 0.4  # music taken counts this much more than noise left
    worse: float = 2.0  # for each dB by which the result is worse than no treatment
    level: float = 4.0  # for the listener's error in the noise's level
    empty: float = 8.0  # for its error in which bands hold no music
    music: float = 6.0  # for its error in where there is music


def _decibels(ratio: Array) -> Array:
    return 10 * jnp.log10(ratio)


def _of_filter(
    charges: Charges, error: Cells, harm: Cells, music: Cells, noise: Cells
) -> dict[str, Array]:
    """Each is the power of a sound, summed over the channels."""
    charged = error + charges.harm * harm
    least = _UNHARMED * (music @ _HEARD).sum() + _MASKED * (noise @ _HEARD).sum() + 1e-12

    def whole(left: Cells) -> Array:
        return _decibels(((left @ _HEARD).sum() + least) / ((noise @ _HEARD).sum() + least))

    mask = _MASKED * to_bands(music + noise) + 1e-6 * (music + noise).mean() + 1e-12
    heard = _decibels((to_bands(charged) + mask) / (to_bands(noise) + mask))
    return {
        "error": whole(charged),
        "heard": (heard @ _BAND_SHARES).mean() / _BAND_SHARES.sum(),
        "worse": jax.nn.relu(whole(error)),
    }


def _of_listener(heard: Heard, music: Bands, noise: Bands, whole: Array) -> dict[str, Array]:
    """`whole` is the power that the music has where it is not lowered."""
    # Noise that is far under everything else in its band need not be placed exactly.
    usual = jnp.exp(nearby_mean(jnp.log(music + noise + 1e-20), heard.sounding))
    least = 3e-4 * usual + 1e-8 * whole
    miss = jnp.logaddexp(heard.noise, jnp.log(least)) - jnp.log(noise + least)
    miss = jnp.sqrt(miss**2 + 0.01) + _CAUTION * miss
    doubt = jax.lax.stop_gradient(heard.doubt)
    level = miss * jnp.exp(-0.5 * doubt)
    calibration = jax.lax.stop_gradient(miss) * jnp.exp(-heard.doubt) + heard.doubt

    standing = (music.sum(axis=0) / (noise.sum(axis=0) + 1e-5 * whole)) * _AUDIBLE[:, None]
    best = jnp.maximum(standing + shifted(standing, 1, 0), 1e-9).max(axis=0) / 2
    is_music = jax.nn.sigmoid((_decibels(best) + 4) / 1.5)
    wrong = optax.sigmoid_binary_cross_entropy(heard.music, is_music)

    in_band = music / (noise + 1e-6 * whole) + 1e-9
    nearby = jnp.stack([shifted(in_band, by) for by in range(-_EMPTY_STEPS, _EMPTY_STEPS + 1)])
    is_empty = jax.nn.sigmoid(-(_decibels(nearby.max(axis=0)) + 2) / 1.5)
    misplaced = optax.sigmoid_binary_cross_entropy(heard.empty, is_empty)

    def mean(values: Array) -> Array:
        return jnp.mean(values * heard.sounding)

    trained = mean(level + 0.2 * calibration)
    return {"level": trained, "miss": mean(miss), "empty": mean(misplaced), "music": mean(wrong)}


def _as_sound(spectra: Spectra) -> Spectra:
    """The `_WHOLE` frames of the sound that these make. Part of an error cancels between frames."""
    hops = from_spectra(jnp.pad(spectra, [(0, 0)] * 3 + [(0, 1)]))
    return in_bins(to_spectra(hops[:, _WHOLE]))


def losses_of(surface: Surface, example: Example, charges: Charges) -> dict[str, Array]:
    """Each part of the loss, and their weighted "total". Those of the filter are in decibels."""
    steps, music, noise = (
        in_bins(jnp.asarray(part, jnp.float32))
        for part in (example.steps, example.music, example.noise)
    )
    turn = jnp.asarray(example.turn)
    prepared = prepare(steps)._replace(turn=turn)
    heard = listen(surface, turned(turn.T, steps), jnp.asarray(example.groove), prepared)
    unit = prepared.scale**2
    bands = unit * example.music_bands, unit * example.noise_bands
    losses = _of_listener(heard, *bands, jnp.minimum(unit, 1e4))

    music, noise = prepared.scale * music, prepared.scale * noise
    factors = weigh(surface, music + noise, heard, example.first)
    harm = filtered(factors, music)
    error = _as_sound(harm + filtered(factors, noise) - noise)
    sounds = error, harm[:, :, _WHOLE], music[:, :, _WHOLE], _as_sound(noise)
    losses |= _of_filter(charges, *(cell_powers(one).sum(axis=0) for one in sounds))
    charged = ("error", "heard", "worse", "level", "empty", "music")
    total = sum(getattr(charges, name) * losses[name] for name in charged)
    return losses | {"total": jnp.asarray(total)}
