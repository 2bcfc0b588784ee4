"""On a mono record that crackles from end to end, take out all that the two walls do not share.

Most of such crackle is too faint to list. The side holds no music, so no event need be known.
The hiss falls with it, and must not come and go. So this is done all along a record, or not at all.
"""

from vinyljax.damage import DamageMap, Walls
from vinyljax.noise.choice import is_mono
from vinyljax.noise.stream import Pairs, after_repair, ease_around
from vinyljax.noise.walls import unshared
from vinyljax.spans import Spans

_LEAST_CRACKLE = 0.8  # of the record's length


def crackling_walls(damage: DamageMap) -> Walls | None:
    """The walls of a whole recording, if it is such a record."""
    seconds = damage.seconds_by_regime()
    crackles = seconds["dense"] + seconds["mixed"] >= _LEAST_CRACKLE * damage.source.seconds
    return damage.noise.walls if damage.noise and crackles and is_mono(damage) else None


def with_mono_crackle(pairs: Pairs, walls: Walls, rate: int, kept: Spans, strength: float) -> Pairs:
    """Add to each `(original, correction)`, except in the `kept` spans."""
    # The repair's own threads keep the cores busy, and more long windows would only take memory.
    parts = after_repair(lambda audio, _: unshared(audio, walls, rate), pairs, rate, 0, mapper=map)
    first = 0
    for original, clicks, noise in parts:
        correction = clicks + min(strength, 1) * noise
        ease_around(correction, clicks, kept - first, rate)
        yield original, correction
        first += len(original)
