"""Match the two walls of a record in level and in time, tell whether it is mono, and merge them."""

import numpy as np
from jaxtyping import Complex, Float

from vinyljax.damage import Walls
from vinyljax.runtime.spectra import TINY, blurred, decibels, istft, power, sine_window, stft
from vinyljax.surface.cells import hop_at

Pair = Float[np.ndarray, "2 samples"]

_MUSIC_HZ = (150, 6000)
_DELAYS = np.linspace(-0.0005, 0.0005, 2001)  # in seconds
_STEREO_DB = -17.0
_WIDE_DB, _STEREO_IF_WIDE_DB = -10.0, -20.0
_MOST_BALANCE_DB = 12.0
_IDENTICAL_DB = -65.0
_DEAD_DB = -20.0  # a broken lead still passes the crosstalk, and picks up hum


def wall_products(
    spectra: Complex[np.ndarray, "2 steps frames bins"],
) -> Complex[np.ndarray, "2 3 bins"]:
    """Left squared, right squared and their product, summed over the louder and the softer steps.

    Noise is the same in both sums, so their difference holds only music.
    """
    left, right = spectra
    products = np.stack([power(left).sum(1), power(right).sum(1), (left * right.conj()).sum(1)])
    order = np.argsort(products[:2, :, spectra.shape[-1] // 100 :].real.sum(axis=(0, 2)))
    half = len(order) // 2
    return np.stack(
        [products[:, order[len(order) - half :]].sum(1), products[:, order[:half]].sum(1)]
    )


def fit_walls(products: Complex[np.ndarray, "2 3 bins"], rate: int) -> Walls | None:
    """Match the right wall to the left.

    Args:
        products: The sum of `wall_products` over a recording.
        rate: The sample rate.

    Returns:
        None if the recording is silent.
    """
    hz = np.linspace(0, rate / 2, products.shape[-1])
    within = (hz >= min(_MUSIC_HZ[0], rate / 8)) & (hz <= _MUSIC_HZ[1])
    hz, products = hz[within], products[..., within]
    left, right, cross = products.sum(axis=0)
    left, right = left.real + TINY, right.real + TINY
    if np.sum(left + right) < 1e6 * TINY:
        return None
    coherence = np.minimum(power(cross) / (left * right), 0.999)
    bin_weights = coherence / (1 - coherence) + TINY
    turns = np.exp(-2j * np.pi * np.outer(_DELAYS, hz))
    fits = np.real(turns @ (bin_weights * np.exp(1j * np.angle(cross))))
    best = np.abs(fits).argmax()
    sign, delay = np.sign(fits[best]), round(float(_DELAYS[best]), 7)
    balance = np.exp(np.average(np.log(right / left), weights=bin_weights))

    # In each part of the spectrum, the share of the music that matching leaves between the walls.
    mean = (products[:, 0].real + products[:, 1].real / balance) / 2
    shared = sign * np.real(products[:, 2] * turns[best]) / np.sqrt(balance)
    sides, mids = (mean - shared) / 2, (mean + shared) / 2
    side, mid = (blurred(loud - soft, 2) for loud, soft in (sides, mids))
    musical = mid > blurred(mids[1], 2) / 2
    if musical.sum() < 0.1 * len(hz):  # music that never changes cannot be told from the noise
        side, mid, musical = sides.sum(axis=0), mids.sum(axis=0) + TINY, hz > 0
    weights = np.sqrt(mid[musical]) / hz[musical] ** 0.5
    share = np.average(np.clip(side[musical] / mid[musical], -1, 1), weights=weights)
    difference = decibels(sides.sum() / (mids.sum() + TINY))
    # Noise alone seldom parts the walls widely, so then less music between them is proof enough.
    most = _STEREO_DB if difference < _WIDE_DB else _STEREO_IF_WIDE_DB
    if decibels(share) > most or abs(decibels(balance)) > _MOST_BALANCE_DB:
        both, twice = np.sum(left + right), 2 * np.sum(cross.real)
        return Walls("stereo", 0.0, 0.0, decibels((both - twice) / (both + twice + TINY)))
    cut = "lateral" if sign > 0 else "vertical"
    return Walls(cut, round(10 * float(np.log10(balance)), 3), delay, difference)


def are_identical(walls: Walls) -> bool:
    """Whether one channel is a copy of the other, as a mono cartridge or an editor makes it."""
    return walls.cut == "lateral" and walls.difference < _IDENTICAL_DB and not walls.balance


def live_channel(energies: Float[np.ndarray, " channels"]) -> int | None:
    """Of two channels, the one that plays, if the other is dead."""
    is_dead = len(energies) == 2 and decibels(energies.min() / (energies.max() + TINY)) < _DEAD_DB
    return int(energies.argmax()) if is_dead else None


def _wall_gains(walls: Walls) -> Float[np.ndarray, " 2"]:
    """Each wall's music, against the mean of the two."""
    right = 10 ** (walls.balance / 20)
    return np.array([1, -right if walls.cut == "vertical" else right]) * 2 / (1 + right)


def across_the_music(walls: Walls) -> Float[np.ndarray, " 2"]:
    """The unit mix of the two channels in which a record's bass cancels."""
    left, right = _wall_gains(walls)
    return np.array([right, -left]) / np.hypot(left, right)


def wall_responses(walls: Walls, rate: int, bins: int) -> Complex[np.ndarray, "2 1 bins"]:
    """How each wall gives the music, against one half way between them in level and in time."""
    turn = np.exp(0.5j * np.pi * walls.delay * rate * np.linspace(0, 1, bins))
    return (_wall_gains(walls)[:, None] * [turn, 1 / turn])[:, None].astype(np.complex64)


def shared_sound(
    spectra: Complex[np.ndarray, "2 frames bins"], responses: Complex[np.ndarray, "2 1 bins"]
) -> Complex[np.ndarray, "frames bins"]:
    """The one sound that best explains both walls."""
    return np.sum(spectra * (responses.conj() / power(responses).sum(axis=0)), axis=0)


def merge_walls(audio: Pair, walls: Walls, rate: int) -> Float[np.ndarray, " samples"]:
    """One signal from the matched walls. The first and last frame come out wrong."""
    if walls.cut == "stereo":
        return audio.mean(axis=0)
    spectra = stft(audio, window := sine_window(2 * hop_at(rate)))
    return istft(shared_sound(spectra, wall_responses(walls, rate, spectra.shape[-1])), window)
