"""Tell music from the bare groove, whose sound is learned from the side itself.

A groove is steady, has no partials, and is far softer than the music. So is a raised needle, which
is softer still, and so is some soft music: the gaps and the side's two ends check each other.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float
from numpy.lib.stride_tricks import sliding_window_view

from vinyljax.album.profile import Profile
from vinyljax.spans import Spans, join_spans, overlapped, span_mask, spans_of

__all__ = ["Sounds", "find_sounds"]

Levels = Float[np.ndarray, "frames bands"]
Mask = Bool[np.ndarray, " frames"]

# Lengths are in frames of the profile, about 21 to a second.
_BRIEF, _SECOND = 7, 21
_LONGEST_GAP = 20 * _SECOND
_NEAR_MUSIC, _SHORTEST_STROKE, _SHORTEST_FAINT, _LONGEST_THUMP = 14, 9, 32, 45
_UNDER_MUSIC_DB, _STEADY_DB, _GROOVES_DIFFER_DB = 10.0, 3.0, 8.0
_MOST_CRACKLE_DB = 15.0
# By how much a band must stand over the groove for a moment, and for a second.
_BRIEF_DB, _LASTING_DB = 8.0, 4.5
_FAINT_DB, _CLEAR_DB, _HIT_DB = 2.5, 5.0, 10.0
_DRUM_SHARE = 0.25
_BANDS_UNDER_CRACKLE = 7
_NOISE_TONALITY, _BRIEF_TONALITY, _LASTING_TONALITY = 0.15, 0.25, 0.1
_DIGITAL_SILENCE_DB = -120.0


class Sounds(NamedTuple):
    """Spans are in frames of the profile."""

    music: Spans
    thumps: Spans  # of the needle's fall and lift
    height: Float[np.ndarray, " frames"]  # dB over the groove, in the band that stands out most


def find_sounds(profile: Profile) -> Sounds:
    levels, tonality = profile.levels, _running_mean(profile.tonality, _BRIEF)
    brief = _running_median(levels, _BRIEF)
    level = _running_median(brief.mean(axis=1), _SECOND)
    loudest = _running_median(brief.max(axis=1), _SECOND)
    soft = np.any([one < np.percentile(one, 95) - _UNDER_MUSIC_DB for one in (level, loudest)], 0)
    bare = _bare_groove(tonality, level, soft)
    if not bare.any():
        height = brief.max(axis=1) - _DIGITAL_SILENCE_DB
        return Sounds(spans_of(height > 0), np.zeros((0, 2), int), height)
    usual = np.median(levels[bare], axis=0)
    is_raised = level < np.median(level[bare]) - _GROOVES_DIFFER_DB
    near_raised = spans_of(is_raised) + np.array([-_BRIEF, _BRIEF])
    over = levels - _groove_at_each_moment(levels, bare)
    excess = np.maximum(
        _running_median(over, _BRIEF).max(axis=1) - _BRIEF_DB,
        _running_median(over, _SECOND).max(axis=1) - _LASTING_DB,
    )
    tonality -= max(np.median(tonality[bare]), 0)
    tonal = (tonality > _BRIEF_TONALITY) | (_running_median(tonality, _SECOND) > _LASTING_TONALITY)
    tonal &= ~is_raised  # hum alone has partials too
    broad = (levels - usual).mean(axis=1)
    hits = spans_of(broad > max(_HIT_DB, np.percentile(broad[bare], 97) + _CLEAR_DB))
    sounds = join_spans(spans_of((excess > 0) | tonal | _drumming(hits, len(levels))), _BRIEF)

    lengths, notes = np.diff(sounds)[:, 0], spans_of(tonal)
    is_needle = overlapped(sounds, near_raised) & (lengths < _LONGEST_THUMP)
    is_clear = overlapped(sounds, spans_of(excess > _CLEAR_DB)) & ~is_needle
    is_music = overlapped(sounds, notes[np.diff(notes)[:, 0] >= _BRIEF]) & ~is_needle
    is_music |= (lengths >= _LONGEST_THUMP) | (is_clear & (lengths >= _SHORTEST_STROKE))
    # What is too short or too faint to be sure of is music if it adjoins music.
    slow = _running_median(levels - usual, _SECOND)
    bulge = slow[:, :_BANDS_UNDER_CRACKLE].max(axis=1) - np.percentile(slow, 65, axis=1).clip(0)
    faint = spans_of((bulge > _FAINT_DB) & ~is_raised)
    faint = faint[np.diff(faint)[:, 0] > _SHORTEST_FAINT]
    near = np.concatenate([sounds[is_music | is_clear], faint])
    chains = join_spans(near, _NEAR_MUSIC)
    music = join_spans(near[overlapped(near, chains[overlapped(chains, sounds[is_music])])], _BRIEF)

    thumps = np.concatenate([sounds[is_needle], hits[overlapped(hits, near_raised)]])
    thumps = join_spans(thumps[~overlapped(thumps, music)], _BRIEF)
    return Sounds(music, thumps, (brief - usual).max(axis=1))


def _drumming(hits: Spans, frames: int) -> Mask:
    """Dry drums have neither a note nor a lasting level, but their hits come close together."""
    runs = join_spans(hits, _NEAR_MUSIC)
    outlast_a_click = span_mask(hits[np.diff(hits)[:, 0] > 1], frames)
    total = np.concatenate([[0], np.cumsum(outlast_a_click)])
    lengths, filled = np.diff(runs)[:, 0], np.diff(total[runs])[:, 0]
    return span_mask(runs[(lengths > _LONGEST_THUMP) & (filled > lengths * _DRUM_SHARE)], frames)


def _bare_groove(
    tonality: Float[np.ndarray, " frames"], level: Float[np.ndarray, " frames"], soft: Mask
) -> Mask:
    """Where nothing else is heard, for sure. It may be nowhere."""
    noisy = soft & (_running_mean(tonality, _SECOND) < _NOISE_TONALITY + _hum(tonality, level))
    steady = noisy & (np.ptp(_around(level, _SECOND), axis=-1) < _STEADY_DB)
    reference = _groove_level(level, soft, noisy, steady & (level > _DIGITAL_SILENCE_DB))
    return noisy & (abs(level - reference) <= _STEADY_DB)


def _groove_at_each_moment(levels: Levels, bare: Mask) -> Levels:
    """Wear varies along a side, so hiss and crackle may each rise, if their spectra are kept."""
    usual, high = np.percentile(levels[bare], [50, 97], axis=0)
    rise = (levels - usual).min(axis=1, keepdims=True).clip(0, _GROOVES_DIFFER_DB)
    crackle = 10 * np.log10(10 ** (high / 10) - 10 ** (usual / 10) + 1e-20)
    treble = slice(len(usual) // 2, None)
    burst = np.median((levels - crackle)[:, treble], axis=1, keepdims=True)
    return np.maximum(usual + rise, crackle + np.minimum(burst, _MOST_CRACKLE_DB))


def _hum(tonality: Float[np.ndarray, " frames"], level: Float[np.ndarray, " frames"]) -> float:
    """A buzz or a whine lends partials to everything, even to the side's least tonal seconds."""
    sounding = _running_mean(tonality, _SECOND)[level > _DIGITAL_SILENCE_DB]
    return (
        float(np.clip(np.percentile(sounding, 0.5), 0, _BRIEF_TONALITY)) if len(sounding) else 0.0
    )


