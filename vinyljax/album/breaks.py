"""The places where one track might give way to the next, and the odds that it does.

A rest sinks to the groove just as a gap does. But a gap is mostly longer, follows
a fade or a decay, and has other music after it than before.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from vinyljax.album.margins import margin_after, margin_before, until_noise
from vinyljax.album.music import LONGEST_GAP, find_music
from vinyljax.album.profile import Profile
from vinyljax.spans import span_mask

__all__ = ["Break", "Layout", "layout_of"]

# Lengths of time are in seconds.
_CONTEXT, _SEAM_CONTEXT, _SEAM_SPACING = 30.0, 4.0, 2.0
_SHORTEST_GAP, _WHOLE_GAP, _SURE_GAP = 0.9, 4.1, 6.0
_MOST_OF_A_KIND = 400
_SEAM_ODDS = -14.0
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
    locked: Float[np.ndarray, "spans 2"]  # a locked groove, which is not among the music


def layout_of(profile: Profile) -> Layout:
    kept, possible, repeats, height = find_music(profile)
    heard, music, locked = (
        np.minimum(spans * profile.frame_seconds, profile.seconds)
        for spans in (kept, possible, repeats)
    )
    if not len(kept):
        return Layout(profile.seconds, [], music, locked)
    is_music = span_mask(kept, len(height))
    silences = kept.ravel()[1:-1].reshape(-1, 2)
    longest = np.argsort(silences[:, 0] - silences[:, 1], kind="stable")[:_MOST_OF_A_KIND]
    inner = [_pause(profile, height, is_music, *silences[index]) for index in longest]
    inner += _seams(profile, is_music)

    (low, high), (first, last) = (spans.ravel()[[0, -1]].tolist() for spans in (kept, heard))
    start = first - min(margin_before(height, low), until_noise(profile, low, -1))
    end = last + min(margin_after(height, high), until_noise(profile, high, 1))
    lead_in = Break(0, max(start, 0), (0, first), 0)
    run_out = Break(min(end, profile.seconds), profile.seconds, (last, profile.seconds), 0)
    return Layout(profile.seconds, [lead_in, *sorted(inner), run_out], music, locked)


def _pause(
    profile: Profile, height: np.ndarray, is_music: np.ndarray, low: int, high: int
) -> Break:
    since, until = float(low * profile.frame_seconds), float(high * profile.frame_seconds)
    before, after = margin_before(height, high), margin_after(height, low)
    if high - low > LONGEST_GAP:
        before = min(before, until_noise(profile, high, -1))
        after = min(after, until_noise(profile, low, 1))
    else:  # an ordinary gap is kept, so that the album plays with the record's own pace
        before, after = min(before, 0.6 * (until - since)), max(after + 1, _WHOLE_GAP)
    odds = _features(profile, is_music, low, high) @ _WEIGHTS + _BIAS
    odds -= 0.7 * np.clip(np.median(height[low:high]) - 2, 0, 3)  # a very soft passage still shows
    end = min(since + after, until - before - _PARTED)
    return Break(end, until - before, (since, until), max(float(odds), _SEAM_ODDS + 4))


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
    chords = [profile.chords(frames) for frames in (before, after)]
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


def _seams(profile: Profile, is_music: np.ndarray) -> list[Break]:
    """Where the music dips or changes most, for tracks that run into each other."""
    context = round(_SEAM_CONTEXT / profile.frame_seconds)
    spacing = round(_SEAM_SPACING / profile.frame_seconds)
    first, last = np.flatnonzero(is_music)[[0, -1]]
    at = np.arange(first + context, last - context)
    at = at[: len(at) // spacing * spacing]

    def change_in(band: Float[np.ndarray, " frames"]) -> Float[np.ndarray, "2 places"]:
        total = np.cumsum(band, dtype=float)
        before, after, just_before = (
            (total[at + stop] - total[at + start]) / (stop - start)
            for start, stop in ((-context, 0), (0, context), (-4, 0))
        )
        return np.stack([np.abs(after - before), np.minimum(before, after) - just_before])

    # A band at a time, since all of them at once would take most of an album's memory.
    change, dip = np.asarray(sum(map(change_in, profile.levels.T))) / profile.levels.shape[1]
    strength = (change + dip.clip(0) / 2) * (is_music[at] & is_music[at + 1])
    best = strength.reshape(-1, spacing).argmax(axis=1) + np.arange(0, len(at), spacing)
    best = best[np.argsort(-strength[best], kind="stable")[:_MOST_OF_A_KIND]]
    best = best[strength[best] > 0]
    times = ((at[best] + 0.5) * profile.frame_seconds).tolist()
    odds = (_SEAM_ODDS + 1.5 * np.log1p(strength[best])).tolist()
    return [Break(time, time, (time, time), one) for time, one in zip(times, odds, strict=True)]
