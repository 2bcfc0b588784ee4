"""Synthesisers, sound chips, electric guitars and small bells.

Each period of a sawtooth or of a driven string has an edge as sharp as a click. Under other music,
those edges can be all that shows in the treble.
"""

import numpy as np
from jaxtyping import Float
from scipy import signal

from train.data.phrases import draw_place, in_a_room
from vinyljax.degradation.instruments import pluck
from vinyljax.degradation.levels import from_db, log_uniform, rms
from vinyljax.regimes import SAMPLE_RATE

__all__ = ["draw_bells", "draw_synth"]

Wave = Float[np.ndarray, " samples"]
Stereo = Float[np.ndarray, "samples 2"]

_SCALE = np.array([-12, -5, -2, 0, 0, 0, 2, 3, 5, 7, 12])  # in semitones
_LOWEST = 32 / SAMPLE_RATE  # slower pulses are heard one by one, as clicks
_MOST_CREST = 9  # and so are those that stand further above the RMS


def _score(seconds: Wave, rng: np.random.Generator) -> tuple[Wave, Wave, Wave]:
    """At each sample: the pitch in semitones, the note's age in seconds, and its loudness."""
    beat = float(log_uniform(rng, 0.07, 1.6))
    position = seconds / beat + rng.random()
    note = position.astype(np.int32)
    age, count = (position - note.astype(np.float32)) * beat, note[-1] + 1
    semitones = np.asarray(rng.choice(_SCALE, count) * (rng.random() < 0.75), np.float32)[note]
    if (kind := rng.random()) < 0.1:  # a chip's chord, played as a quick arpeggio
        semitones += np.array([0, 4, 7], np.float32)[np.int32(seconds * rng.uniform(15, 60)) % 3]
    elif kind < 0.3:  # a slide into each note
        semitones += rng.uniform(-12, 12) * np.exp(-age / float(log_uniform(rng, 0.01, 0.5)))
    if rng.random() < 0.5:
        semitones += float(log_uniform(rng, 0.02, 0.8)) * np.sin(rng.uniform(3, 50) * seconds)
    if rng.random() < 0.2:  # legato
        return semitones, age, np.ones_like(age)
    attack, release = map(float, log_uniform(rng, 5e-5, 0.06, 2))
    held = float(rng.choice([1, rng.uniform(0.3, 1)])) * beat
    gate = (age / attack).clip(0, 1) * ((held - age) / release).clip(0, 1)
    decay = np.exp(-age / float(log_uniform(rng, 0.05, 4)))
    struck = np.asarray(rng.uniform(0.4, 1, count) * (rng.random(count) > 0.15), np.float32)
    return semitones, age, gate * decay * struck[note]


def _sawtooth(phase: Wave, speed: Wave, aliases: bool) -> Wave:
    """Unless it aliases, its jump is spread over the two samples around it."""
    phase = phase - np.floor(phase)
    if aliases:
        return 2 * phase - 1
    after, before = ((1 - x / speed).clip(0) ** 2 for x in (phase, 1 - phase))
    return 2 * phase - 1 + after - before


def _oscillator(speed: Wave, sweep: Wave, rng: np.random.Generator) -> Wave:
    """`speed` is in periods a sample. `sweep`, from 0 to 1, changes the tone."""
    phase = np.asarray((np.cumsum(speed, dtype=np.float64) + rng.random()) % 64, np.float32)
    kind, aliases = rng.random(), rng.random() < 0.3
    if kind < 0.36:
        return _sawtooth(phase, speed, aliases)
    if kind < 0.66:
        width = float(rng.choice([0.5, 0.25, 0.125, log_uniform(rng, 0.02, 0.5)]))
        width = width + int(rng.integers(2)) * 0.4 * sweep  # type: ignore[assignment]
        return _sawtooth(phase, speed, aliases) - _sawtooth(phase + width, speed, aliases)
    if kind < 0.8:  # a short table, read with no interpolation
        size = int(rng.choice([8, 16, 32, 64]))
        triangle, noise = np.abs(np.linspace(-2, 2, size, False)), rng.normal(size=size).cumsum()
        table = triangle if rng.random() < 0.5 else noise
        return np.asarray(table - table.mean(), np.float32)[np.int32(phase * size) % size]
    restarted = phase - np.floor(phase)
    if kind < 0.88:  # a second oscillator, which the first restarts
        return np.sin(restarted * (7 + rng.uniform(3, 40) * sweep))
    modulation = np.sin(2 * np.pi * float(rng.choice([0.5, 1, 1, 2, 3, 7])) * phase)
    return np.sin(2 * np.pi * restarted + float(log_uniform(rng, 1, 25)) * sweep * modulation)


