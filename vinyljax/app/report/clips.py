"""One pass over the original and the repaired audio, keeping only what the page needs."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import soxr
from jaxtyping import Float

from vinyljax.app.report.overview import Envelope
from vinyljax.damage import Event, Source
from vinyljax.errors import InputError

__all__ = ["Block", "Clip", "gather"]

Block = Float[np.ndarray, "frames channels"]

_CLIP_SECONDS = 1.5
# Every browser plays these rates, and a higher one would only make the page larger.
_LOWEST_RATE, _HIGHEST_RATE = 8_000, 48_000


class Clip(NamedTuple):
    """The sound around an event, in its own channel; `start` is seconds into the recording."""

    start: float
    sample_rate: int
    sound: Float[np.ndarray, "2 frames"]  # the original, and what was removed from it


def gather(
    source: Source,
    events: Sequence[Event],
    original: Iterable[Block],
    repaired: Iterable[Block],
    bins: int,
) -> tuple[Float[np.ndarray, "2 bins"], list[Clip]]:
    """The peaks before and after repair, and a clip for each event."""
    rate = source.sample_rate
    length = min(round(_CLIP_SECONDS * rate), source.frames)
    starts = [
        min(max(round(event.start * rate) - length // 2, 0), source.frames - length)
        for event in events
    ]
    sounds = np.zeros((len(events), 2, length), np.float32)
    envelopes = Envelope(source.frames, bins), Envelope(source.frames, bins)
    position = 0
    for before, after in _in_step(original, repaired):
        envelopes[0].add(before)
        envelopes[1].add(after)
        for event, start, sound in zip(events, starts, sounds, strict=True):
            low, high = max(start, position), min(start + length, position + len(before))
            if low < high:
                part = slice(low - position, high - position)
                pair = np.stack([before[part], before[part] - after[part]])
                mono = pair.mean(axis=2) if event.channel is None else pair[..., event.channel]
                sound[:, low - start : high - start] = mono
        position += len(before)
    if position != source.frames:
        raise InputError(
            f"{source.path or 'audio'}: {position} frames, but its map describes {source.frames}"
        )
    clips = [_clip(start / rate, rate, sound) for start, sound in zip(starts, sounds, strict=True)]
    return np.stack([envelope.peaks for envelope in envelopes]), clips


def _clip(start: float, rate: int, sound: Float[np.ndarray, "2 frames"]) -> Clip:
    playable = min(max(rate, _LOWEST_RATE), _HIGHEST_RATE)
    if playable != rate:
        sound = soxr.resample(sound.T, rate, playable).T
    return Clip(start, playable, sound)


def _in_step(first: Iterable[Block], second: Iterable[Block]) -> Iterator[tuple[Block, Block]]:
    """Equal pieces of two streams, whatever their block sizes; both are read to their end."""
    others = (block for block in second if len(block))
    held: Block | None = None
    for block in first:
        while len(block):
            if held is None or not len(held):
                held = next(others, None)
            if held is None:
                raise InputError("the repaired audio is shorter than the original")
            count = min(len(block), len(held))
            yield block[:count], held[:count]
            block, held = block[count:], held[count:]
    if (held is not None and len(held)) or next(others, None) is not None:
        raise InputError("the repaired audio is longer than the original")
