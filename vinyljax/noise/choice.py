"""Which treatments a recording's measures call for: the verdict suggests them, --auto applies them.

Levels are in dB against the music.
"""

from vinyljax.damage import DamageMap, Hiss
from vinyljax.noise.settings import ALIKE_DB, UNHEARD_HISS_DB, USUAL_HISS_DB, Cleanup

__all__ = ["suggested"]

# The faintest of each that is worth a flag.
_HISS_DB, _RUMBLE_DB = -45.0, -20.0
# Hiss that is never heard alone is only guessed at, and a short passage misleads the guess.
_UNHEARD_HISS_DB, _UNHEARD_SECONDS = -20.0, 8.0


def _hiss_db(hiss: Hiss | None, seconds: float) -> float:
    if hiss and hiss.quiet:
        return USUAL_HISS_DB if hiss.level > _HISS_DB else 0.0
    is_plain = hiss and hiss.level > _UNHEARD_HISS_DB and seconds > _UNHEARD_SECONDS
    return UNHEARD_HISS_DB if is_plain else 0.0


def suggested(damage: DamageMap) -> Cleanup:
    """Nothing, if nothing was measured."""
    noise = damage.noise
    if noise is None:
        return Cleanup()
    hiss, walls = _hiss_db(noise.hiss, damage.source.seconds), noise.walls
    # With no sign of a groove, what differs between the channels is more likely the room.
    is_worn = len(damage.events) > 0 or hiss > 0
    return Cleanup(
        hum=bool(noise.hum),
        rumble=noise.rumble is not None and noise.rumble > _RUMBLE_DB,
        hiss=hiss,
        mono=bool(is_worn and walls and walls.cut != "stereo" and walls.difference > ALIKE_DB),
    )
