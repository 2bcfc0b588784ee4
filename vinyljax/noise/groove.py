"""Find the empty groove: a stretch without notes, well under the music, that holds its colour.

Under crackle or swish a real groove's level is far from steady, but its spectrum keeps its shape.
That is enough proof in a stretch as long as a gap between tracks. A shorter one, as is left by a
close trim, must hold its level too.
"""

import numpy as np
from jaxtyping import Bool, Float

from vinyljax.noise.bands import SILENCE, Background, Bands, Levels, floor_of, runs_of
from vinyljax.noise.frames import TINY
from vinyljax.spans import spans_of

__all__ = ["find_groove", "like_groove", "needle_down"]

_LONG_STEPS, _SHORT_STEPS = 6, 3
_LONG_GAP_SECONDS, _GAP_SECONDS = 2.2, 1.5
_QUIET_SHARE = 0.1  # of the music's power, at most
_MOST_TONALITY = 0.16
_MOST_FLUCTUATION, _MOST_CHANGE_OF_SHAPE = 2.5, 2.0  # in standard errors
_DEAD_SHARE = 0.03  # a stretch this far under another quiet one is from before the needle fell


def _holds_level(runs: Float[np.ndarray, "runs bands steps"], spread: np.ndarray) -> np.ndarray:
    return np.sqrt(np.mean((runs.std(axis=-1, ddof=1) / spread) ** 2, axis=1)) < _MOST_FLUCTUATION


def _holds_shape(runs: Float[np.ndarray, "runs bands steps"], spread: np.ndarray) -> np.ndarray:
    """Medians, since a lossy coder's edge flickers, and a burst of crackle spoils a step."""
    changes = runs - np.median(runs, axis=2, keepdims=True)
    changes -= np.median(changes, axis=1, keepdims=True)
    return np.median(np.abs(changes).mean(axis=2) / spread, axis=1) < _MOST_CHANGE_OF_SHAPE


def _quiet_stretch(levels: Levels, tonality: np.ndarray, bands: Bands, steps: int) -> slice | None:
    """The longest of the quietest stretches in which each run of `steps` is groove."""
    if len(levels) < steps:
        return None
    loudness, above_rumble = bands.loudness(levels), bands.above_rumble
    logs, level = runs_of(np.log(levels[:, above_rumble]), steps), runs_of(loudness, steps)
    quiet = (runs_of(tonality, steps).mean(axis=-1) < _MOST_TONALITY) & (level.min(-1) > SILENCE)
    level = level.mean(axis=-1)
    quiet &= level < _QUIET_SHARE * np.quantile(loudness, 0.95)
    if not quiet.any():
        return None
    is_long = steps == _LONG_STEPS
    holds, gap_seconds = (
        (_holds_shape, _LONG_GAP_SECONDS) if is_long else (_holds_level, _GAP_SECONDS)
    )
    quiet[quiet] = holds(logs[quiet], bands.spread[above_rumble])
    is_gap = np.zeros_like(quiet)  # with music on both sides
    for start, end in spans_of(quiet):
        sides = loudness[:start], loudness[end + steps - 1 :]
        if min(np.sum(side > 2 * level[start]) for side in sides) >= _SHORT_STEPS:
            is_gap[start:end] = True
            # A short lull is more likely soft music than a gap between tracks.
            quiet[start:end] = (end - start + steps - 1) * bands.step >= gap_seconds
    if not quiet.any():
        return None
    # Noise that the music ever falls well under is part of the music, as rain or applause is.
    floor = floor_of(levels[loudness > level[quiet].max() * 2], bands)[above_rumble]
    quiet[quiet] = np.quantile(logs[quiet].mean(-1) - np.log(floor), 0.75, axis=1) < np.log(8)
    if not quiet.any():
        return None
    quiet &= is_gap | (level > _DEAD_SHARE * level[quiet].max())
    whole = levels @ bands.bins  # a bass that plays alone shows only here
    quiet &= (typical := np.median(runs_of(whole, steps), axis=-1)) < 10 * typical[quiet].min()
    quiet &= level < 2 * level[quiet].min()
    start, end = max(spans_of(quiet), key=lambda span: span[1] - span[0])
    # The music may begin in the last step, or end in the first.
    end += steps - 1
    loud = whole[[start, end - 1]] > 4 * np.quantile(whole[start:end], 0.75)
    return slice(start + loud[0], end - loud[1])


def find_groove(measured: Background, bands: Bands) -> slice | None:
    """The steps of the best stretch of empty groove."""
    levels = measured.lateral + measured.vertical + TINY
    long = _quiet_stretch(levels, measured.tonality, bands, _LONG_STEPS)
    return long or _quiet_stretch(levels, measured.tonality, bands, _SHORT_STEPS)


def needle_down(
    measured: Background, bands: Bands, groove: slice | None
) -> Bool[np.ndarray, " steps"]:
    """Which steps are not far quieter than the empty groove."""
    loudness = bands.loudness(measured.lateral + measured.vertical)
    return loudness >= (np.median(loudness[groove]) / 10 if groove else 0)


def like_groove(
    measured: Background, bands: Bands, groove: slice | None
) -> Bool[np.ndarray, " steps"]:
    """Which steps hold no more than the empty groove does, in the bass or above it."""
    levels = measured.lateral + measured.vertical
    powers = np.column_stack([levels @ bands.bins, bands.loudness(levels)])
    return np.all(powers < (3 * np.median(powers[groove], axis=0) if groove else 0), axis=1)
