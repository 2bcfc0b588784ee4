"""Where a side has music, and which of it belongs in a track.

The surface network says what is music, but hears only a few seconds around, and blurs an edge. So
the side's own groove is learned where the network hears none. What stands out from that groove
gives the edges, and the network says whether it is music or the needle's noise.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float
from numpy.lib.stride_tricks import sliding_window_view

from vinyljax.album.profile import FRAMES_IN_A_CHORD, FRAMES_IN_A_SECOND, Profile
from vinyljax.spans import Spans, join_spans, overlapped, reduce_spans, span_mask, spans_of

__all__ = ["CLEAR_DB", "LONGEST_GAP", "Music", "find_music", "running_median"]

# Lengths of time are in frames, and odds are the network's, as logarithms.
_SECOND = FRAMES_IN_A_SECOND
_MOMENT = _SECOND // 3
LONGEST_GAP = 14 * _SECOND  # what is longer lies between two sides
_LIKELY, _SURE = 1.3, 3.0
_GROOVE_DB = 8.0  # by how much the groove itself may swell; each dB more or less adds to the odds
_LEAST_EVIDENCE = 0.4 * _SECOND  # the odds beyond `_LIKELY`, summed over a run of sounds
_PHRASE_SILENCE, _PIECE_SILENCE = 4 * _MOMENT, 6 * _SECOND  # how much silence parts two
# A side begins and ends with a piece this long, and with a phrase of which this share is sure.
_LEAST_PIECE, _LEAST_SHARE = 3 * _SECOND, 0.2
_TURN_SLACK = 3 * _SECOND  # by how much a repetition may be found to begin late, or end early
_FADED_DB = 6.0
CLEAR_DB = 18.0  # over the groove
_HELD = 0.4  # how alike the partials of two moments running are, where there are notes


class Music(NamedTuple):
    """Spans are in the profile's frames."""

    kept: Spans
    possible: Spans  # with what may be music, or is only a moment of it far from any other
    locked: Spans  # a locked groove
    height: Float[np.ndarray, " frames"]  # dB over the groove, in the band that stands out most


def find_music(profile: Profile) -> Music:
    odds, count = profile.odds, len(profile.odds)
    height, has_notes = _heights(profile), _has_notes(profile)
    is_sound = (odds + np.minimum(height - _GROOVE_DB, 1) > 0) | (has_notes & (odds > _LIKELY))
    sounds = spans_of(is_sound)
    runs = join_spans(sounds, 2 * _MOMENT)
    evidence = reduce_spans(np.add, (odds - _LIKELY).clip(0) * is_sound, runs)
    heard = join_spans(sounds[overlapped(sounds, runs[evidence > _LEAST_EVIDENCE])], _MOMENT)

    locked = _locked_grooves(profile, heard)
    is_locked = span_mask(locked, count)
    heard = spans_of(span_mask(heard, count) & ~is_locked)
    # Needle noises can fool the network, but have no notes, and are seldom both loud and sure.
    is_loud = height >= min(CLEAR_DB, np.percentile(height, 90, method="lower") - _GROOVE_DB)
    kept = heard[overlapped(heard, _sides(heard, has_notes, is_loud & (odds > _SURE)))]
    perhaps = spans_of(((is_sound & (odds > 0)) | (odds > _SURE)) & ~is_locked)
    perhaps = perhaps[np.diff(perhaps)[:, 0] > _PHRASE_SILENCE]
    return Music(kept, join_spans(np.vstack([heard, perhaps]), 0), locked, height)


def _sides(heard: Spans, *signs: Bool[np.ndarray, " frames"]) -> Spans:
    """Each side in the file, from its first phrase that shows one of the `signs` to its last."""
    phrases, pieces, sides = (
        join_spans(heard, silence) for silence in (_PHRASE_SILENCE, _PIECE_SILENCE, LONGEST_GAP)
    )
    shown = np.max([reduce_spans(np.add, sign.astype(int), phrases) for sign in signs], axis=0)
    is_sure = shown > _LEAST_SHARE * np.diff(phrases)[:, 0]
    is_sure &= overlapped(phrases, pieces[np.diff(pieces)[:, 0] >= _LEAST_PIECE])
    own = (phrases[is_sure & overlapped(phrases, side[None])] for side in sides)
    return np.array([[one[0, 0], one[-1, 1]] for one in own if len(one)]) if any(is_sure) else sides


def _has_notes(profile: Profile) -> Bool[np.ndarray, " frames"]:
    """Whether the partials are those of the moment before, and of the moment after."""
    frames = np.arange(len(profile.odds))
    chords = profile.chords(frames)
    is_held = np.pad(np.vecdot(chords[1:], chords[:-1]) > _HELD, 1)
    return (is_held[1:] & is_held[:-1])[frames // FRAMES_IN_A_CHORD]


def _heights(profile: Profile) -> Float[np.ndarray, " frames"]:
    """Each side in a file has a groove of its own."""
    sides = join_spans(spans_of(profile.odds > _LIKELY), LONGEST_GAP)
    turns = (sides[:-1, 1] + sides[1:, 0]) // 2
    parts = (np.split(one, turns) for one in (profile.odds, profile.levels))
    return np.concatenate(list(map(_height, *parts)))


def _height(
    odds: Float[np.ndarray, " frames"], levels: Float[np.ndarray, "frames bands"]
) -> Float[np.ndarray, " frames"]:
    """The groove is looked for beside the music, since further off the needle may be up."""
    beside = span_mask(spans_of(odds > _SURE) + 3 * _SECOND * np.array([-1, 1]), len(odds))
    if not (unsure := beside & (odds < _SURE)).any():
        return np.full(len(odds), np.inf)
    # Of those moments, the groove is in the softest and the least like music.
    doubt = (odds + running_median(levels.mean(axis=1)) / _GROOVE_DB)[unsure]
    over = levels - np.median(levels[unsure][doubt <= np.percentile(doubt, 40)], axis=0)
    # Hiss and crackle swell in all of the treble at once, which music seldom does.
    over -= np.median(over[:, over.shape[1] // 2 :], axis=1, keepdims=True).clip(0, _GROOVE_DB)
    return np.max([running_median(band) for band in over.T], axis=0)


def running_median(levels: Float[np.ndarray, " frames"]) -> Float[np.ndarray, " frames"]:
    """Over a third of a second, which no click lasts."""
    return np.median(sliding_window_view(np.pad(levels, _MOMENT // 2, "edge"), _MOMENT), axis=1)


def _locked_grooves(profile: Profile, heard: Spans) -> Spans:
    """A locked groove closes its side, and never fades. A loop in a track is followed by more."""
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
