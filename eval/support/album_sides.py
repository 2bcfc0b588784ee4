"""Record sides for `eval.album`: tracks whose true edges are known, under a real groove."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import soxr
from jaxtyping import Float

from eval.support.transfer_sets import above_rumble
from vinyljax.regimes import SAMPLE_RATE

__all__ = [
    "MUSIC_RMS",
    "BuiltSide",
    "build_side",
    "in_samples",
    "looped_groove",
    "needle_thump",
    "rms_of",
    "swayed",
    "trimmed",
]

Stereo = Float[np.ndarray, "samples 2"]

MUSIC_RMS = 0.05
_TRACK_SECONDS, _GAP_SECONDS, _FADE_SECONDS = (40, 90), (1.5, 5), (4, 10)
_GROOVE_DB, _SOFT_DB, _INAUDIBLE_DB = (-40, -25), -26, -50
_REST_SECONDS, _SOFT_SECONDS, _CLEAR_OF_ENDS_SECONDS = 2.5, (6, 12), 12
_REST_SHARE = _SOFT_SHARE = 0.3
_PRINTED_ERROR_SECONDS = 3


class BuiltSide(NamedTuple):
    audio: Stereo
    tracks: Float[np.ndarray, "tracks 2"]  # each one's first and last moment, in seconds
    audible: Float[np.ndarray, "tracks 2"]  # the same, of what is within 10 dB of the groove
    printed: list[float]  # the lengths on its sleeve
    groove_level: float  # its RMS above 200 Hz, before its repair


def in_samples(seconds: float) -> int:
    return round(seconds * SAMPLE_RATE)


def rms_of(audio: Stereo) -> float:
    return float(np.sqrt(np.mean(np.square(audio[::7]))))


def trimmed(piece: Stereo) -> Stereo:
    """Without the silence at its ends."""
    level = np.sqrt(np.mean(np.square(piece))) * 10 ** (_INAUDIBLE_DB / 20)
    return piece[slice(*_extent_above(piece, level))]


def _extent_above(piece: Stereo, level: float) -> tuple[int, int]:
    size = in_samples(0.05)
    power = np.square(piece[: len(piece) // size * size]).reshape(-1, 2 * size).mean(axis=1)
    heard = np.flatnonzero(power > level**2)
    return heard[0] * size, (heard[-1] + 1) * size


def looped_groove(worn: Stereo, heard: Stereo, samples: int, rng: np.random.Generator) -> Stereo:
    """`heard`, to and fro, at the gain that gives `worn` an RMS of 1 above 200 Hz."""
    inner = slice(in_samples(0.3), -in_samples(0.3))
    groove = (heard[inner] / rms_of(above_rumble(worn[inner]))).astype(np.float32)
    loop = np.roll(np.concatenate([groove, groove[::-1]]), rng.integers(len(groove)), axis=0)
    return np.tile(loop, (samples // len(loop) + 1, 1))[:samples]


def _lower(track: Stereo, seconds: float, gain: float, ramp: float, at: float) -> None:
    """Turn `seconds` of the track down, starting at the share `at` of the room that there is."""
    slope = np.linspace(1, gain, in_samples(ramp))
    dip = np.concatenate([slope, np.full(in_samples(seconds), gain), slope[::-1]])
    clear = in_samples(_CLEAR_OF_ENDS_SECONDS)
    start = clear + round(at * (len(track) - 2 * clear - len(dip)))
    track[start : start + len(dip)] *= dip[:, None]


def _track(piece: Stereo, rng: np.random.Generator) -> Stereo:
    """A piece's opening or its middle, faded out; or its close, which ends as it was written."""
    length = min(in_samples(rng.uniform(*_TRACK_SECONDS)), len(piece))
    room = len(piece) - length
    start = rng.choice([0, int(rng.integers(room + 1)), room])
    track = piece[start : start + length].copy()
    track *= MUSIC_RMS * 10 ** (rng.uniform(-3, 3) / 20) / rms_of(track)
    track[: in_samples(0.02)] *= np.linspace(0, 1, in_samples(0.02))[:, None]
    if start < room:
        fade = np.linspace(1, 0, in_samples(rng.uniform(*_FADE_SECONDS))) ** rng.choice([1, 2])
        track[-len(fade) :] *= fade[:, None]
    if rng.random() < _REST_SHARE:
        _lower(track, _REST_SECONDS, 0, rng.uniform(0.02, 0.5), rng.random())
    if rng.random() < _SOFT_SHARE:
        _lower(track, rng.uniform(*_SOFT_SECONDS), 10 ** (_SOFT_DB / 20), 1, rng.random())
    return track


def needle_thump(rng: np.random.Generator) -> Stereo:
    time = np.arange(in_samples(0.4))[:, None] / SAMPLE_RATE
    scrape = rng.standard_normal((len(time), 2)) * np.exp(-time / 0.03)
    return 0.1 * scrape + 0.5 * np.sin(2 * np.pi * 45 * time) * np.exp(-time / 0.07)


def build_side(
    pieces: Sequence[Stereo],
    worn: Stereo,
    heard: Stereo,
    rng: np.random.Generator,
    counts: tuple[int, int] = (4, 8),
) -> BuiltSide:
    """Silence, the needle's fall, a lead-in, the tracks, a run-out, the lift, and silence."""
    chosen = rng.choice(len(pieces), rng.integers(*counts), replace=False)
    tracks = [_track(pieces[index], rng) for index in chosen]
    fall = in_samples(rng.uniform(0.5, 3))
    starts = [fall + in_samples(rng.uniform(2, 7))]
    for track in tracks[:-1]:
        starts.append(starts[-1] + len(track) + in_samples(rng.uniform(*_GAP_SECONDS)))
    lift = starts[-1] + len(tracks[-1]) + in_samples(rng.uniform(6, 15))

    audio = 1e-5 * rng.standard_normal((lift + in_samples(2), 2), np.float32)
    level = MUSIC_RMS * 10 ** (rng.uniform(*_GROOVE_DB) / 20)
    audio[fall:lift] += level * looped_groove(worn, heard, lift - fall, rng)
    for start, sound in [
        *zip(starts, tracks, strict=True),
        (fall, needle_thump(rng)),
        (lift, needle_thump(rng)),
    ]:
        audio[start : start + len(sound)] += sound
    lengths = np.array([len(track) for track in tracks])
    errors = rng.uniform(-_PRINTED_ERROR_SECONDS, _PRINTED_ERROR_SECONDS, len(tracks))
    printed = np.round(lengths / SAMPLE_RATE + errors).tolist()
    spans = np.column_stack([starts, starts + lengths])
    audible = spans[:, :1] + [_extent_above(track, level / np.sqrt(10)) for track in tracks]
    return BuiltSide(audio, spans / SAMPLE_RATE, audible / SAMPLE_RATE, printed, level)


def swayed(audio: Stereo, lead: Float[np.ndarray, " samples"]) -> Stereo:
    """Read `lead` samples ahead, by other means than vinyljax's: oversampled, along lines."""
    fine = soxr.resample(audio, 1, 4)
    at = 4 * (np.arange(len(audio)) + lead)
    return np.column_stack([np.interp(at, np.arange(len(fine)), wall) for wall in fine.T])
