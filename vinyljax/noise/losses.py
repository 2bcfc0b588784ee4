"""How much music a treatment would take: the part of what it takes that follows the music.

Noise is the same whether the music is loud or soft. So in each band, what is taken is compared
between the moments of loud and of soft music, and the difference is scaled to the music's mean.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from jaxtyping import Float, Int
from scipy import fft

from vinyljax.damage import Walls
from vinyljax.noise.excerpts import ABOVE_RUMBLE, STEP_FRAMES, Excerpt, calm_spectra, step_seconds
from vinyljax.noise.rumble import frame_size, rumble_spectrum
from vinyljax.noise.settings import ALIKE_DB, USUAL_RUMBLE_HZ
from vinyljax.noise.walls import across_the_music, are_identical, wall_responses
from vinyljax.runtime.spectra import TINY, blurred, decibels, power, sine_window, stft

Cells = Float[np.ndarray, "moments ..."]

_SHORTEST_FOR_WALLS_SECONDS, _SHORTEST_FOR_RUMBLE_SECONDS = 2.0, 5.0
_CLEAR = 8.0  # the mid of a band, over its side, if crackle cannot be what lifts them both
_MOST_SCALE = 3.0  # the music's mean against its swing; steadier music tells too little
_BASS_HZ = (0, 16, 28, 45, 80, 160)
_SHAPE_OF_RUMBLE = (1, 0.9, 0.2, 0.1, 0.05)  # the most in each band, against the first two
_MOST_SWELL = 3.0  # of rumble, over its steady part or over that in the empty groove
_ERRORS_OF_RUMBLE = 6.0  # it changes slowly, so that neighbouring moments are no new evidence
_BASS_FRAME_SECONDS = 0.125  # short enough to part the beats


def _following(taken: Cells, music: Cells, errors: float = 0.0) -> float:
    """The mean of `taken` that rises and falls with `music`. Chance can make it negative.

    It is less by so many standard `errors`.
    """
    loud = music > music.mean()
    if loud.all() or not loud.any():
        return 0.0
    # One pop must not decide, but the loudest notes should.
    taken = np.minimum(taken, 3 * np.sort(taken, axis=None)[taken.size * 98 // 100])
    scale = music.mean() / (music[loud].mean() - music[~loud].mean())
    error = errors and taken[~loud].std() * np.sqrt(1 / loud.sum() + 1 / np.sum(~loud))
    rise = taken[loud].mean() - taken[~loud].mean() - errors * error
    return float(rise * min(scale, _MOST_SCALE))


def _third_octaves(bins: int) -> list[slice]:
    """Above 5 kHz they stay as wide as there, to follow the edge of a lossy coder or a filter."""
    edges = [0]
    while (edge := max(edges[-1] + 2, round(edges[-1] * 2 ** (1 / 3)))) < 0.9 * bins:
        edges.append(min(edge, edges[-1] + max(bins // 16, 2)))
    return [slice(*pair) for pair in pairwise([*edges, bins])]


def music_in_side(excerpts: Sequence[Excerpt], walls: Walls) -> float | None:
    """The music above the rumble that differs between the matched walls, in dB against it all.

    Returns None if the excerpts are too short to tell, or the walls are not worth merging.
    """
    if walls.cut == "stereo" or walls.difference <= ALIKE_DB:
        return None
    rate, parts = excerpts[0].rate, []
    for excerpt in excerpts:
        whole = excerpt.sounding.reshape(-1, STEP_FRAMES).all(axis=1)
        spectra = calm_spectra(excerpt.audio, rate, across_the_music(walls))[:, whole]
        left, right = spectra * (1 / wall_responses(walls, rate, spectra.shape[-1])[:, None])
        parts.append(np.stack([power(left + right), power(left - right)]).mean(axis=2))
    mid, side = np.concatenate(parts, axis=1)
    if len(mid) * step_seconds(rate) < _SHORTEST_FOR_WALLS_SECONDS:
        return None
    bands = _third_octaves(mid.shape[1])
    clear = [
        n for n, band in enumerate(bands) if mid[:, band].mean() > _CLEAR * side[:, band].mean()
    ]
    if not clear:
        return None
    following = np.zeros(mid.shape[1])
    for number, band in enumerate(bands):
        nearest = bands[min(clear, key=lambda other: abs(other - number))]
        if nearest == band:
            following[band] = _following(side[:, band], mid[:, band])
        else:
            following[band] = _following(side[:, band].mean(axis=1), mid[:, nearest].mean(axis=1))
    return decibels(following[ABOVE_RUMBLE:].sum() / (mid.mean(axis=0)[ABOVE_RUMBLE:].sum() + TINY))


def _bass_cells(
    excerpt: Excerpt, walls: Walls | None
) -> tuple[Float[np.ndarray, "3 moments bands"], Int[np.ndarray, " moments"]]:
    """What --rumble takes, the lateral part of that, and what it leaves; each moment's step."""
    (spectrum, rate), sounding = excerpt.low, excerpt.sounding
    across = across_the_music(walls) if walls else None
    rumble = rumble_spectrum(spectrum, sounding, rate, USUAL_RUMBLE_HZ, across)
    lateral = rumble if across is None else rumble - np.outer(across, across @ rumble)
    share = (rumble.shape[1] - 1) / (spectrum.shape[1] - 1)
    sounds = share * fft.irfft([rumble, lateral, spectrum[:, : rumble.shape[1]] - rumble])
    size = frame_size(_BASS_FRAME_SECONDS, share * rate)
    edges = np.rint(np.array(_BASS_HZ) * size / (share * rate)).astype(int)
    powers = power(stft(sounds, sine_window(size))).mean(axis=1)
    cells = np.add.reduceat(powers, edges, axis=2)[..., :-1]
    frames = np.linspace(5, len(sounding) - 6, cells.shape[1]).astype(int)
    not_silent = blurred(1.0 - sounding, 5)[frames] == 0
    return cells[:, not_silent] * (2 / size), excerpt.first_step + frames[not_silent] // STEP_FRAMES


def music_in_rumble(
    excerpts: Sequence[Excerpt], walls: Walls | None, groove: slice | None, steady: float
) -> float | None:
    """The power of the music in what --rumble takes. None if too short to tell.

    `steady` is the power of the rumble, as far as it is always there.
    """
    parts, steps = zip(*(_bass_cells(excerpt, walls) for excerpt in excerpts), strict=True)
    (taken, lateral, kept), step = np.concatenate(parts, axis=1), np.concatenate(steps)
    seconds = step_seconds(excerpts[0].rate)
    if len(set(step)) * seconds < _SHORTEST_FOR_RUMBLE_SECONDS:
        return None
    bass, means = kept[:, 2:].sum(axis=1), taken.mean(axis=0)
    following = [_following(band, bass, _ERRORS_OF_RUMBLE) for band in taken.T]
    # A bass that never stops follows nothing. So what is not shown to be rumble counts too.
    empty = (step >= groove.start) & (step < groove.stop) if groove else step < 0
    if len(set(step[empty])) * seconds >= 1:
        unexplained = means - _MOST_SWELL * taken[empty].mean(axis=0)
    else:  # rumble falls from under hearing, and is at least as much vertical as lateral
        unexplained = means - means[:2].sum() * np.array(_SHAPE_OF_RUMBLE)
        if walls and not are_identical(walls):
            unexplained = np.maximum(unexplained, lateral.mean(axis=0) - 0.75 * means)
    passing = means.sum() - _MOST_SWELL * steady
    return float(max(np.maximum(following, unexplained).clip(0).sum(), passing))