def _low_passed(sound: np.ndarray, hertz: float, resonance: float = 0.7) -> np.ndarray:
    corner = np.tan(np.pi * hertz / SAMPLE_RATE)
    poles = [
        1 + corner / resonance + corner**2,
        2 * corner**2 - 2,
        1 - corner / resonance + corner**2,
    ]
    return np.asarray(
        signal.lfilter(corner**2 * np.array([1, 2, 1]), poles, sound, axis=0), np.float32
    )


def _amplified(dry: Wave, rng: np.random.Generator) -> Wave:
    """Through a valve or a fuzz box, and mostly a loudspeaker."""
    drive, bias = float(log_uniform(rng, 0.7, 60)) / (rms(dry) + 1e-9), rng.uniform(0, 0.6)
    driven = np.tanh(drive * dry + bias) - float(np.tanh(bias))
    driven = np.asarray(signal.lfilter([1, -1], [1, -rng.uniform(0.85, 0.995)], driven), np.float32)
    for _ in range(rng.choice([0, 1, 1, 2])):
        driven = _low_passed(driven, rng.uniform(2500, 8000), log_uniform(rng, 0.6, 3))
    return driven


def _synthesiser(samples: int, rng: np.random.Generator) -> Stereo:
    seconds = np.arange(samples, dtype=np.float32) / SAMPLE_RATE
    semitones, age, loudness = _score(seconds, rng)
    speed = (
        float(log_uniform(rng, 36, rng.choice([130, 700]))) / SAMPLE_RATE * np.exp2(semitones / 12)
    )
    plucked = np.exp(-age / float(log_uniform(rng, 0.01, 0.6)))
    slow = np.sin(float(log_uniform(rng, 0.5, 20)) * seconds + rng.uniform(0, 3)) ** 2
    sweep, patch = plucked if rng.random() < 0.6 else slow, int(rng.integers(1 << 30))
    mix, place, spread = np.zeros((samples, 2), np.float32), draw_place(rng), rng.random() < 0.5
    for number in range(rng.choice([1, 1, 2, 3])):
        ratio = rng.choice([1, 1, 1, 0.5, 1.5, 2]) * (1 + rng.normal(0, 0.005)) if number else 1
        wave = _oscillator(
            (speed * float(ratio)).clip(_LOWEST), sweep, np.random.default_rng(patch)
        )
        if rng.random() < 0.1:
            wave = _amplified(wave, rng)
        mix += (draw_place(rng) if spread else place)(wave[:, None])[:samples]
    if rng.random() < 0.65:  # a filter that opens and closes
        resonance, opening = log_uniform(rng, 0.5, 8), sweep[:, None] ** int(rng.integers(3))
        dark, bright = (
            _low_passed(mix, log_uniform(rng, *span), resonance)
            for span in ((100, 2500), (1200, 20_000))
        )
        mix = dark + opening * (bright - dark)
    return mix * loudness[:, None]


