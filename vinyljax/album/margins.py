"""How much to keep beyond the music that is heard, since a fade goes on beneath the groove."""

import numpy as np
from jaxtyping import Float

from vinyljax.album.music import CLEAR_DB, running_median
from vinyljax.album.profile import FRAMES_IN_A_SECOND, Profile
from vinyljax.spans import spans_of

__all__ = ["margin_after", "margin_before", "until_noise"]

Levels = Float[np.ndarray, " frames"]

# Lengths of time are in seconds.
_BEFORE, _BEFORE_A_FADE, _AFTER, _MOST = 0.9, 2.5, 1.9, 4.2
_LOOK_AHEAD = 10
_ROOM_DB, _NOISIER_DB = 3.5, 6.0  # over the groove
_THUMP_DB = 15.0  # a thump is this far over the groove, and this near the music
_SLOW_RISE, _STRAIGHT_RAMP = 1.8, 0.8


def margin_before(height: Levels, edge: int) -> float:
    """For music that begins at the frame `edge`."""
    earlier, ramp = height[:edge][::-1], _until(height[edge:], height[edge:] > CLEAR_DB)
    is_slow = len(ramp) > _SLOW_RISE * FRAMES_IN_A_SECOND and ramp.std() > 0
    if is_slow and np.corrcoef(ramp, np.arange(len(ramp)))[0, 1] > _STRAIGHT_RAMP:
        faint = len(_until(earlier, earlier < _ROOM_DB - 1)) / FRAMES_IN_A_SECOND
        return float(np.clip(faint + _AFTER, _BEFORE_A_FADE, _MOST))
    # The sound of the room or the tape may open a track. What lasts longer is the lead-in's.
    room = len(_until(earlier, earlier < _ROOM_DB)) / FRAMES_IN_A_SECOND
    return max(_BEFORE, room + _BEFORE / 3) if room < _BEFORE_A_FADE else _BEFORE


def margin_after(height: Levels, edge: int) -> float:
    """The slower the music sinks into the groove, the longer it goes on unheard."""
    earlier = height[:edge][::-1]
    sinking = len(_until(earlier, earlier > CLEAR_DB)) / FRAMES_IN_A_SECOND
    return min(_AFTER + 1.5 * sinking, _MOST)


def until_noise(profile: Profile, edge: int, way: int) -> float:
    """The most that a margin may be without a thump or a noisy run-out in it.

    It is measured from the frame `edge`, onwards if `way` is 1, and back if it is -1.
    """
    reach = _LOOK_AHEAD * FRAMES_IN_A_SECOND
    after, before = slice(edge, edge + reach), slice(max(edge - reach, 0), edge)
    outside, inside = (after, before)[::way]
    power, level = profile.power[outside][::way], profile.levels[outside][::way].mean(axis=1)
    if not len(power):
        return 0.0
    level = running_median(level)
    swells = spans_of(level > np.minimum.accumulate(level) + _NOISIER_DB)
    noisy = swells[np.diff(swells)[:, 0] > FRAMES_IN_A_SECOND, 0]

    # A beat that goes on to the end of a fade is no thump of the needle's.
    fade = profile.power[inside][::way][-reach // 3 :]
    beat = fade[fade > np.median(fade) + _THUMP_DB].max(initial=-np.inf)
    least = max(np.median(profile.power) - _THUMP_DB, beat + _ROOM_DB)
    floor = np.minimum.accumulate(running_median(power))
    thumps = np.flatnonzero(
        power[: reach // 2] > np.maximum(floor + _THUMP_DB, least)[: reach // 2]
    )

    if not len(noises := np.concatenate([noisy, thumps])):
        return np.inf
    return float(np.clip((noises.min() - 1) * profile.frame_seconds, 0, _AFTER))


def _until(height: Levels, is_reached: np.ndarray) -> Levels:
    return height[: np.argmax(np.append(is_reached[: _LOOK_AHEAD * FRAMES_IN_A_SECOND], True))]
