"""Take steady noise out of a stream whose clicks are repaired, one stage after another."""

from collections.abc import Iterable, Iterator
from functools import partial

import numpy as np

from vinyljax.noise.bands import bands_at
from vinyljax.noise.frames import from_low_spectrum, sounding_hops, to_low_spectrum
from vinyljax.noise.highcut import under_highcut
from vinyljax.noise.hiss import without_hiss
from vinyljax.noise.hum import hum_spectrum
from vinyljax.noise.merge import merge_walls
from vinyljax.noise.overlapping import Audio, Channels, after_repair, ease_around, silences_in
from vinyljax.noise.plan import NoisePlan
from vinyljax.noise.rumble import rumble_spectrum
from vinyljax.noise.walls import across_the_music
from vinyljax.runtime.windows import Window

__all__ = ["CONTEXT_SECONDS", "clean_blocks"]

CONTEXT_SECONDS = 2.0  # what a passage needs on either side to sound as it does in the whole


def _lines_and_rumble(audio: Channels, plan: NoisePlan) -> Channels:
    """The steady lines and the rumble of an excerpt."""
    sounding = sounding_hops(audio, bands_at(plan.rate).frame)
    top_hz = max((hum.hz * len(hum.harmonics) for hum in plan.hums), default=0)
    spectrum, rate = to_low_spectrum(audio, plan.rate, top_hz)
    noise = np.zeros_like(spectrum)
    for hum in plan.hums:
        noise += hum_spectrum(spectrum - noise, sounding, rate, hum)
    if plan.rumble_hz:
        across = across_the_music(plan.walls) if plan.walls else None
        rumble = rumble_spectrum(spectrum - noise, sounding, rate, plan.rumble_hz, across)
        noise[:, : rumble.shape[1]] += rumble
    return from_low_spectrum(noise, audio.shape[1])


def _cleaned(plan: NoisePlan, window: Window) -> Channels:
    """Merged walls are one channel."""
    audio = np.array(window.data.T, order="C")
    silences = silences_in(audio, plan.rate)
    if plan.hums or plan.rumble_hz:
        audio -= _lines_and_rumble(audio, plan)
        for start, end in silences:  # or the faint ringing there is taken for the hiss's floor
            audio[:, start:end] = 0
    if plan.mono:
        merged = (
            merge_walls(audio, plan.walls, plan.rate) if plan.walls else audio[plan.live_channel]
        )
        audio = merged[None]
    if plan.hiss:
        audio = without_hiss(audio, plan.hiss, plan)
    if plan.highcut_hz:
        audio = under_highcut(audio, plan.rate, plan.highcut_hz)
    for start, end in silences:
        audio[:, start:end] = 0
    return audio


def clean_blocks(
    pairs: Iterable[tuple[Audio, Audio]], plan: NoisePlan, first: int = 0
) -> Iterator[tuple[Audio, Audio]]:
    """Add the steady noise to the corrections of a click repair.

    Args:
        pairs: `(original, correction)` blocks of any sizes, as `repair_blocks` yields them.
        plan: From `plan_cleanup`.
        first: The sample of the recording at which `pairs` begins, if it is only a passage.

    Yields:
        `(original, correction)` again, in other sizes; the result is their difference. If the plan
        has nothing to do, they are the very blocks that came in.
    """
    if plan.is_idle:
        yield from pairs
        return
    for original, clicks, cleaned in after_repair(partial(_cleaned, plan), pairs, plan.rate):
        correction = np.empty(original.shape)
        np.subtract(original.T, cleaned.T, out=correction.T, order="C")
        ease_around(correction, clicks, plan.kept - first, plan.rate)
        yield original, correction
        first += len(original)
