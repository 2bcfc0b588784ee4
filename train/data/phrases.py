"""Short stereo phrases of the music most like damage: drums, claps, exposed notes and speech."""

from collections.abc import Callable, Sequence

import numpy as np
import soxr
from jaxtyping import Float
from scipy import signal

from train.data.notes import LONGEST_NOTE, Banks, Sound
from vinyljax.degradation.instruments import PERCUSSION, PITCHED, add_room, brass, clap, voice
from vinyljax.degradation.levels import from_db, log_uniform, rms
from vinyljax.regimes import SAMPLE_RATE

__all__ = ["draw_phrase", "draw_place", "draw_solo", "in_a_room"]

Stereo = Float[np.ndarray, "samples 2"]
Player = Callable[[Banks, Stereo, np.random.Generator], None]


def _any(items: Sequence | np.ndarray, rng: np.random.Generator) -> Sound:
    return items[int(rng.integers(len(items)))]


def _sampled(
    source: Sound, length: int, rng: np.random.Generator, octaves: float, faded: bool = False
) -> Sound:
    """A sampled sound, at another pitch by up to `octaves`, with a peak of 1."""
    first = rng.integers(len(source) - length) if len(source) > 2 * LONGEST_NOTE + length else 0
    note = source[first : first + length]
    if octaves:
        note = soxr.resample(note, SAMPLE_RATE * 2 ** rng.uniform(-octaves, octaves), SAMPLE_RATE)
    n = np.arange(len(note), dtype=np.float32)[:, None]
    # A sample may start or stop in mid-swing, which would be a true click.
    fade = np.clip(n / (200 if first or faded else 3), 0, 1) * np.clip(
        n[::-1] / min(900, len(n) / 2), 0, 1
    )
    return note * np.sin(fade * np.pi / 2) ** 2 / (np.abs(note).max() + 1e-9)


def draw_place(rng: np.random.Generator) -> Callable[[Sound], Stereo]:
    """A place in the stereo field: central, panned, hard to one side, or between spaced mics."""
    pan = rng.choice([0, rng.uniform(-0.7, 0.7), rng.choice([-1, 1])], p=[0.45, 0.43, 0.12])
    gains = np.float32(np.cos(np.pi / 4 * (1 + np.array([pan, -pan]))))
    delay = int(log_uniform(rng, 1, 60)) * (rng.random() < 0.2)
    late = int(pan < 0)

    def place(sound: Sound) -> Stereo:
        placed = np.pad(sound * gains, ((0, delay), (0, 0)))
        placed[:, late] = np.roll(placed[:, late], delay)
        return placed

    return place


def _add(mix: Stereo, start: int, sound: Stereo) -> None:
    mix[start : start + len(sound)] += sound[: max(0, len(mix) - start)]


