"""Sides for `eval.album` whose ends are loud, or are missing. Each has two or three tracks."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import soxr
from jaxtyping import Float
from scipy import signal

from eval.support.album_sides import (
    MUSIC_RMS,
    BuiltSide,
    build_side,
    in_samples,
    looped_groove,
    needle_thump,
    rms_of,
)
from eval.support.transfer_sets import above_rumble
from vinyljax.album.wow import TURNTABLE_RPM
from vinyljax.degradation.levels import from_db
from vinyljax.regimes import SAMPLE_RATE

__all__ = ["END_NAMES", "KINDS", "Stock"]

Stereo = Float[np.ndarray, "samples 2"]
Random = np.random.Generator

END_NAMES = ("needle-drop", "closing-thump", "run-out")


class Stock(NamedTuple):
    """What a side is made of."""

    pieces: Sequence[Stereo]
    worn: Stereo  # a groove
    heard: Stereo  # the same, repaired
    ends: Mapping[str, Stereo]  # real needle noises, repaired, by `END_NAMES`

    def side(self, rng: Random) -> BuiltSide:
        return build_side(self.pieces, self.worn, self.heard, rng, (2, 4))

    def groove(self, seconds: float, level: float, rng: Random) -> Stereo:
        return level * looped_groove(self.worn, self.heard, in_samples(seconds), rng)


def _turn_seconds(rng: Random) -> float:
    return 60 / rng.choice(TURNTABLE_RPM) * rng.uniform(0.98, 1.02)


def _with_ending(side: BuiltSide, wait: float, *ending: Stereo) -> BuiltSide:
    """The ending takes the place of whatever comes later than `wait` seconds after the music."""
    kept = side.audio[: in_samples(side.tracks[-1, 1] + wait)]
    return side._replace(audio=np.concatenate([kept, *ending], dtype=np.float32))


def _with_opening(side: BuiltSide, wait: float, opening: Stereo) -> BuiltSide:
    """The opening takes the place of whatever comes over `wait` seconds before the music."""
    first = in_samples(side.tracks[0, 0] - wait)
    shift = (len(opening) - first) / SAMPLE_RATE
    audio = np.concatenate([opening, side.audio[first:]], dtype=np.float32)
    return side._replace(audio=audio, tracks=side.tracks + shift, audible=side.audible + shift)


def _noisy_run_out(stock: Stock, rng: Random) -> BuiltSide:
    """From 8 to 20 dB over the gaps, for 20 to 90 s, with a thump in each turn or with none."""
    side = stock.side(rng)
    level = side.groove_level * from_db(rng.uniform(8, 20))
    run_out = stock.groove(rng.uniform(20, 90), level, rng)
    thump, turn = needle_thump(rng) * rng.choice([0, 0.3, 1]), in_samples(_turn_seconds(rng))
    for at in range(0, len(run_out) - len(thump), turn):
        run_out[at : at + len(thump)] += thump
    return _with_ending(side, rng.uniform(1, 6), run_out)


def _real_needle(stock: Stock, rng: Random) -> BuiltSide:
    """A 78's fall, closing thumps and lift, whose groove is 0 to 12 dB over the gaps."""
    side = stock.side(rng)
    level = side.groove_level * from_db(rng.uniform(0, 12))
    fall, thump, lift = (
        one * level / rms_of(above_rumble(one)) for one in map(stock.ends.__getitem__, END_NAMES)
    )
    side = _with_opening(side, rng.uniform(0.3, 2), fall)
    return _with_ending(side, rng.uniform(0.5, 3), *[thump] * rng.integers(1, 5), lift)


def _flip(stock: Stock, rng: Random) -> BuiltSide:
    """Two sides in one file. For 10 to 40 s between them, the arm and the record are handled."""
    first, second = (build_side(stock.pieces, *stock[1:3], rng, (1, 3)) for _ in range(2))
    pause = 3e-5 * rng.standard_normal((in_samples(rng.uniform(10, 40)), 2))
    for _ in range(rng.integers(2, 7)):
        low_pass = signal.butter(2, 40 * 20 ** rng.random(), fs=SAMPLE_RATE, output="sos")
        bump = signal.sosfilt(low_pass, rng.standard_normal((2, in_samples(rng.uniform(0.2, 3)))))
        bump = (bump * np.hanning(bump.shape[1])).T
        at = rng.integers(len(pause) - len(bump))
        pause[at : at + len(bump)] += bump * MUSIC_RMS * from_db(rng.uniform(-25, 0)) / rms_of(bump)
    shift = (len(first.audio) + len(pause)) / SAMPLE_RATE
    return second._replace(
        audio=np.concatenate([first.audio, pause, second.audio], dtype=np.float32),
        tracks=np.concatenate([first.tracks, second.tracks + shift]),
        audible=np.concatenate([first.audible, second.audible + shift]),
        printed=first.printed + second.printed,
    )


def _locked_groove(stock: Stock, rng: Random) -> BuiltSide:
    """One turn of music, for 12 to 45 s. Every turn is up to 0.03 % longer or shorter."""
    side, piece = stock.side(rng), stock.pieces[int(rng.integers(len(stock.pieces)))]
    turn = piece[len(piece) // 2 :][: in_samples(_turn_seconds(rng))]
    turn = turn * MUSIC_RMS * from_db(rng.uniform(-10, 0)) / rms_of(turn)
    count = in_samples(rng.uniform(12, 45)) // len(turn)
    loop = np.concatenate([soxr.resample(turn, 1, r) for r in rng.uniform(0.9997, 1.0003, count)])
    loop += stock.groove(len(loop) / SAMPLE_RATE, side.groove_level, rng)
    return _with_ending(side, rng.uniform(2, 6), loop, needle_thump(rng))


def _excerpt(stock: Stock, rng: Random) -> BuiltSide:
    """It begins and ends in the music. Its first 1 to 3 s are followed by a rest of 1 to 2 s."""
    side = stock.side(rng)
    first, last = side.tracks[0, 0] + 5, side.tracks[-1, 1] - 11
    audio = side.audio[in_samples(first) : in_samples(last)]
    rest = stock.groove(rng.uniform(1, 2), side.groove_level, rng)
    audio[in_samples(rng.uniform(1, 3)) :][: len(rest)] = rest
    tracks, audible = (spans.clip(first, last) - first for spans in (side.tracks, side.audible))
    printed = side.printed + np.round(np.diff(tracks) - np.diff(side.tracks))[:, 0]
    return side._replace(audio=audio, tracks=tracks, audible=audible, printed=printed.tolist())


def _offset(stock: Stock, rng: Random) -> BuiltSide:
    side = stock.side(rng)
    return side._replace(audio=side.audio + rng.uniform(-0.3, 0.3, 2).astype(np.float32))


KINDS: dict[str, Callable[[Stock, Random], BuiltSide]] = {
    "noisy run-out": _noisy_run_out,
    "real needle noises": _real_needle,
    "two sides in a file": _flip,
    "locked groove": _locked_groove,
    "excerpt": _excerpt,
    "DC offset": _offset,
}