def _guitar(samples: int, rng: np.random.Generator) -> Stereo:
    """Single notes or power chords, played once or once for each side."""
    beat, root = int(log_uniform(rng, 0.1, 1.2) * SAMPLE_RATE), log_uniform(rng, 41, 330)
    chord, amplifier = (1, 1.498, 2.004)[: rng.integers(1, 4)], int(rng.integers(1 << 30))
    notes = [
        sum(pluck(root * ratio * 2 ** (step / 12), beat, rng) for ratio in chord)
        for step in rng.choice(_SCALE[1:], 2)
    ]
    takes = []
    for _ in range(rng.integers(1, 3)):
        played = np.concatenate([notes[n] for n in rng.integers(2, size=samples // beat + 3)])
        pace = 1 + log_uniform(rng, 1e-4, 0.02) * np.sin(np.arange(samples) / rng.uniform(1e3, 9e3))
        bent = np.interp(rng.integers(beat) + np.cumsum(pace), np.arange(len(played)), played)
        takes.append(_amplified(np.asarray(bent, np.float32), np.random.default_rng(amplifier)))
    return (
        np.column_stack(takes) if len(takes) > 1 else draw_place(rng)(takes[0][:, None])[:samples]
    )


def _with_effects(dry: Stereo, rng: np.random.Generator) -> Stereo:
    if rng.random() < 0.25:  # an echo, perhaps from the other side
        delay = int(log_uniform(rng, 0.002, 0.35) * SAMPLE_RATE) % (len(dry) - 1) + 1
        dry[delay:] += rng.uniform(0.2, 0.8) * dry[:-delay, :: rng.choice([-1, 1])]
    if rng.random() < 0.3:
        dry = in_a_room(dry, rng, log_uniform(rng, 0.02, 0.7))
    if rng.random() < 0.25:  # with its bass taken out, a sawtooth is a train of spikes
        pole = 1 - 2 * np.pi * log_uniform(rng, 60, 1500) / SAMPLE_RATE
        dry = signal.lfilter([1, -1], [1, -pole], dry, axis=0)
    return np.asarray(dry / (rms(dry) + 1e-9), np.float32)


def draw_synth(samples: int, rng: np.random.Generator) -> Stereo:
    """One or two synthesisers or guitars, at an RMS of 1 unless they rest throughout."""
    mix = np.zeros((samples, 2), np.float32)
    for _ in range(rng.choice([1, 1, 2])):
        part = (_guitar if rng.random() < 0.22 else _synthesiser)(samples, rng)
        mix += part * (from_db(rng.uniform(-15, 0)) / (rms(part) + 1e-9))
    mix = _with_effects(mix, rng)
    return mix if np.abs(mix).max() < _MOST_CREST else draw_synth(samples, rng)


def draw_bells(samples: int, rng: np.random.Generator) -> Stereo:
    """A glockenspiel, a music box or a triangle, struck with something hard. The RMS is 1."""
    seconds = np.arange(min(samples, SAMPLE_RATE), dtype=np.float32) / SAMPLE_RATE
    ratios = np.r_[1, np.sort(log_uniform(rng, 1.5, 14, int(rng.integers(2, 7))))]
    ring, tick = float(log_uniform(rng, 0.04, 0.5)), float(log_uniform(rng, 0.0002, 0.004))
    fade = (seconds / float(log_uniform(rng, 2e-5, 5e-4))).clip(0, 1) * (1 - seconds / seconds[-1])
    mix, beat = np.zeros((samples, 2), np.float32), int(rng.uniform(0.15, 0.9) * SAMPLE_RATE)
    for pitch in log_uniform(rng, 300, 3000) * np.array([1, rng.uniform(0.6, 1.6)]):
        note = rng.uniform(0, 1.5) * rng.standard_normal(len(fade), "f") * np.exp(-seconds / tick)
        for ratio in map(float, ratios[ratios * pitch < 19_000]):
            tone = np.sin(float(2 * np.pi * pitch * ratio) * seconds + rng.uniform(0, 6))
            note += rng.uniform(0.1, 1) * tone * np.exp(-seconds * ratio**0.7 / ring)
        placed = draw_place(rng)((note * fade)[:, None])
        for start in range(int(rng.integers(min(beat, samples // 2))), samples, beat):
            mix[start : start + len(placed)] += rng.uniform(0.2, 1) * placed[: samples - start]
    return _with_effects(mix, rng)
