"""Work on a stream whose clicks are repaired, in long windows that fade into one another."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator

import numpy as np
from jaxtyping import Float

from vinyljax.runtime.threads import map_ahead
from vinyljax.runtime.windows import Window
from vinyljax.spans import Spans, spans_of
from vinyljax.surface.spectra import hop_at
from vinyljax.surface.stream import CORE_HOPS, FADE_HOPS, MARGIN_HOPS, windows_of

__all__ = ["Audio", "Channels", "after_repair", "ease_around", "silences_in"]

Audio = Float[np.ndarray, "samples channels"]
Channels = Float[np.ndarray, "channels samples"]
Work = Callable[[Window], Channels]

_RAMP_SECONDS = 0.1
_SILENCE_SECONDS = 0.005


def _rise(position: Float[np.ndarray, " samples"]) -> Float[np.ndarray, " samples"]:
    """From 0 at 0 and below to 1 at 1 and above, with no corner."""
    return np.sin(np.pi / 2 * position.clip(0, 1)) ** 2


def ease_around(correction: Audio, clicks: Audio, kept: Spans, rate: int) -> None:
    """Fade `correction` back to that of the clicks alone, on the way into each kept span."""
    samples, ramp = len(correction), round(_RAMP_SECONDS * rate)
    for start, end in kept[(kept[:, 0] < samples + ramp) & (kept[:, 1] > -ramp)]:
        near = slice(max(start - ramp, 0), min(end + ramp, samples))
        at = np.arange(near.start, near.stop)
        share = _rise(np.maximum(start - at, at + 1 - end) / ramp)[:, None]
        correction[near] = clicks[near] + share * (correction[near] - clicks[near])


def silences_in(audio: Channels, rate: int) -> Spans:
    """Runs of digital silence, into which no filter may ring and no hum be written."""
    runs = spans_of(np.logical_and.reduce(audio == 0))
    return runs[runs[:, 1] - runs[:, 0] >= max(_SILENCE_SECONDS * rate, 32)]


def _cores(work: Work, blocks: Iterable[Audio], rate: int, threaded: bool) -> Iterator[Channels]:
    """Consecutive stretches of the result. The last may run past the end."""
    core, margin, step = (hops * hop_at(rate) for hops in (CORE_HOPS, MARGIN_HOPS, FADE_HOPS))
    overhang = None
    fade = _rise(np.arange(step, dtype=np.float32) / step)
    for whole in (map_ahead if threaded else map)(work, windows_of(blocks, rate)):
        result = whole[:, margin:]
        # Two windows never quite agree, and a step between them would tick.
        if overhang is not None:
            result[:, :step] = overhang + fade * (result[:, :step] - overhang)
        overhang = result[:, core : core + step]
        yield result[:, :core]


def after_repair(
    work: Work, pairs: Iterable[tuple[Audio, Audio]], rate: int, threaded: bool = True
) -> Iterator[tuple[Audio, Audio, Audio]]:
    """Each `(original, correction)`, cut anew, with what `work` made of their difference there.

    `work` gets each of `windows_of`, in float32. The ends of its result go unused.
    """
    waiting: deque[tuple[Audio, Audio]] = deque()

    def repaired() -> Iterator[Audio]:
        for original, clicks in pairs:
            waiting.append((original, clicks))
            yield np.subtract(original, clicks, out=np.empty(original.shape, np.float32))

    for result in _cores(work, repaired(), rate, threaded):
        while waiting and (count := result.shape[1]):
            original, clicks = waiting.popleft()
            if len(original) > count:
                waiting.appendleft((original[count:], clicks[count:]))
                original, clicks = original[:count], clicks[:count]
            yield original, clicks, result[:, : len(original)].T
            result = result[:, len(original) :]
