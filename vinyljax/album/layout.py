"""Where a side has music, and where one track might give way to the next.

The surface network says what is music, but hears only a few seconds around, and blurs an edge. So
the side's own groove is learned where the network hears none. What stands out from that groove
gives the edges, and the network says whether it is music or the needle's noise.

A rest sinks to the groove just as a gap does. But a gap is mostly longer, follows a fade or a
decay, and has other music after it than before. That gives each pause its odds of being a gap.
A fade goes on beneath the groove, so every track keeps a margin beyond the music that is heard.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float
from scipy import ndimage

from vinyljax.album.profile import FRAMES_IN_A_CHORD, Profile
from vinyljax.album.profile import FRAMES_IN_A_SECOND as _SECOND
from vinyljax.spans import Spans, join_spans, overlapped, reduce_spans, span_mask, spans_of, widened

Levels = Float[np.ndarray, " frames"]
Mask = Bool[np.ndarray, " frames"]

# To find the music. Lengths of time are in frames, and odds are the network's, as logarithms.
_MOMENT = _SECOND // 3  # no click lasts this long
_LONGEST_GAP = 14 * _SECOND  # what is longer lies between two sides
_LIKELY, _SURE = 1.3, 3.0
_GROOVE_DB = 8.0  # by how much the groove itself may swell; each dB more or less adds to the odds
_LEAST_EVIDENCE = 0.4 * _SECOND  # the odds beyond `_LIKELY`, summed over a run of sounds
_PHRASE_SILENCE, _PIECE_SILENCE = 4 * _MOMENT, 6 * _SECOND  # how much silence parts two
# A side begins and ends with a piece this long, and with a phrase of which this share is sure.
_LEAST_PIECE, _LEAST_SHARE = 3 * _SECOND, 0.2
_TURN_SLACK = 3 * _SECOND  # by how much a repetition may be found to begin late, or end early
_FADED_DB = 6.0
_CLEAR_DB = 18.0  # over the groove
_HELD = 0.4  # how alike the partials of two moments running are, where there are notes

# To give it margins. Lengths of time are in seconds.
_BEFORE, _BEFORE_A_FADE, _AFTER, _MOST = 0.9, 2.5, 1.9, 4.2
_LOOK_AHEAD = 10
_ROOM_DB, _NOISIER_DB = 3.5, 6.0  # over the groove
_THUMP_DB = 15.0  # a thump is this far over the groove, and this near the music
_SLOW_RISE, _STRAIGHT_RAMP = 1.8, 0.8

# To weigh the breaks. Lengths of time are in seconds.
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
    odds: float  # the log odds that it parts two tracks


class Layout(NamedTuple):
    """What was heard on a side. If it has music, `breaks` runs from its lead-in to its run-out."""

    seconds: float
    breaks: list[Break]
    music: Float[np.ndarray, "spans 2"]  # with what may be music, or lies far from the rest
    locked: Float[np.ndarray, "spans 2"]  # a locked groove, which is not among the music


def layout_of(profile: Profile) -> Layout:
    """Find the music of a side, and every place at which it might be cut."""
    height = _heights(profile)
    kept, possible, repeats = _find_music(profile, height)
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
    start = first - min(_margin_before(height, low), _until_noise(profile, low, -1))
    end = last + min(_margin_after(height, high), _until_noise(profile, high, 1))
    lead_in = Break(0, max(start, 0), (0, first), 0)
    run_out = Break(min(end, profile.seconds), profile.seconds, (last, profile.seconds), 0)
    return Layout(profile.seconds, [lead_in, *sorted(inner), run_out], music, locked)


def _heights(profile: Profile) -> Levels:
    """Return each frame's dB over the groove, in the band that stands out most."""
    sides = join_spans(spans_of(profile.odds > _LIKELY), _LONGEST_GAP)  # each has its own groove
    turns = (sides[:-1, 1] + sides[1:, 0]) // 2
    parts = (np.split(one, turns) for one in (profile.odds, profile.levels))
    return np.concatenate(list(map(_height, *parts)))


