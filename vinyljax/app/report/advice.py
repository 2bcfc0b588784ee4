"""Which flags for steady noise would help a recording, in a sentence each."""

import re
from collections.abc import Iterator

from vinyljax.damage import DamageMap, Hum, SteadyNoise
from vinyljax.noise.choice import audible_lines, suggested
from vinyljax.noise.settings import STAGES, Cleanup

__all__ = ["suggestions", "without_followed", "wow_advice"]

_WHINE_HZ, _BUZZ_HZ = 500, 3000
_AUDIBLE_WOW = 0.0015
_LEAST_CLIPPED = 1e-4  # a few loud pops may clip in any transfer


def _against_music(level: float) -> str:
    decibels = round(level)
    if not decibels:
        return "as loud as the music"
    return f"{abs(decibels)} dB {'under' if decibels < 0 else 'over'} the music"


def _hertz(hz: float) -> str:
    return f"{hz / 1000:.0f} kHz" if hz > 900 and abs(hz - round(hz, -3)) < 5 else f"{hz:.0f} Hz"


def _line(line: Hum, is_mains: bool) -> str:
    top = line.hz * len(line.harmonics)
    if not is_mains:
        return f"A {'whine' if line.hz > _WHINE_HZ else 'drone'} at {_hertz(line.hz)}"
    if top > _BUZZ_HZ:
        return f"Hum at {_hertz(line.hz)} with a buzz up to {_hertz(round(top, -3))}"
    return f"Hum at {_hertz(line.hz)}"


def _treatments(noise: SteadyNoise, wanted: Cleanup) -> Iterator[str]:
    """No sentence holds a full stop but its last, so that `without_followed` can find it."""
    for line in audible_lines(noise) if wanted.hum else ():
        yield f"{_line(line, line is noise.hum)}, {_against_music(line.level)}: try --hum."
    if wanted.rumble and noise.rumble is not None:
        yield f"Rumble, {_against_music(noise.rumble)}: try --rumble."
    if wanted.hiss and noise.hiss:
        yield f"Hiss, {_against_music(noise.hiss.level)}: try --hiss {wanted.hiss:g}."
    if wanted.mono and noise.live_channel is not None:
        yield f"The {('right', 'left')[noise.live_channel]} channel is dead: try --mono."
    elif wanted.mono and noise.walls:
        record = "A mono record" if noise.walls.cut == "lateral" else "A vertically cut record"
        level = _against_music(noise.walls.difference)
        yield f"{record}, with noise between its walls {level}: try --mono."
    if wanted.highcut:
        yield f"The music ends at {_hertz(wanted.highcut)}: try --highcut {wanted.highcut:g}."


def suggestions(damage: DamageMap) -> list[str]:
    """Such as "Hum at 50 Hz, 31 dB under the music: try --hum."; none if nothing was measured."""
    if damage.noise is None:
        return []
    sentences = list(_treatments(damage.noise, suggested(damage)))
    if (clipped := damage.noise.clipped or 0) >= _LEAST_CLIPPED:
        share = f"{100 * clipped:.{1 if clipped >= 0.001 else 2}f}%"
        sentences.insert(
            0,
            f"The transfer is clipped in {share} of its samples, which can pass for crackle "
            "and is not repaired; record it again at a lower level.",
        )
    return sentences


def wow_advice(damage: DamageMap) -> list[str]:
    if damage.wow is None or damage.wow.depth < _AUDIBLE_WOW:
        return []
    rpm, depth = damage.wow
    return [f"Wow of {100 * depth:.2g}%, once a turn at {rpm:.0f} rpm: try --wow with album."]


def without_followed(verdict: str, cleanup: Cleanup) -> str:
    """A verdict, less the suggestions that `cleanup` already follows."""
    for flag in STAGES:
        if getattr(cleanup, flag):
            verdict = re.sub(rf" [^.]*: try --{flag}[^.]*\.", "", verdict)
    return verdict
