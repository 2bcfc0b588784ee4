"""Take steady noise out of a stream whose clicks are repaired, one stage after another."""

from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np

from vinyljax.noise.frames import (
    from_low_spectrum,
    from_spectra,
    sounding_hops,
    to_low_spectrum,
    to_spectra,
)
from vinyljax.noise.hum import hum_spectrum
from vinyljax.noise.overlapping import Audio, Channels, after_repair, ease_around, silences_in
from vinyljax.noise.plan import NoisePlan
from vinyljax.noise.rumble import rumble_spectrum
from vinyljax.noise.walls import across_the_music, merge_walls
from vinyljax.runtime.windows import Window
from vinyljax.surface.spectra import hop_at
from vinyljax.surface.stream import CORE_HOPS, FADE_HOPS, MARGIN_HOPS, hiss_in

__all__ = ["clean_blocks", "context_of", "window_frames"]

_HIGHCUT_ORDER = 12  # 72 dB an octave: the noise is gone within half of one, and it rings for 1 ms


def _lines_and_rumble(audio: Channels, plan: NoisePlan) -> Channels:
    """The steady lines and the rumble of an excerpt."""
    sounding = sounding_hops(audio, hop_at(plan.rate))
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


def _under_highcut(audio: Channels, rate: int, corner: float) -> Channels:
    """A Butterworth low-pass with no phase shift. The first and last frame come out wrong."""
    spectra = to_spectra(audio, 2 * hop_at(rate))
    hz = np.linspace(0, rate / 2, spectra.shape[-1])
    spectra *= (1 / np.sqrt(1 + (hz / corner) ** (2 * _HIGHCUT_ORDER))).astype(np.float32)
    return from_spectra(spectra)


def _cleaned(plan: NoisePlan, window: Window) -> Channels:
    audio = np.array(window.data.T, order="C")
    silences = silences_in(audio, plan.rate)
    if plan.hums or plan.rumble_hz:
        audio -= _lines_and_rumble(audio, plan)
        for start, end in silences:  # or the network would hear the faint ringing there
            audio[:, start:end] = 0
    if plan.hiss_db:
        audio -= (1 - 10 ** (-plan.hiss_db / 20)) * hiss_in(audio, plan.groove, plan.surface)
    if plan.mono:
        audio[:] = (
            merge_walls(audio, plan.walls, plan.rate) if plan.walls else audio[plan.live_channel]
        )
    if plan.highcut_hz:
        audio = _under_highcut(audio, plan.rate, plan.highcut_hz)
    for start, end in silences:
        audio[:, start:end] = 0
    return audio


def window_frames(rate: int) -> int:
    """A recording is cleaned in windows whose cores are this long, from its first frame on."""
    return CORE_HOPS * hop_at(rate)


def context_of(wanted: range, rate: int) -> range:
    """The frames that `clean_blocks` needs to clean those `wanted` just as it does the whole."""
    core, margin = window_frames(rate), MARGIN_HOPS * hop_at(rate)
    first = (wanted.start - FADE_HOPS * hop_at(rate)) // core * core
    return range(max(first - margin, 0), -(-wanted.stop // core) * core + margin)


def clean_blocks(
    pairs: Iterable[tuple[Audio, Audio]],
    plan: NoisePlan,
    first: int = 0,
    wanted: range | None = None,
) -> Iterator[tuple[Audio, Audio]]:
    """Add the steady noise to the corrections of a click repair.

    Args:
        pairs: `(original, correction)` blocks of any sizes, as `repair_blocks` yields them.
        plan: From `plan_cleanup`.
        first: The frame of the recording at which `pairs` begins, if it is only a passage.
        wanted: The frames of the recording that must come out right. The rest is only context.

    Yields:
        `(original, correction)` again, in other sizes; the result is their difference. If the plan
        has nothing to do, they are the very blocks that came in.
    """
    pairs = iter(pairs)
    if plan.is_idle or (opening := next(pairs, None)) is None:
        yield from pairs
        return
    # Silence in front puts a passage's windows where the whole recording has them.
    origin = at = first - first % window_frames(plan.rate)
    silence = np.zeros((first - origin, opening[0].shape[1]))
    needed = wanted and context_of(wanted, plan.rate)

    def work(window: Window) -> Channels:
        middle = origin + window.start + window_frames(plan.rate) // 2
        return _cleaned(plan, window) if not needed or middle in needed else window.data.T.copy()

    padded = chain([(silence, silence)] * (origin < first), [opening], pairs)
    for original, clicks, cleaned in after_repair(work, padded, plan.rate):
        if at >= first:
            correction = np.empty(original.shape)
            np.subtract(original.T, cleaned.T, out=correction.T, order="C")
            ease_around(correction, clicks, plan.kept - at, plan.rate)
            yield original, correction
        at += len(original)