def _height(odds: Levels, levels: Float[np.ndarray, "frames bands"]) -> Levels:
    # The groove is looked for beside the music, since further off the needle may be up.
    beside = span_mask(widened(spans_of(odds > _SURE), 3 * _SECOND), len(odds))
    if not (unsure := beside & (odds < _SURE)).any():
        return np.full(len(odds), np.inf)
    # Of those moments, the groove is in the softest and the least like music.
    doubt = (odds + _running_median(levels.mean(axis=1)) / _GROOVE_DB)[unsure]
    over = levels - np.median(levels[unsure][doubt <= np.percentile(doubt, 40)], axis=0)
    # Hiss and crackle swell in all of the treble at once, which music seldom does.
    over -= np.median(over[:, over.shape[1] // 2 :], axis=1, keepdims=True).clip(0, _GROOVE_DB)
    return np.max([_running_median(band) for band in over.T], axis=0)


def _running_median(levels: Levels) -> Levels:
    return ndimage.median_filter(levels, _MOMENT, mode="nearest")


def _find_music(profile: Profile, height: Levels) -> tuple[Spans, Spans, Spans]:
    """Return the frames that belong in tracks, those that may be music, and any locked groove."""
    odds, count = profile.odds, len(profile.odds)
    # There are notes where the partials are those of the moment before, and of the moment after.
    chords = profile.chords(np.arange(count))
    is_held = np.pad(np.vecdot(chords[1:], chords[:-1]) > _HELD, 1)
    has_notes = (is_held[1:] & is_held[:-1]).repeat(FRAMES_IN_A_CHORD)[:count]

    is_sound = (odds + np.minimum(height - _GROOVE_DB, 1) > 0) | (has_notes & (odds > _LIKELY))
    sounds = spans_of(is_sound)
    runs = join_spans(sounds, 2 * _MOMENT)
    evidence = reduce_spans(np.add, (odds - _LIKELY).clip(0) * is_sound, runs)
    heard = join_spans(sounds[overlapped(sounds, runs[evidence > _LEAST_EVIDENCE])], _MOMENT)

    locked = _locked_grooves(profile, heard)
    is_locked = span_mask(locked, count)
    heard = spans_of(span_mask(heard, count) & ~is_locked)
    # Needle noises can fool the network, but have no notes, and are seldom both loud and sure.
    is_loud = height >= min(_CLEAR_DB, np.percentile(height, 90, method="lower") - _GROOVE_DB)
    kept = heard[overlapped(heard, _sides(heard, has_notes, is_loud & (odds > _SURE)))]
    perhaps = spans_of(((is_sound & (odds > 0)) | (odds > _SURE)) & ~is_locked)
    perhaps = perhaps[np.diff(perhaps)[:, 0] > _PHRASE_SILENCE]
    return kept, join_spans(np.vstack([heard, perhaps]), 0), locked


def _sides(heard: Spans, *signs: Mask) -> Spans:
    """Return each side in the file, from its first phrase with one of the `signs` to its last."""
    phrases, pieces, sides = (
        join_spans(heard, silence) for silence in (_PHRASE_SILENCE, _PIECE_SILENCE, _LONGEST_GAP)
    )
    shown = np.max([reduce_spans(np.add, sign.astype(int), phrases) for sign in signs], axis=0)
    is_sure = shown > _LEAST_SHARE * np.diff(phrases)[:, 0]
    is_sure &= overlapped(phrases, pieces[np.diff(pieces)[:, 0] >= _LEAST_PIECE])
    own = (phrases[is_sure & overlapped(phrases, side[None])] for side in sides)
    return np.array([[one[0, 0], one[-1, 1]] for one in own if len(one)]) if any(is_sure) else sides


def _locked_grooves(profile: Profile, heard: Spans) -> Spans:
    """Find the repetitions that close a side without fading, which a loop in a track does not."""
    phrases, pieces = join_spans(heard, _PHRASE_SILENCE), join_spans(heard, _PIECE_SILENCE)
    repeating = np.rint(profile.repeating / profile.frame_seconds).astype(int).clip(0)
    locked, slack = [], _TURN_SLACK
    for first, last in join_spans(repeating, slack):
        if not len(around := phrases[overlapped(phrases, np.array([[first, last]]))]):
            continue
        start, end = around[0, 0], around[-1, 1]
        usual, closing = (np.median(profile.power[at:end]) for at in (first, max(end - slack, 0)))
        if end - last > slack or end not in pieces[:, 1] or closing < usual - _FADED_DB:
            continue
        if first - start < slack and start > heard[0, 0]:
            locked.append((start, end))
        elif len(profile.power) - end < slack <= first - start:
            locked.append((first + slack, end))  # the track runs into it, and keeps a turn or two
    return np.array(locked, int).reshape(-1, 2)


def _margin_before(height: Levels, edge: int) -> float:
    """Return the seconds to keep before music that begins at the frame `edge`."""
    earlier, ramp = height[:edge][::-1], _until(height[edge:], height[edge:] > _CLEAR_DB)
    is_slow = len(ramp) > _SLOW_RISE * _SECOND and ramp.std() > 0
    if is_slow and np.corrcoef(ramp, np.arange(len(ramp)))[0, 1] > _STRAIGHT_RAMP:
        faint = len(_until(earlier, earlier < _ROOM_DB - 1)) / _SECOND
        return float(np.clip(faint + _AFTER, _BEFORE_A_FADE, _MOST))
    # The sound of the room or the tape may open a track. What lasts longer is the lead-in's.
    room = len(_until(earlier, earlier < _ROOM_DB)) / _SECOND
    return max(_BEFORE, room + _BEFORE / 3) if room < _BEFORE_A_FADE else _BEFORE


def _margin_after(height: Levels, edge: int) -> float:
    """Return the seconds to keep after music. The slower it sinks, the longer it goes unheard."""
    earlier = height[:edge][::-1]
    sinking = len(_until(earlier, earlier > _CLEAR_DB)) / _SECOND
    return min(_AFTER + 1.5 * sinking, _MOST)


def _until_noise(profile: Profile, edge: int, way: int) -> float:
    """Return the most that a margin may be without a thump or a noisy run-out in it.

    It is measured from the frame `edge`, onwards if `way` is 1, and back if it is -1.
    """
    reach = _LOOK_AHEAD * _SECOND
    after, before = slice(edge, edge + reach), slice(max(edge - reach, 0), edge)
    outside, inside = (after, before)[::way]
    power, level = profile.power[outside][::way], profile.levels[outside][::way].mean(axis=1)
    if not len(power):
        return 0.0
    level = _running_median(level)
    swells = spans_of(level > np.minimum.accumulate(level) + _NOISIER_DB)
    noisy = swells[np.diff(swells)[:, 0] > _SECOND, 0]

    # A beat that goes on to the end of a fade is no thump of the needle's.
    fade = profile.power[inside][::way][-reach // 3 :]
    beat = fade[fade > np.median(fade) + _THUMP_DB].max(initial=-np.inf)
    least = max(np.median(profile.power) - _THUMP_DB, beat + _ROOM_DB)
    floor = np.minimum.accumulate(_running_median(power))
    thumps = np.flatnonzero((power > np.maximum(floor + _THUMP_DB, least))[: reach // 2])

    if not len(noises := np.concatenate([noisy, thumps])):
        return np.inf
    return float(np.clip((noises.min() - 1) * profile.frame_seconds, 0, _AFTER))


def _until(height: Levels, is_reached: Mask) -> Float[np.ndarray, " fewer"]:
    """Return the heights before the first frame that `is_reached`, but for 10 s at most."""
    return height[: np.argmax(np.append(is_reached[: _LOOK_AHEAD * _SECOND], True))]


def _pause(profile: Profile, height: Levels, is_music: Mask, low: int, high: int) -> Break:
    """Return the break in the silence between the frames `low` and `high`."""
    since, until = float(low * profile.frame_seconds), float(high * profile.frame_seconds)
    before, after = _margin_before(height, high), _margin_after(height, low)
    if high - low > _LONGEST_GAP:
        before = min(before, _until_noise(profile, high, -1))
        after = min(after, _until_noise(profile, low, 1))
    else:  # an ordinary gap is kept, so that the album plays with the record's own pace
        before, after = min(before, 0.6 * (until - since)), max(after + 1, _WHOLE_GAP)
    odds = _features(profile, is_music, low, high) @ _WEIGHTS + _BIAS
    odds -= 0.7 * np.clip(np.median(height[low:high]) - 2, 0, 3)  # a very soft passage still shows
    end = min(since + after, until - before - _PARTED)
    return Break(end, until - before, (since, until), max(float(odds), _SEAM_ODDS + 4))


def _features(profile: Profile, is_music: Mask, low: int, high: int) -> Float[np.ndarray, " 7"]:
    """Describe a pause by its length, the decay into it, and how the music differs across it."""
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


def _seams(profile: Profile, is_music: Mask) -> list[Break]:
    """Return where the music dips or changes most, for tracks that run into each other."""
    context = round(_SEAM_CONTEXT / profile.frame_seconds)
    spacing = round(_SEAM_SPACING / profile.frame_seconds)
    first, last = np.flatnonzero(is_music)[[0, -1]]
    at = np.arange(first + context, last - context)
    at = at[: len(at) // spacing * spacing]

    def change_in(band: Levels) -> Float[np.ndarray, "2 places"]:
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
