"""Which treatments would help a recording. The terminal and the page each word them their way."""

from collections.abc import Iterator
from typing import NamedTuple

from vinyljax.damage import DamageMap, Hum, SteadyNoise
from vinyljax.noise.choice import audible_lines, suggested
from vinyljax.noise.settings import Cleanup

__all__ = ["Advice", "advice_for"]

_WHINE_HZ, _BUZZ_HZ = 500, 3000
_AUDIBLE_WOW = 0.0015
_LEAST_CLIPPED = 1e-4  # a few loud pops may clip in any transfer
_OF_THE_ALBUM = {
    "declip": "album restores the peaks, but a new transfer at a lower level is better",
    "wow": "try --wow with album",
}


class Advice(NamedTuple):
    """
    >>> Advice("hiss", 12.0, "Hiss, 30 dB under the music").sentence
    'Hiss, 30 dB under the music: try --hiss 12.'
    """

    treatment: str  # a field of `Cleanup`, or of an album's decisions
    value: bool | float
    reason: str

    @property
    def flag(self) -> str:
        return f"--{self.treatment}" + ("" if self.value is True else f" {self.value:g}")

    @property
    def sentence(self) -> str:
        """For the command line."""
        return f"{self.reason}: {_OF_THE_ALBUM.get(self.treatment, f'try {self.flag}')}."


def advice_for(damage: DamageMap) -> tuple[Advice, ...]:
    """There is none on what was not measured."""
    noise, advice = damage.noise, []
    if noise and (clipped := noise.clipped or 0) >= _LEAST_CLIPPED:
        share = f"{100 * clipped:.{1 if clipped >= 0.001 else 2}f}%"
        reason = f"The transfer is clipped in {share} of its samples, which can pass for crackle"
        advice.append(Advice("declip", True, reason))
    if damage.wow and damage.wow.depth >= _AUDIBLE_WOW:
        reason = f"Wow of {100 * damage.wow.depth:.2g}%, once a turn at {damage.wow.rpm:.0f} rpm"
        advice.append(Advice("wow", True, reason))
    if noise:
        wanted = suggested(damage)
        advice += (
            Advice(name, getattr(wanted, name), why) for name, why in _reasons(noise, wanted)
        )
    return tuple(advice)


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


def _reasons(noise: SteadyNoise, wanted: Cleanup) -> Iterator[tuple[str, str]]:
    for line in audible_lines(noise) if wanted.hum else ():
        yield "hum", f"{_line(line, line is noise.hum)}, {_against_music(line.level)}"
    if wanted.rumble and noise.rumble is not None:
        yield "rumble", f"Rumble, {_against_music(noise.rumble)}"
    if wanted.hiss and noise.hiss:
        yield "hiss", f"Hiss, {_against_music(noise.hiss.level)}"
    if wanted.mono and noise.live_channel is not None:
        yield "mono", f"The {('right', 'left')[noise.live_channel]} channel is dead"
    elif wanted.mono and noise.walls:
        record = "A mono record" if noise.walls.cut == "lateral" else "A vertically cut record"
        level = _against_music(noise.walls.difference)
        yield "mono", f"{record}, with noise between its walls {level}"
    if wanted.highcut:
        yield "highcut", f"The music ends at {_hertz(wanted.highcut)}"
