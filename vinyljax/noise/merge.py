"""Merge the two walls of a mono record, favouring the cleaner at each moment.

With the same music on both walls, half their difference, the side, is noise alone. Their mean,
the mid, holds that noise times a lean: 1 where it is all on the left wall, -1 where it is all on
the right. The lean is the regression of mid on side, once both are whitened so that the music
hides as little as it can. It never passes 1, so each band always lies between the two walls.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Complex, Float

from vinyljax.damage import Walls
from vinyljax.noise.bands import bands_at
from vinyljax.noise.frames import TINY, blurred, from_spectra, power, to_spectra
from vinyljax.noise.walls import wall_gains

__all__ = [
    "Spectra",
    "above",
    "merge_walls",
    "mid_and_side",
    "noise_in_mid",
    "on_the_walls",
    "wall_responses",
]

Signal = Float[np.ndarray, " samples"]
Pair = Float[np.ndarray, "2 samples"]
Spectra = Complex[np.ndarray, "frames bins"]


class _Band(NamedTuple):
    lowest_hz: float
    hop_seconds: float  # the lean is a mean over about four of these


# From the top down. Under the last lies rumble, which a changing lean would turn into sound.
_BANDS = (_Band(3500, 0.00018), _Band(150, 0.00072))
_HOPS_AROUND = 3
_DOUBT = 0.25  # how far the side must stand out of the music before the lean is believed
_FROM_ABOVE = 0.7  # a flaw is on the same wall in every band, and shows best in the treble


def wall_responses(walls: Walls, rate: int, bins: int) -> Complex[np.ndarray, "2 1 bins"]:
    """How each wall gives the music, against one half way between them in level and in time."""
    turn = np.exp(0.5j * np.pi * walls.delay * rate * np.linspace(0, 1, bins))
    return (wall_gains(walls)[:, None] * [turn, 1 / turn])[:, None].astype(np.complex64)


def mid_and_side(audio: Pair, walls: Walls, rate: int) -> tuple[Spectra, Spectra]:
    """Of the matched walls, in an excerpt of a whole number of steps."""
    spectra = to_spectra(audio, 2 * bands_at(rate).frame)
    spectra *= 0.5 / wall_responses(walls, rate, spectra.shape[-1])
    return spectra[0] + spectra[1], spectra[0] - spectra[1]


def on_the_walls(mids: Spectra, sides: Spectra, walls: Walls, rate: int) -> Pair:
    """The inverse of `mid_and_side`."""
    spectra = np.stack([mids + sides, mids - sides])
    spectra *= wall_responses(walls, rate, spectra.shape[-1])
    return from_spectra(spectra)


def _sums(values: Signal, hop: int) -> Signal:
    return values.reshape(-1, hop) @ np.ones(hop, np.float32)


def _between(values: Float[np.ndarray, " hops"], hop: int) -> Signal:
    """Straight lines from the middle of each hop to the next, since steps would buzz."""
    ramp = (np.arange(hop, dtype=np.float32) + 0.5) / hop
    padded = np.pad(values, 1, mode="edge")
    lines = np.stack([padded[:-1], padded[1:]], axis=1) @ np.stack([1 - ramp, ramp])
    return lines.ravel()[hop // 2 :][: len(values) * hop]


def above(hz: Float[np.ndarray, " bins"], corner: float) -> Float[np.ndarray, " bins"]:
    """A high-pass that rises from 0 to 1 over the octave around `corner`."""
    return np.sin(np.pi / 2 * np.clip(1.5 * hz / corner - 1, 0, 1)) ** 2


def _lean(
    mids: Spectra, sides: Spectra, weights: Float[np.ndarray, "frames bins"], guess: Signal
) -> Signal:
    """Improve on `guess`, a lean for each hop, from the lowest bins, which `weights` whitens."""
    mid, side = (from_spectra(one[:, : weights.shape[1]] * weights) for one in (mids, sides))
    hop = len(mid) // len(guess)
    shared, alone = _sums(mid * side, hop), _sums(side * side, hop)
    evidence = blurred(shared - guess * alone, _HOPS_AROUND)
    return np.clip(guess + evidence / (blurred(alone, _HOPS_AROUND) + _DOUBT), -1, 1)


def noise_in_mid(mids: Spectra, sides: Spectra, rate: int) -> Signal:
    """The side times its lean."""
    frames, hz = len(mids), np.linspace(0, rate / 2, mids.shape[1], dtype=np.float32)
    level = blurred(blurred(power(mids), 1), 1, axis=0)
    whitening = 1 / np.sqrt(level + np.float32(1e-12 * level.max() + TINY))
    noise, taken, lean = np.zeros((frames + 1) * (len(hz) - 1), np.float32), np.zeros_like(hz), None
    for band in (band for band in _BANDS if band.lowest_hz < rate / 4):
        share = above(hz, band.lowest_hz) - taken
        taken += share
        hop = 1 << max(0, round(np.log2(band.hop_seconds * rate)))
        guess = np.zeros(len(noise) // hop, np.float32)
        if lean is not None:
            guess = _sums(lean, len(lean) // len(guess)) * (_FROM_ABOVE * len(guess) / len(lean))
        # A low band is measured at a lower rate, from the lowest bins alone.
        bins = 1 + max(1 << int(np.flatnonzero(share)[-1] - 1).bit_length(), (len(hz) - 1) // hop)
        lean = _lean(mids, sides, whitening[:, :bins] * share[:bins], guess)
        noise += from_spectra(sides * share) * _between(lean, hop)
    return noise


def merge_walls(audio: Pair, walls: Walls, rate: int) -> Signal:
    """One signal from an excerpt of a whole number of steps. Its ends come out wrong."""
    if walls.cut == "stereo":  # the side holds music, and leaning on it would distort
        return audio.mean(axis=0)
    mids, sides = mid_and_side(audio, walls, rate)
    return from_spectra(mids) - noise_in_mid(mids, sides, rate)
