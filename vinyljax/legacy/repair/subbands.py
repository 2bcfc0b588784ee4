"""Short filters that give 24 complex bands at any one step of 16 samples, and samples back again.

Sixteen bands lie 1,378 Hz apart. What is under them has one value for each step, and longer filters
split that into eight more. White noise has the same power in every band.
"""

from functools import cache

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from vinyljax.legacy.dsp.filter_bank import STEP
from vinyljax.regimes import SAMPLE_RATE

__all__ = ["BANDS", "LOW_REACH", "REACH", "analyse", "band_shares", "lowest", "synthesise"]

# In steps to either side: of the short filters, and of the long ones.
REACH, LOW_REACH = 2, 64
_SPACING = SAMPLE_RATE / STEP / 2
_LOW_CENTRES = np.array([0, 35, 75, 140, 240, 400, 640, 980])
_CENTRES = np.append(_LOW_CENTRES, _SPACING * np.arange(1, STEP + 1))
BANDS = len(_CENTRES)


def _shares(hertz: np.ndarray, centres: np.ndarray) -> Float[np.ndarray, "bins bands"]:
    slopes = [np.interp(hertz, centres, peak) for peak in np.eye(len(centres))]
    return np.sin(np.pi / 2 * np.array(slopes, np.float32).T) ** 2


def band_shares(frame: int) -> Float[np.ndarray, "bins bands"]:
    """Each band's share of each bin of a frame's spectrum. A bin's shares sum to 1."""
    return _shares(np.fft.rfftfreq(frame, 1 / SAMPLE_RATE), _CENTRES)


@cache
def _short_filters() -> Float[np.ndarray, "samples 2 bands"]:
    """Root-raised-cosine filters of unit energy, from 0 Hz up: real, then imaginary parts."""
    n = np.arange((2 * REACH + 1) * STEP) - ((2 * REACH + 1) * STEP - 1) / 2
    pulse = np.cos(np.pi * n / STEP) / (1 - (2 * n / STEP) ** 2)
    waves = pulse[:, None] * np.exp(1j * np.pi * np.outer(n, np.arange(STEP + 1)) / STEP)
    return np.stack([waves.real, waves.imag], axis=1, dtype=np.float32) / np.linalg.norm(pulse)


@cache
def _long_filters() -> tuple[Float[np.ndarray, "steps 2 bands"], Float[np.ndarray, " bands"]]:
    """Of unit energy, and the weights under which their real parts sum to what they split."""
    size, n = 16 * LOW_REACH, np.arange(-LOW_REACH, LOW_REACH)
    shares = _shares(np.fft.rfftfreq(size, STEP / SAMPLE_RATE), _LOW_CENTRES)
    shares[1:-1] *= 2
    waves = np.fft.ifft(shares, size, axis=0)[n] * np.cos(np.pi * n / (2 * LOW_REACH))[:, None]
    norms = np.linalg.norm(waves, axis=0)
    return np.stack([waves.real, waves.imag], axis=1) / norms, norms


def lowest(signals: Float[Array, "*rows steps step"]) -> Float[Array, "*rows steps"]:
    """What lies under the sixteen upper bands, at every step."""
    products = jnp.dot(signals, _short_filters()[:, 0, 0].reshape(-1, STEP).T, precision="highest")
    taps = range(2 * REACH + 1)
    return sum((jnp.roll(products[..., tap], REACH - tap, axis=-1) for tap in taps), jnp.zeros(()))


def analyse(
    around: Float[Array, "*rows samples"], low: Float[Array, "*rows steps"]
) -> Float[Array, "2 *rows bands"]:
    """From the samples within `REACH` of a step, and `lowest` within `LOW_REACH` of it."""
    short, long = _short_filters()[..., 1:], _long_filters()[0].astype(np.float32)
    upper = jnp.dot(around, short.reshape(len(short), -1), precision="highest")
    lower = jnp.dot(low, long.reshape(len(long), -1), precision="highest")
    halves = zip(jnp.split(lower, 2, axis=-1), jnp.split(upper, 2, axis=-1), strict=True)
    return jnp.stack([jnp.concatenate(half, axis=-1) for half in halves])


def synthesise(bands: Float[Array, "2 steps bands"]) -> Float[Array, "fewer step"]:
    """The samples of consecutive steps, but for `REACH` at either end."""
    short, (_, weights) = _short_filters(), _long_filters()
    lower = short[:, :, :1] * np.outer([0.5, 0], weights)
    upper = short[:, :, 1:] * np.append(np.ones(STEP - 1), 0.5)
    filters = np.concatenate([lower, upper], axis=2, dtype=np.float32).transpose(1, 2, 0)
    spread = jnp.dot(jnp.concatenate(list(bands), axis=1), filters.reshape(2 * BANDS, -1))
    count, parts = len(spread) - 2 * REACH, jnp.split(spread, 2 * REACH + 1, axis=1)
    return sum((part[2 * REACH - tap :][:count] for tap, part in enumerate(parts)), jnp.zeros(()))
