"""On a mono record that mostly crackles, take out the noise that the two walls do not share.

Most of such crackle is too faint to list. The side holds no music, so no event need be known.
The hiss falls with it, and must not come and go. So this is done all along a record, or not at all.
"""

from vinyljax.damage import DamageMap
from vinyljax.noise.choice import is_mono
from vinyljax.noise.stream import after_repair, ease_around
from vinyljax.noise.walls import unshared
from vinyljax.runtime.windows import Pairs
from vinyljax.spans import Spans

_WALLS_OVER_WEAR_DB = 6.0  # more than for a merge, since `unshared` spares the loud notes


def with_mono_crackle(
    pairs: Pairs, whole: DamageMap, first: int, kept: Spans, strength: float
) -> Pairs:
    """Add to each `(original, correction)`. Those of any other kind of record pass as they are.

    Args:
        pairs: The click repair of an excerpt.
        whole: The map of the whole recording.
        first: The frame of the recording at which the excerpt begins.
        kept: The frames of the excerpt that must not change.
        strength: The share of the noise to take, up to 1.
    """
    seconds, rate = whole.seconds_by_regime(), whole.source.sample_rate
    mostly_crackles = seconds["dense"] + seconds["mixed"] > whole.source.seconds / 2
    walls, hiss = (whole.noise.walls, whole.noise.hiss) if whole.noise else (None, None)
    if not (walls and hiss and mostly_crackles and is_mono(whole, _WALLS_OVER_WEAR_DB)):
        yield from pairs
        return
    # The repair's own threads keep the cores busy, and more long windows would only take memory.
    parts = after_repair(
        lambda audio, _: unshared(audio, walls, hiss, rate), pairs, rate, first, mapper=map
    )
    at = 0
    for original, clicks, noise in parts:
        correction = clicks + min(strength, 1) * noise
        ease_around(correction, clicks, kept - at, rate)
        yield original, correction
        at += len(original)