def _drums(banks: Banks, mix: Stereo, rng: np.random.Generator) -> None:
    """A few voices on one grid. A machine repeats each hit exactly; a drummer does not."""
    tick, by_hand = int(log_uniform(rng, 0.06, 0.22) * SAMPLE_RATE), rng.random() < 0.6
    kit = _any(banks.hits, rng) if banks.hits and rng.random() < 0.68 else None
    for _ in range(rng.integers(1, 6)):
        length = int(log_uniform(rng, 0.06, 1.0) * SAMPLE_RATE)
        if kit is None:
            hit = PERCUSSION[rng.integers(len(PERCUSSION))](0.0, length, rng)[:, None]
        else:
            hit = _sampled(_any(kit, rng), length, rng, rng.choice([0, 0.3, 0.9]))
        hit = draw_place(rng)(hit.astype(np.float32)) * from_db(rng.uniform(-14, 0))
        chance, pace = log_uniform(rng, 0.12, 1), rng.choice([1, 1, 1, 1, 2, 3])
        for start in range(300, len(mix), tick // pace):
            if rng.random() < chance:
                late, gain = (rng.integers(-300, 300), rng.uniform(0.2, 1)) if by_hand else (0, 1)
                _add(mix, start + int(late), gain * hit)


def _breakbeat(banks: Banks, mix: Stereo, rng: np.random.Generator) -> None:
    """A loop as a sampler plays it: at another speed, and often cut up and put in another order."""
    if not banks.loops:
        return _drums(banks, mix, rng)
    speed = 2 ** rng.uniform(-0.4, 0.8)
    loop = soxr.resample(_any(_any(banks.loops, rng), rng), SAMPLE_RATE * speed, SAMPLE_RATE)
    loop = np.tile(loop, (2 + len(mix) // len(loop), 1))
    length = len(mix) if rng.random() < 0.6 else int(log_uniform(rng, 0.1, 0.5) * SAMPLE_RATE)
    for start in range(0, len(mix), length):
        first = rng.integers(len(loop) - length)
        _add(mix, start, _sampled(loop[first : first + length], length, rng, 0, faded=True))
    return None


def _melody(banks: Banks, mix: Stereo, rng: np.random.Generator) -> None:
    source = _any(_any(banks.notes, rng), rng) if banks.notes and rng.random() < 0.65 else None
    instrument, pitch = PITCHED[rng.integers(len(PITCHED))], log_uniform(rng, 45, 800)
    beat, place = int(log_uniform(rng, 0.1, 0.7) * SAMPLE_RATE), draw_place(rng)
    for start in range(rng.integers(2000), len(mix), beat):
        length = int(beat * rng.uniform(0.7, 2.0))
        if source is None:
            note = instrument(pitch * 2 ** (rng.integers(-4, 5) / 12), length, rng)[:, None]
        else:
            note = _sampled(source, length, rng, 0.35)
        _add(mix, start, rng.uniform(0.4, 1) * place(note))


def _speech(banks: Banks, mix: Stereo, rng: np.random.Generator) -> None:
    if not banks.speech:
        return _melody(banks, mix, rng)
    speaker, place, start = _any(banks.speech, rng), draw_place(rng), 0
    while start < len(mix):
        word = _any(speaker, rng)
        spoken = np.flatnonzero(np.abs(word).max(axis=1) > 0.03 * np.abs(word).max())
        word = _sampled(word[max(spoken[0] - 1500, 0) : spoken[-1] + 2500], LONGEST_NOTE, rng, 0.3)
        _add(mix, start, place(word) * np.minimum(np.arange(len(place(word))) / 400, 1)[:, None])
        start += int(len(word) * rng.uniform(0.6, 1))
    return None


def _applause(banks: Banks, mix: Stereo, rng: np.random.Generator) -> None:
    """A crowd is always in a room, and that alone tells it from crackle."""
    crowd = np.zeros_like(mix)
    for _ in range(int(log_uniform(rng, 2, 30))):
        hands = draw_place(rng)(clap(0.0, 2500, rng)[:, None]) * from_db(rng.uniform(-20, 0))
        beat = int(rng.uniform(0.16, 0.35) * SAMPLE_RATE)
        for start in range(rng.integers(beat), len(mix), beat):
            _add(crowd, start + int(rng.integers(900)), rng.uniform(0.5, 1) * hands)
    mix += in_a_room(crowd, rng, log_uniform(rng, 0.3, 2))


def in_a_room(dry: Stereo, rng: np.random.Generator, wet: float) -> Stereo:
    """Each ear gets a tail of its own from the same room, and a few early reflections."""
    source, seed = dry.mean(axis=1), rng.integers(1 << 30)
    tails = [
        add_room(source, np.random.default_rng([int(seed), ear]), wet) - source for ear in (0, 1)
    ]
    room = dry + np.stack(tails, axis=1) * (rms(dry) * wet / (rms(np.array(tails)) + 1e-12))
    for delay in rng.integers(40, 1200, rng.integers(4)):
        room[delay:] += min(wet, 0.5) * rng.uniform(-1, 1, 2) * source[:-delay, None]
    return room


_PLAYERS: dict[Player, float] = {
    _drums: 0.46,
    _breakbeat: 0.1,
    _melody: 0.24,
    _speech: 0.14,
    _applause: 0.06,
}


def draw_phrase(banks: Banks, samples: int, rng: np.random.Generator) -> Stereo:
    """One to three players, dry or in a room, at an RMS of 1."""
    phrase = np.zeros((samples, 2), np.float32)
    while not phrase.any():
        for player in rng.choice(
            len(_PLAYERS), rng.choice([1, 1, 1, 2, 3]), p=[*_PLAYERS.values()]
        ):
            part = np.zeros_like(phrase)
            [*_PLAYERS][player](banks, part, rng)
            phrase += part * np.float32(from_db(rng.uniform(-12, 0)) / (rms(part) + 1e-12))
    if rng.random() < 0.5:
        phrase = in_a_room(phrase, rng, log_uniform(rng, 0.03, 1))
    if rng.random() < 0.12:  # driven hard, as dance music is
        phrase = np.tanh(phrase * log_uniform(rng, 0.1, 1) / rms(phrase))
    if rng.random() < 0.15:  # a bright mix
        phrase = signal.lfilter([1, -rng.uniform(0.5, 0.95)], [1], phrase, axis=0)
    return (phrase / rms(phrase)).astype(np.float32)


def draw_solo(samples: int, rng: np.random.Generator) -> Stereo:
    """Close brass or a voice, with rests: trains of sharp pulses that look much like a buzz."""
    solo, place = np.zeros((samples, 2), np.float32), draw_place(rng)
    instrument, pitch = brass if rng.random() < 0.75 else voice, log_uniform(rng, 90, 900)
    echoes = rng.standard_normal(48) * np.exp(-np.arange(48) / log_uniform(rng, 1, 12))
    colour, start = np.append(1, log_uniform(rng, 0.02, 0.6) * echoes), int(rng.integers(9000))
    edge, breath = rng.choice([0, rng.uniform(0.5, 1)]), from_db(rng.uniform(-70, -34))
    while start < samples:
        length = int(log_uniform(rng, 0.06, 0.7) * SAMPLE_RATE)
        note = instrument(pitch * 2 ** (rng.integers(-5, 6) / 12), length, rng)
        note = note + edge * note * np.abs(note)  # blown hard, a pulse steepens
        knots = np.arange(0, length + 200, 200)
        note *= 1 + np.interp(np.arange(length), knots, rng.normal(0, 0.04, len(knots)))
        note += breath * rng.standard_normal(length) * np.hanning(length)
        _add(solo, start, rng.uniform(0.3, 1) * place(np.convolve(note, colour)[:, None]))
        start += length + int(log_uniform(rng, 0.005, 0.4) * SAMPLE_RATE)
    if rng.random() < 0.6:
        solo = in_a_room(solo, rng, log_uniform(rng, 0.005, 0.3))
    return (solo / (rms(solo) + 1e-12)).astype(np.float32)
