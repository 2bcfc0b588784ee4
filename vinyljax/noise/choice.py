"""Which treatments a recording's measures call for: the verdict suggests them, --auto applies them.

One is suggested only if there is enough noise to matter, and what it would take is known not to be
music. Levels are in dB against the music.
"""

import math

import numpy as np

from vinyljax.damage import DamageMap, Hiss, Hum, SteadyNoise
from vinyljax.noise.settings import ALIKE_DB, FAINTEST_RUMBLE_DB, Cleanup
from vinyljax.runtime.spectra import decibels

_SHORTEST_SECONDS = 5.0
# Hiss is lowered towards the first level, in steps of 3 dB. Under the second, it is left alone.
_AIM_DB, _FAINTEST_HISS_DB, _MOST_HISS_DB = -50.0, -45.0, 18.0
_FAINTEST_UNHEARD_DB = -30.0  # the same for hiss that is never heard alone, which is less sure
_FAINTEST_TREBLE_DB = -24.0  # of the hiss that is then left above the music, to be worth a cut
_FAINTEST_COVERED_DB = -45.0  # of a line that is never heard alone
_WORN_DB = -36.0
_WALLS_OVER_WEAR_DB = 4.0  # the most that the wear accounts for
_MOST_MUSIC_DB = -33.0  # that a treatment may take
_NOISE_OVER_MUSIC_DB = 6.0  # in what it takes


def audible_lines(noise: SteadyNoise) -> list[Hum]:
    """The lines worth taking out. Where the music never stops, a faint one is not heard."""
    lines = [line for line in (noise.hum, *noise.lines) if line]
    is_exposed = noise.hiss and noise.hiss.quiet
    return [line for line in lines if is_exposed or line.level > _FAINTEST_COVERED_DB]


def _hiss_db(hiss: Hiss) -> float:
    """How far to lower the hiss. A recording that is all hiss is left, since it may be applause."""
    if not (_FAINTEST_HISS_DB if hiss.quiet else _FAINTEST_UNHEARD_DB) <= hiss.level < 0:
        return 0.0
    return min(3.0 * round((hiss.level - _AIM_DB) / 3), _MOST_HISS_DB)


def _is_noise(taken: float | None, music: float | None) -> bool:
    if taken is None or music is None:
        return False
    return music < min(_MOST_MUSIC_DB, taken - _NOISE_OVER_MUSIC_DB)


def _wear(damage: DamageMap, noise: SteadyNoise) -> float:
    """The level of the groove's noise that is proved: by its clicks, or by being heard alone."""
    events, source = damage.events.table, damage.source
    energy = np.nansum(np.square(events["size"], dtype=float) * (events["end"] - events["start"]))
    clicks = decibels(energy / (source.frames * source.channels)) - noise.music
    # Half of the hiss lies between the walls.
    return max(clicks, noise.hiss.level - 3) if noise.hiss and noise.hiss.quiet else clicks


def is_mono(damage: DamageMap, over_wear: float = _WALLS_OVER_WEAR_DB) -> bool:
    """Whether the two walls differ by enough to matter, and only by noise.

    They may differ by `over_wear` decibels more than the record's proved wear.
    """
    noise = damage.noise
    if not noise or not (walls := noise.walls) or walls.cut == "stereo":
        return False
    if walls.difference <= ALIKE_DB:
        return False
    wear = _wear(damage, noise)
    # On a quiet record, uneven walls are as likely to be one player, a little to one side.
    uneven = decibels(math.tanh(walls.balance * math.log(10) / 40) ** 2)
    if wear < _WORN_DB and not _is_noise(walls.difference, uneven):
        return False
    # A steady difference that the wear cannot explain is the room.
    return walls.difference < wear + over_wear and _is_noise(walls.difference, noise.music_in_side)


def _highcut(noise: SteadyNoise, hiss: Hiss) -> float | None:
    if not noise.music_ends or not _hiss_db(hiss):
        return None
    hz, density = np.array(hiss.hz), 10 ** (np.array(hiss.lateral) / 10)
    above = decibels(np.trapezoid(density * (hz > noise.music_ends), hz)) - noise.music
    return noise.music_ends if above - _hiss_db(hiss) > _FAINTEST_TREBLE_DB else None


def suggested(damage: DamageMap) -> Cleanup:
    """The treatments to suggest. There are none if the recording is too short to tell."""
    noise, seconds = damage.noise, damage.source.seconds
    if noise is None or seconds < _SHORTEST_SECONDS:
        return Cleanup()
    # With no sign of a groove, whatever is steady is more likely the room, or played.
    is_record = len(damage.events) > 0 or bool(noise.hiss and noise.hiss.quiet)
    has_rumble = noise.rumble is not None and noise.rumble > FAINTEST_RUMBLE_DB
    hiss = noise.hiss if is_record else None
    return Cleanup(
        hum=bool(audible_lines(noise)),
        rumble=is_record and has_rumble and _is_noise(noise.rumble, noise.music_in_rumble),
        hiss=_hiss_db(hiss) if hiss else 0.0,
        mono=noise.live_channel is not None or is_mono(damage),
        highcut=_highcut(noise, hiss) if hiss else None,
    )
