"""Which flags for steady noise would help a recording, in a sentence each."""

import re

from vinyljax.damage import DamageMap
from vinyljax.noise.settings import ALIKE_DB, Cleanup

__all__ = ["suggestions", "without_followed"]

# The faintest of each that is worth a flag, in dB against the music.
_HISS_DB, _RUMBLE_DB = -45.0, -20.0
# Hiss that is never heard alone is only guessed at, and a short passage misleads the guess.
_UNHEARD_HISS_DB, _UNHEARD_SECONDS = -20.0, 8.0


def _against_music(level: float) -> str:
    decibels = round(level)
    if not decibels:
        return "as loud as the music"
    return f"{abs(decibels)} dB {'under' if decibels < 0 else 'over'} the music"


def suggestions(damage: DamageMap) -> list[str]:
    """Such as "Hum at 50 Hz, 31 dB under the music: try --hum."; none if nothing was measured."""
    if damage.noise is None:
        return []
    _, hum, hiss, rumble, walls = damage.noise
    sentences, is_worn = [], len(damage.events) > 0
    if hum:
        sentences.append(f"Hum at {hum.hz:.0f} Hz, {_against_music(hum.level)}: try --hum.")
    if rumble is not None and rumble > _RUMBLE_DB:
        sentences.append(f"Rumble, {_against_music(rumble)}: try --rumble.")
    if hiss and (
        hiss.level > _HISS_DB
        if hiss.quiet
        else hiss.level > _UNHEARD_HISS_DB and damage.source.seconds > _UNHEARD_SECONDS
    ):
        sentences.append(f"Hiss, {_against_music(hiss.level)}: try --hiss 12.")
        is_worn = True
    # With no sign of a groove, what differs between the channels is more likely the room.
    if is_worn and walls and walls.cut != "stereo" and walls.difference > ALIKE_DB:
        record = "A mono record" if walls.cut == "lateral" else "A vertically cut record"
        level = _against_music(walls.difference)
        sentences.append(f"{record}, with noise between its walls {level}: try --mono.")
    return sentences


def without_followed(verdict: str, cleanup: Cleanup) -> str:
    """A verdict, less the suggestions that `cleanup` already follows."""
    for flag in ("hum", "rumble", "hiss", "mono"):
        if getattr(cleanup, flag):
            verdict = re.sub(rf" [^.]*: try --{flag}[^.]*\.", "", verdict)
    return verdict
