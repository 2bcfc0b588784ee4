"""Find where the music of an old record ends, and cut the noise above it.

On a worn 78 that noise swells with every note, but in all its bands alike. Music lifts some bands
more than others, so it ends where the bands begin to move as one.
"""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Float
from scipy import fft

from vinyljax.noise.bands import (
    SILENCE,
    STEP_FRAMES,
    Bands,
    Levels,
    bands_at,
    calm_spectra,
    peakiness,
)
from vinyljax.noise.excerpts import Excerpt
from vinyljax.noise.frames import TINY, frame_size, from_spectra, power, to_spectra

__all__ = ["find_end_of_music", "under_highcut"]

Channels = Float[np.ndarray, "channels samples"]

_ORDER = 12  # 72 dB an octave: the noise is gone within half of one, and ringing lasts about 1 ms
_ENDS_HZ = (4000.0, 10_000.0)  # from the dullest acoustic record to the brightest 78
_TOP_HZ = 18_000.0
_SHORTEST_SECONDS = 8.0
_FLOOR_STEPS = 40  # the noise changes along a side, so its floor is taken over this many
_MOST_GROWTH = 4.0  # of the noise, over that in the empty groove
_MOST_TONALITY = 0.2
_MOST_RISE_DB = 2.5  # of a band against the others, in the loudest steps
_MOST_SWELL_DB = 10.0  # of all the bands together; more is a cymbal
_FAINTEST_DB = -50.0  # of the noise above the end, against the music
_BLOCK_SECONDS, _HIT_BLOCKS = 0.0015, 15  # a click fills a block or two, and a hi-hat most of these


def under_highcut(audio: Channels, rate: int, corner: float) -> Channels:
    """A Butterworth low-pass with no phase shift. The first and last frame come out wrong."""
    spectra = to_spectra(audio, 2 * bands_at(rate).frame)
    hz = np.linspace(0, rate / 2, spectra.shape[-1])
    spectra *= (1 / np.sqrt(1 + (hz / corner) ** (2 * _ORDER))).astype(np.float32)
    return from_spectra(spectra)


def _swell_db(excerpts: Sequence[Excerpt], corner: float) -> float:
    """How far the treble ever rises over its usual level, other than in clicks."""
    swells = []
    for excerpt in excerpts:
        size = frame_size(_BLOCK_SECONDS, excerpt.rate)
        blocks = excerpt.audio.mean(axis=0).reshape(-1, size) * np.hanning(size).astype(np.float32)
        # Two bins clear of the corner, into which the music leaks.
        treble = power(fft.rfft(blocks)[:, round(corner * size / excerpt.rate) + 2 :]).sum(axis=1)
        runs = treble[: len(treble) // _HIT_BLOCKS * _HIT_BLOCKS]
        levels = np.median(runs.reshape(-1, _HIT_BLOCKS), axis=1)
        not_silent = excerpt.sounding[np.arange(len(levels)) * len(excerpt.sounding) // len(levels)]
        if not_silent.any():
            swells.append(levels[not_silent] / (np.median(levels[not_silent]) + TINY))
    return float(10 * np.log10(np.quantile(np.concatenate(swells), 0.99) + TINY))


def _tonality(excerpts: Sequence[Excerpt], corner: float) -> float:
    """Of the half octave above `corner`, in the steps where it is highest."""
    rate = excerpts[0].rate
    first = round(corner * bands_at(rate).frame / rate)
    spectra = (calm_spectra(one.audio, rate)[..., first : first * 3 // 2] for one in excerpts[-3:])
    powers = np.concatenate([power(one).mean(axis=(0, 2)) for one in spectra]) + TINY
    return float(np.quantile(peakiness(powers).mean(axis=1), 0.9))


def find_end_of_music(
    levels: Levels, groove: Levels | None, bands: Bands, excerpts: Sequence[Excerpt], music: float
) -> float | None:
    """The frequency above which there is noise and no music, to the next 500 Hz.

    Args:
        levels: The background of the whole recording, where the needle is down.
        groove: That of its empty groove, if one was found.
        bands: The bands of both.
        excerpts: A few of the recording's, since the background leaves out every short sound.
        music: The music's mean power.
    """
    levels = levels[bands.loudness(levels) > SILENCE] + TINY
    if len(levels) * bands.step < _SHORTEST_SECONDS:
        return None
    parts = np.array_split(levels, max(1, len(levels) // _FLOOR_STEPS))
    floors = [np.quantile(part, 0.2, axis=0) for part in parts]
    if groove is not None:  # music that never stops makes a floor of its own
        floors = [
            np.minimum(one, _MOST_GROWTH * np.median(groove, axis=0) + TINY) for one in floors
        ]
    rises = 10 * np.log10(np.concatenate([*map(np.divide, parts, floors)]))
    floor, treble = np.median(floors, axis=0), (bands.hz > _ENDS_HZ[0]) & (bands.hz < _TOP_HZ)
    if not treble.any():
        return None
    # Past the edge of a lossy coder or a filter there is nothing to go by.
    treble &= floor > floor[treble].max() / 300
    top = np.flatnonzero(treble)[-max(3, treble.sum() // 2) :]
    common = np.median(rises[:, top], axis=1, keepdims=True)
    own = np.quantile(rises - common, 0.98, axis=0) - 10 * np.log10(np.exp(bands.spread))
    # A burst of noise is duller than the floor, so it lifts the lower bands by half as much again.
    musical = own[: top[-1] + 1] > _MOST_RISE_DB + 0.5 * max(np.quantile(common, 0.98) - 1, 0)
    if not musical.any():
        return None
    first = np.flatnonzero(musical)[-1] + 1
    edge = bands.edges[first] / (bands.step / STEP_FRAMES)
    end = 500 * float(np.ceil(max(1.25 * edge, _ENDS_HZ[0]) / 500))
    noise = bands.loudness(floor * (bands.hz > end))
    if first > top[0] + 1 or end > _ENDS_HZ[1] or noise < music * 10 ** (_FAINTEST_DB / 10):
        return None
    if np.quantile(common, 0.99) > _MOST_SWELL_DB or _swell_db(excerpts, end) > _MOST_SWELL_DB:
        return None
    return end if _tonality(excerpts, end) < _MOST_TONALITY else None
