"""Take steady noise out of a stream whose clicks are repaired.

The stages follow one another in long windows, which fade into each other.
"""

from collections import deque
from collections.abc import Iterable, Iterator

import numpy as np
from jaxtyping import Bool
from scipy import fft

from vinyljax.noise.hum import hum_spectrum, low_spectrum
from vinyljax.noise.mono_crackle import unshared
from vinyljax.noise.plan import NoisePlan
from vinyljax.noise.rumble import rumble_spectrum
from vinyljax.noise.settings import USUAL_RUMBLE_HZ
from vinyljax.noise.walls import across_the_music, merge_walls
from vinyljax.runtime.spectra import istft, rise, sine_window, stft
from vinyljax.runtime.threads import map_ahead
from vinyljax.runtime.windows import Audio, Channels, Pairs, Window
from vinyljax.spans import Spans, span_mask, spans_of
from vinyljax.surface.cells import hop_at
from vinyljax.surface.groove import groove_powers
from vinyljax.surface.stream import FADE_HOPS, MARGIN_HOPS, hiss_in, window_frames, windows_of

_HIGHCUT_ORDER = 12  # 72 dB an octave: the noise is gone within half of one, and it rings for 1 ms
_RAMP_SECONDS = 0.1
_SILENCE_SECONDS = 0.005


def _lines_and_rumble(audio: Channels, plan: NoisePlan) -> Channels:
    """The steady lines and the rumble of an excerpt."""
    cleanup, walls = plan.cleanup, plan.noise.walls
    hums = [hum for hum in (plan.noise.hum, *plan.noise.lines) if hum and cleanup.hum]
    hops = audio.reshape(len(audio), -1, hop_at(plan.rate))
    sounding = np.vecdot(hops, hops).sum(axis=0) > 0
    top_hz = max((hum.hz * len(hum.harmonics) for hum in hums), default=0)
    spectrum, rate = low_spectrum(audio, plan.rate, top_hz)
    noise = np.zeros_like(spectrum)
    for hum in hums:
        noise += hum_spectrum(spectrum - noise, sounding, rate, hum)
    if cleanup.rumble:
        corner = cleanup.rumble_hz or USUAL_RUMBLE_HZ
        across = across_the_music(walls) if walls else None
        rumble = rumble_spectrum(spectrum - noise, sounding, rate, corner, across)
        noise[:, : rumble.shape[1]] += rumble
    return fft.irfft(noise * (plan.rate / rate), audio.shape[1])


def _under_highcut(audio: Channels, rate: int, corner: float) -> Channels:
    """A Butterworth low-pass with no phase shift. The first and last frame come out wrong."""
    spectra = stft(audio, window := sine_window(2 * hop_at(rate)))
    hz = np.linspace(0, rate / 2, spectra.shape[-1])
    spectra *= (1 / np.sqrt(1 + (hz / corner) ** (2 * _HIGHCUT_ORDER))).astype(np.float32)
    return istft(spectra, window)


def _cleaned(plan: NoisePlan, audio: Channels, live: Bool[np.ndarray, " samples"]) -> Channels:
    cleanup, noise, rate = plan.cleanup, plan.noise, plan.rate
    if cleanup.hum or cleanup.rumble:
        # In digital silence the network would hear the faint ringing.
        audio -= _lines_and_rumble(audio, plan) * live
    if cleanup.hiss and noise.hiss:
        audio -= hiss_in(audio, cleanup.hiss, groove_powers(noise.hiss, rate), plan.surface)
    if cleanup.mono:
        walls = noise.walls
        audio[:] = merge_walls(audio, walls, rate) if walls else audio[noise.live_channel]
    elif plan.crackle:
        # After the network, which tells the noise in the music by that between the walls.
        audio -= unshared(audio, plan.crackle, rate)
    return _under_highcut(audio, rate, cleanup.highcut) if cleanup.highcut else audio


def _ease_around(correction: Audio, clicks: Audio, kept: Spans, rate: int) -> None:
    """Fade `correction` back to that of the clicks alone, on the way into each kept span."""
    samples, ramp = len(correction), round(_RAMP_SECONDS * rate)
    for start, end in kept[(kept[:, 0] < samples + ramp) & (kept[:, 1] > -ramp)]:
        near = slice(max(start - ramp, 0), min(end + ramp, samples))
        at = np.arange(near.start, near.stop)
        share = rise(np.maximum(start - at, at + 1 - end) / ramp)[:, None]
        correction[near] = clicks[near] + share * (correction[near] - clicks[near])


def _in_windows(
    pairs: Iterable[tuple[Audio, Audio]], plan: NoisePlan, first: int, wanted: range | None
) -> Iterator[tuple[Audio, Audio, Audio]]:
    """Yield each `(original, correction)`, cut anew, with their difference cleaned."""
    rate = plan.rate
    waiting: deque[tuple[Audio, Audio]] = deque()
    core, margin, step = window_frames(rate), MARGIN_HOPS * hop_at(rate), FADE_HOPS * hop_at(rate)
    # Silence in front puts a passage's windows where the whole recording has them.
    lead, needed = first % core, wanted and context_of(wanted, rate)

    def repaired() -> Iterator[Audio]:
        for number, (original, clicks) in enumerate(pairs):
            if not number:
                yield np.zeros((lead, original.shape[1]), np.float32)
            waiting.append((original, clicks))
            yield np.subtract(original, clicks, out=np.empty(original.shape, np.float32))

    def worked(window: Window) -> Channels:
        audio = np.array(window.data.T, order="C")
        if needed and first - lead + window.start + core // 2 not in needed:
            return audio[:, margin:]
        runs = spans_of(np.logical_not(audio.any(axis=0)))
        is_long = runs[:, 1] - runs[:, 0] >= max(_SILENCE_SECONDS * rate, 32)
        live = ~span_mask(runs[is_long], audio.shape[1])
        return np.where(live, _cleaned(plan, audio, live), 0)[:, margin:]  # no filter rings on

    # A plain repair's own threads keep the cores busy, so more windows would only take memory.
    mapper = map_ahead if plan.cleanup else map
    fade, overhang = rise(np.arange(step, dtype=np.float32) / step), None
    for result in mapper(worked, windows_of(repaired(), rate)):
        # Two windows never quite agree, and a step between them would tick.
        if overhang is not None:
            result[:, :step] = overhang + fade * (result[:, :step] - overhang)
        rest = result[:, lead if overhang is None else 0 : core].T
        overhang = result[:, core : core + step]
        while waiting and (count := len(rest)):
            original, clicks = waiting.popleft()
            if len(original) > count:
                waiting.appendleft((original[count:], clicks[count:]))
            yield original[:count], clicks[:count], rest[: len(original)]
            rest = rest[len(original) :]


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
) -> Pairs:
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
    if not (plan.cleanup or plan.crackle):
        yield from pairs
        return
    for original, clicks, cleaned in _in_windows(pairs, plan, first, wanted):
        correction = np.empty(original.shape)
        np.subtract(original.T, cleaned.T, out=correction.T, order="C")
        _ease_around(correction, clicks, plan.kept - first, plan.rate)
        yield original, correction
        first += len(original)
