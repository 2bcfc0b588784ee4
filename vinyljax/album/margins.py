"""How much to keep beyond the music that is heard, since a fade goes on beneath the groove."""

import numpy as np
from jaxtyping import Float

from vinyljax.album.music import running_median
from vinyljax.album.profile import FRAMES_IN_A_SECOND, Profile

__all__ = ["margin_after", "margin_before", "until_noise"]

Height = Float[np.ndarray, " frames"]

# Lengths of time are in seconds.
_BEFORE, _AFTER, _MOST = 0.9, 1.4, 4.5
_CLEAR_DB = 18.0  # over the groove
_SLOW_RISE, _STRAIGHT_RAMP = 1.8, 0.87
_NOISIER_DB, _THUMP_DB = 6.0, 15.0  # a thump is this far over the groove, and this near the music
_LOOK_AHEAD, _MOST_BEFORE_NOISE = 10, 1.9


def margin_before(height: Height) -> float:
    """`height` begins with the music. A fade-in, unlike a soft opening, is a straight ramp."""
    ramp = _until_clear(height)
    seconds = len(ramp) / FRAMES_IN_A_SECOND
    if seconds < _SLOW_RISE:  # what is faint just before a clear start is margin itself
        return float(np.clip(1.4 * _BEFORE - seconds, _BEFORE / 4, _BEFORE))
    if ramp.std() > 0 and np.corrcoef(ramp, np.arange(len(ramp)))[0, 1] > _STRAIGHT_RAMP:
        return min(1.5 * seconds, _MOST)
    return _BEFORE


def margin_after(height: Height) -> float:
    """`height` ends with the music. The slower that sinks, the longer it goes on unheard."""
    return min(_AFTER + len(_until_clear(height[::-1])) / FRAMES_IN_A_SECOND, _MOST)


def until_noise(profile: Profile, edge: int, way: int) -> float:
    """The most that a margin may be without a thump or a noisy run-out in it.

    It is measured from the frame `edge`, onwards if `way` is 1, and back if it is -1.
    """
    outwards = slice(edge, None) if way > 0 else slice(edge)
    power, levels = (
        x[outwards][::way][: _LOOK_AHEAD * FRAMES_IN_A_SECOND]
        for x in (profile.power, profile.levels)
    )
    if not len(power):
        return 0.0
    level = running_median(levels.mean(axis=1))
    is_noisier = level > np.minimum.accumulate(level) + _NOISIER_DB
    is_thump = power > np.minimum.accumulate(running_median(power)) + _THUMP_DB
    is_thump &= power > np.median(profile.power) - _THUMP_DB
    room = (
        np.min(np.flatnonzero(is_noisier | is_thump) - 1.0, initial=np.inf) * profile.frame_seconds
    )
    most = _MOST_BEFORE_NOISE if is_noisier.sum() > FRAMES_IN_A_SECOND else np.inf
    return float(np.clip(room, 0, most))


def _until_clear(height: Height) -> Height:
    height = height[: _LOOK_AHEAD * FRAMES_IN_A_SECOND]
    return height[: np.argmax(np.append(height > _CLEAR_DB, True))]
