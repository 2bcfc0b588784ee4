"""Which flags for steady noise would help a recording, in a sentence each."""

import re

from vinyljax.damage import DamageMap
from vinyljax.noise.choice import suggested
from vinyljax.noise.settings import STAGES, Cleanup

__all__ = ["suggestions", "without_followed"]


def _against_music(level: float) -> str:
    decibels = round(level)
    if not decibels:
        return "as loud as the music"
    return f"{abs(decibels)} dB {'under' if decibels < 0 else 'over'} the music"


def suggestions(damage: DamageMap) -> list[str]:
    """Such as "Hum at 50 Hz, 31 dB under the music: try --hum."; none if nothing was measured."""
    noise, wanted, sentences = damage.noise, suggested(damage), []
    if noise is None:
        return []
    if wanted.hum and noise.hum:
        level = _against_music(noise.hum.level)
        sentences.append(f"Hum at {noise.hum.hz:.0f} Hz, {level}: try --hum.")
    if wanted.rumble and noise.rumble is not None:
        sentences.append(f"Rumble, {_against_music(noise.rumble)}: try --rumble.")
    if wanted.hiss and noise.hiss:
        sentences.append(f"Hiss, {_against_music(noise.hiss.level)}: try --hiss {wanted.hiss:g}.")
    if wanted.mono and noise.walls:
        record = "A mono record" if noise.walls.cut == "lateral" else "A vertically cut record"
        level = _against_music(noise.walls.difference)
        sentences.append(f"{record}, with noise between its walls {level}: try --mono.")
    return sentences


def without_followed(verdict: str, cleanup: Cleanup) -> str:
    """A verdict, less the suggestions that `cleanup` already follows."""
    for flag in STAGES:
        if getattr(cleanup, flag):
            verdict = re.sub(rf" [^.]*: try --{flag}[^.]*\.", "", verdict)
    return verdict
