"""On a mono record that crackles from end to end, take out all that the two walls do not share.

Most of such crackle is too faint to list. The side holds no music, so no event need be known.
The hiss falls with it, and must not come and go. So this is done all along a record, or not at all.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from vinyljax.damage import DamageMap, Walls
from vinyljax.noise.choice import is_mono
from vinyljax.noise.overlapping import Audio, Channels, after_repair, ease_around, silences_in
from vinyljax.noise.walls import unshared
from vinyljax.runtime.windows import Window
from vinyljax.spans import Spans

__all__ = ["crackling_walls", "with_mono_crackle"]

_LEAST_CRACKLE = 0.8  # of the record's length


def crackling_walls(damage: DamageMap) -> Walls | None:
    """The walls of a whole recording, if it is such a record."""
    seconds = damage.seconds_by_regime()
    crackles = seconds["dense"] + seconds["mixed"] >= _LEAST_CRACKLE * damage.source.seconds
    return damage.noise.walls if damage.noise and crackles and is_mono(damage) else None


def with_mono_crackle(
    pairs: Iterable[tuple[Audio, Audio]], walls: Walls, rate: int, kept: Spans, strength: float
) -> Iterator[tuple[Audio, Audio]]:
    """Add to each `(original, correction)`, except in the `kept` spans."""

    def work(window: Window) -> Channels:
        audio = np.ascontiguousarray(window.data.T)
        noise = unshared(audio, walls, rate)
        for start, end in silences_in(audio, rate):
            noise[:, start:end] = 0
        return noise

    first = 0
    # The repair's own threads keep the cores busy, and more long windows would only take memory.
    for original, clicks, noise in after_repair(work, pairs, rate, threaded=False):
        correction = clicks + min(strength, 1) * noise
        ease_around(correction, clicks, kept - first, rate)
        yield original, correction
        first += len(original)
