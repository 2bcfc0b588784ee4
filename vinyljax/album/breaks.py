"""The places where one track might give way to the next, and the odds that it does.

A rest sinks to the groove just as a gap does. But a gap is mostly longer, follows
a fade or a decay, and has other music after it than before.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from vinyljax.album.groove import Sounds, find_sounds
from vinyljax.album.profile import FRAMES_IN_A_STEP, Profile
from vinyljax.spans import span_mask

__all__ = ["Break", "Layout", "layout_of"]

# Lengths of time are in seconds.
_CONTEXT, _SEAM_CONTEXT, _SEAM_SPACING = 30.0, 4.0, 2.0
_SHORTEST_GAP, _WHOLE_GAP, _SURE_GAP = 0.9, 4.0, 6.0
_MOST_OF_A_KIND = 400
_SEAM_ODDS = -14.0
# What is kept beyond the last sound that stands out: more for a slow fade.
_BEFORE, _SLOW_RISE, _MOST_BEFORE, _AFTER = 0.8, 1.8, 4.5, 3.3
_SLOPE_DB, _ONSET_DB, _STRAIGHT_RAMP = 18.0, 24.0, 0.87
_LONGEST_CLIMB = 200  # frames
_PARTED = 0.02  # left out between two tracks, since edges that meet are not faded
# From logistic regression on sides built of the corpus's fit and validation music, with more
# weight on a pause's length, since real music has fewer long rests than those sides.
_WEIGHTS, _BIAS = np.array([4.7, 0.4, 1.1, 0.3, 1.3, -8.0, -3.8]), 1.8


class Break(NamedTuple):
    """If the side is cut here, a track ends at `end` and the next begins at `start`."""

    end: float
    start: float
    silence: tuple[float, float]  # where only the groove is heard; empty at a seam in the music
    odds: float  # their logarithm


class Layout(NamedTuple):
    """A side. `breaks` begins with its lead-in and ends with its run-out, if it has any music."""

    seconds: float
    breaks: list[Break]
    music: Float[np.ndarray, "spans 2"]
    thumps: Float[np.ndarray, "spans 2"]


def layout_of(profile: Profile) -> Layout:
    sounds = find_sounds(profile)
    music, thumps = (np.minimum(s * profile.frame_seconds, profile.seconds) for s in sounds[:2])
    if not len(music):
        return Layout(profile.seconds, [], music, thumps)
    silences = np.column_stack([sounds.music[:-1, 1], sounds.music[1:, 0]])
    longest = np.argsort(silences[:, 0] - silences[:, 1], kind="stable")[:_MOST_OF_A_KIND]
    is_music = span_mask(sounds.music, len(profile.levels))
    inner = [_pause(profile, sounds, is_music, *silences[index]) for index in longest]
    inner += _seams(profile, is_music)

    first, last = music[0, 0], music[-1, 1]
    fall = thumps[thumps[:, 1] <= first, 1].max(initial=-np.inf) + _PARTED
    lift = thumps[thumps[:, 0] >= last, 0].min(initial=np.inf) - 10 * _PARTED
    start = max(first - _margin_before(profile, sounds.height[sounds.music[0, 0] :]), fall, 0)
    end = last + _margin_after(profile, sounds.height[: sounds.music[-1, 1]])
    lead_in = Break(0, start, (0, first), 0)
    run_out = Break(min(end, lift, profile.seconds), profile.seconds, (last, profile.seconds), 0)
    return Layout(profile.seconds, [lead_in, *sorted(inner), run_out], music, thumps)


def _climb(height: Float[np.ndarray, " frames"], decibels: float) -> int:
    """The frames that the music takes to get this far over the groove."""
    return int(np.argmax(np.append(height[:_LONGEST_CLIMB] > decibels, True)))


def _margin_before(profile: Profile, height: Float[np.ndarray, " frames"]) -> float:
    """A fade-in began under the groove. A faint noise just before a loud start is margin itself."""
    frames = _climb(height, _SLOPE_DB)
    ramp = height[: frames + 1]
    is_slow = frames * profile.frame_seconds > _SLOW_RISE and ramp.std() > 0
    if is_slow and np.corrcoef(ramp, np.arange(len(ramp)))[0, 1] > _STRAIGHT_RAMP:
        return min(1.5 * frames * profile.frame_seconds, _MOST_BEFORE)
    wait = _climb(height, _ONSET_DB) * profile.frame_seconds
    return float(np.clip(1.25 - wait, 0.1, _BEFORE)) if wait < 2 * _BEFORE else _BEFORE


def _margin_after(profile: Profile, height: Float[np.ndarray, " frames"]) -> float:
    """The slower the music sinks into the groove, the longer it goes on beneath it."""
    return _AFTER + 0.35 * _climb(height[::-1], _SLOPE_DB) * profile.frame_seconds


def _pause(profile: Profile, sounds: Sounds, is_music: np.ndarray, low: int, high: int) -> Break:
    since, until = float(low * profile.frame_seconds), float(high * profile.frame_seconds)
    before = _margin_before(profile, sounds.height[high:])
    after = _margin_after(profile, sounds.height[:low])
    start = until - min(before, (until - since) * max(before / (before + after), 0.3))
    # An ordinary gap is kept whole, so that the album plays with the record's own pace.
    end = min(since + max(after, _WHOLE_GAP), start - _PARTED)
    odds = _features(profile, is_music, low, high) @ _WEIGHTS + _BIAS
    return Break(end, start, (since, until), max(float(odds), _SEAM_ODDS + 4))


def _features(
    profile: Profile, is_music: np.ndarray, low: int, high: int
) -> Float[np.ndarray, " 7"]:
    count = round(_CONTEXT / profile.frame_seconds)
    before = np.flatnonzero(is_music[:low])[-count:]
    after = high + np.flatnonzero(is_music[high:])[:count]
    old, new = profile.levels[before], profile.levels[after]
    length = (high - low) * profile.frame_seconds
    level = old.max(axis=1)
    decay = np.argmax(level[::-1] >= np.percentile(level, 75) - 6) * profile.frame_seconds
    tone = np.percentile(old, 75, axis=0) - np.percentile(new, 75, axis=0)
    flux = [abs(np.diff(one, axis=0, prepend=one[:1])).mean(axis=0) + 0.1 for one in (old, new)]
    chords = [_unit(profile.partials[np.unique(f // FRAMES_IN_A_STEP)]) for f in (before, after)]
    likeness = chords[0] @ chords[1].T
    repetition = np.mean([np.median(np.triu(one @ one.T, 4).max(axis=1)) for one in chords])
    return np.array(
        [
            min(np.log(length / _SHORTEST_GAP), 0),
            np.clip(length, _SHORTEST_GAP, _SURE_GAP),
            np.log(min(decay, 4) + 0.25),
            np.log(abs(tone).mean() + 1),
            np.log(abs(np.log(flux[0] / flux[1])).mean() + 0.05),
            likeness.max() - repetition,  # does a chord come back as truly as they do anyway?
            likeness[-8:, :8].max(),  # does the music go on from where it stopped?
        ]
    )


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / (np.linalg.norm(vectors, axis=-1, keepdims=True) + 1e-6)


def _seams(profile: Profile, is_music: np.ndarray) -> list[Break]:
    """Where the music dips or changes most, for tracks that run into each other."""
    context = round(_SEAM_CONTEXT / profile.frame_seconds)
    spacing = round(_SEAM_SPACING / profile.frame_seconds)
    first, last = np.flatnonzero(is_music)[[0, -1]]
    at = np.arange(first + context, last - context)
    at = at[: len(at) // spacing * spacing]
    total = np.cumsum(profile.levels, axis=0, dtype=float)

    def mean(start: int, stop: int) -> Float[np.ndarray, "frames bands"]:
        return (total[at + stop] - total[at + start]) / (stop - start)

    before, after = mean(-context, 0), mean(0, context)
    dip = (np.minimum(before, after) - mean(-4, 0)).mean(axis=1).clip(0)
    strength = (np.abs(after - before).mean(axis=1) + dip / 2) * (is_music[at] & is_music[at + 1])
    best = strength.reshape(-1, spacing).argmax(axis=1) + np.arange(0, len(at), spacing)
    best = best[np.argsort(-strength[best], kind="stable")[:_MOST_OF_A_KIND]]
    best = best[strength[best] > 0]
    times = ((at[best] + 0.5) * profile.frame_seconds).tolist()
    odds = (_SEAM_ODDS + 1.5 * np.log1p(strength[best])).tolist()
    return [Break(time, time, (time, time), one) for time, one in zip(times, odds, strict=True)]
