"""On a mono record that mostly crackles, take out the noise that the two walls do not share.

Most of such crackle is too faint to list. The side holds no music, so no event need be known.
The hiss falls with it, and must not come and go. So this is done all along a record, or not at all.
It is the one stage of steady noise that a plain repair runs.
"""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from vinyljax.damage import DamageMap, Hiss, Walls
from vinyljax.noise.choice import is_mono
from vinyljax.noise.walls import Pair, shared_sound, wall_responses
from vinyljax.runtime.spectra import TINY, blurred, istft, power, rise, sine_window, stft
from vinyljax.surface.cells import hop_at

_WALLS_OVER_WEAR_DB = 6.0  # more than for a merge, since `unshared` spares the loud notes
_LOWEST_HZ = 100  # under this lies rumble, which has a stage of its own
_MOST_OVER_HISS = 4.0  # under a loud note, a side that is louder than this in power may be music
_LOUD_NOTE = 10.0  # the mid's power over the side's, from which crackle cannot be what lifts both


class MonoCrackle(NamedTuple):
    """A record's measures, and the share of the noise between its walls that is taken."""

    walls: Walls
    hiss: Hiss
    share: float


def mono_crackle(
    damage: DamageMap, only: Collection[str] | None = None, strength: float = 1.0
) -> MonoCrackle | None:
    """None for any other kind of record, or if `only` or `strength` leaves crackle alone."""
    walls, hiss = (damage.noise.walls, damage.noise.hiss) if damage.noise else (None, None)
    if not (walls and hiss and strength and (only is None or "dense" in only)):
        return None
    seconds = damage.seconds_by_regime()
    mostly_crackles = seconds["dense"] + seconds["mixed"] > damage.source.seconds / 2
    if not (mostly_crackles and is_mono(damage, _WALLS_OVER_WEAR_DB)):
        return None
    return MonoCrackle(walls, hiss, min(strength, 1))


def unshared(audio: Pair, crackle: MonoCrackle, rate: int) -> Pair:
    """The noise that each wall holds besides the sound that both do, above the rumble.

    Under a loud note, only a few times the power of the hiss counts. So the hiss always goes, but
    narrow stereo that has passed for mono keeps most of its width.
    """
    walls, hiss = crackle.walls, crackle.hiss
    spectra = stft(audio, window := sine_window(2 * hop_at(rate)))
    responses = wall_responses(walls, rate, spectra.shape[-1])
    mids = responses * shared_sound(spectra, responses)
    sides = spectra - mids
    mid, side = (
        blurred(blurred(power(x).mean(axis=0), 1), 2, axis=0) + TINY for x in (mids, sides)
    )
    hz = np.linspace(0, rate / 2, spectra.shape[-1], dtype=np.float32)
    density = np.interp(hz, hiss.hz, hiss.lateral if walls.cut == "vertical" else hiss.vertical)
    most = np.float32(_MOST_OVER_HISS * 10 ** (density / 10) * rate / 2)
    is_noise = np.minimum(1, most / side + (side / np.maximum(mid / _LOUD_NOTE, side)) ** 2)
    above = rise(1.5 * hz / _LOWEST_HZ - 1)
    return istft(sides * (is_noise * above * crackle.share), window)