def _groove_level(
    level: Float[np.ndarray, " frames"], soft: Mask, noisy: Mask, steady: Mask
) -> float:
    """That of the gaps, if the lead-in or the run-out bears it out, or else theirs; or NaN."""
    lulls = spans_of(soft)
    is_end = (lulls[:, 0] == 0) | (lulls[:, 1] == len(level))
    ends = lulls[is_end | (np.diff(lulls)[:, 0] > _LONGEST_GAP)]
    inner = np.flatnonzero(~span_mask(ends, len(level)))
    if not len(inner):
        return np.nan
    softest = inner[level[inner].argmin()]
    possible = steady & (level < level[softest] + _GROOVES_DIFFER_DB)
    plateaus = (np.sort(level[start:end][possible[start:end]]) for start, end in ends)
    at_ends = [float(one[-_SECOND // 2]) for one in plateaus if len(one) >= _SECOND]
    if noisy[softest] and level[softest] < max(at_ends, default=np.inf) + _GROOVES_DIFFER_DB:
        return float(level[softest]) + _STEADY_DB / 2
    return min(at_ends, default=np.nan)


def _around(values: np.ndarray, count: int) -> np.ndarray:
    padding = [(count // 2, count // 2)] + [(0, 0)] * (values.ndim - 1)
    return sliding_window_view(np.pad(values, padding, mode="edge"), count, axis=0)


def _running_median(values: np.ndarray, count: int) -> np.ndarray:
    return np.sort(_around(values, count), axis=-1)[..., count // 2].copy()


def _running_mean(values: np.ndarray, count: int) -> np.ndarray:
    return _around(values, count).mean(axis=-1)
