"""A short synthesised piece for the demo and the tests: guitar, bass, trumpet and hi-hat."""

import numpy as np
from jaxtyping import Float
from scipy import signal

from vinyljax.degradation.instruments import Instrument, add_room, brass, hi_hat, pluck
from vinyljax.degradation.levels import from_db, rms
from vinyljax.degradation.truth import Damaged
from vinyljax.degradation.wear import Wear, apply_wear
from vinyljax.regimes import SAMPLE_RATE

_BEAT = SAMPLE_RATE // 2
# C, A minor, F and G, as MIDI notes.
_CHORDS = ((48, 55, 60, 64), (45, 57, 60, 64), (41, 57, 60, 65), (43, 55, 59, 62))
_LEVEL = 0.08
_CRACKLE = Wear(crackle_rate=250, crackle_level=-12, crackle_spread=4, crackle_swing=0.2)
_PARTS = (
    Wear(),
    Wear(click_rate=3, click_levels=(0, 12)),
    Wear(pop_rate=1.5, scratch_rate=0.7, burst_levels=(6, 16)),
    _CRACKLE,
    _CRACKLE._replace(pop_rate=2, burst_levels=(8, 16)),
)


def demo_music(seconds: float = 15.0, seed: int = 0) -> Float[np.ndarray, " samples"]:
    """Play the piece, in one channel of float32 at 44.1 kHz."""
    rng = np.random.default_rng(seed)
    samples = round(seconds * SAMPLE_RATE)
    mix = np.zeros(samples + 4 * _BEAT)

    def play(instrument: Instrument, note: int, start: int, beats: float, gain: float) -> None:
        sound = instrument(440 * 2 ** ((note - 69) / 12), int(beats * _BEAT), rng)
        mix[start : start + len(sound)] += gain * sound

    for beat, start in enumerate(range(0, samples, _BEAT)):
        chord = _CHORDS[beat // 4 % len(_CHORDS)]
        play(pluck, chord[1 + beat % 3], start, 2, 0.4)
        play(pluck, chord[1 + (beat + 1) % 3], start + _BEAT // 2, 2, 0.3)
        play(hi_hat, 0, start + _BEAT // 2, 0.5, 0.04)
        if beat % 2 == 0:
            play(pluck, chord[0], start, 2, 0.6)
        if beat % 4 != 3:
            play(brass, rng.choice(chord[1:]) + 12, start, 1.8 if beat % 4 == 2 else 0.95, 0.45)

    # Instruments in a room are far duller than these raw waveforms.
    mellow = signal.sosfilt(signal.butter(3, 2000, fs=SAMPLE_RATE, output="sos"), mix)
    music = add_room(mellow + 0.02 * mix, rng, wet=0.6)[:samples]
    music *= _LEVEL / max(rms(music), 1e-9)
    return (music + _LEVEL * from_db(-60) * rng.standard_normal(samples)).astype(np.float32)


def demo_side(seed: int = 3) -> Damaged:
    """Damage the piece so that it passes through the five regimes, for three seconds each."""
    music = demo_music(seed=seed)
    parts = [
        # One seed gives every part the same playback chain.
        apply_wear(stretch, wear, np.random.default_rng(seed), rms(music))
        for stretch, wear in zip(np.split(music, len(_PARTS)), _PARTS, strict=True)
    ]
    for number, part in enumerate(parts):
        offset = number * len(part.clean)
        part.events["start"] += offset
        part.events["end"] += offset
        part.events["centre"] += offset * (part.events["centre"] >= 0)
    return Damaged(
        music,
        np.concatenate([part.corrupted for part in parts]),
        np.concatenate([part.events for part in parts]),
        np.concatenate([part.dense_region for part in parts]),
    )
