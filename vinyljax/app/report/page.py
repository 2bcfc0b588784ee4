"""The report: one HTML file that shows the damage and plays it, to keep or to pass on."""

import base64
import zlib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from vinyljax.app.report.clips import Block, Clip, gather
from vinyljax.app.report.examples import Example, choose_examples
from vinyljax.app.report.overview import Strip, click_rates
from vinyljax.app.report.scratches import find_scratches
from vinyljax.app.report.style import channel_name, display_name, shown_tags
from vinyljax.app.report.summary import summarise
from vinyljax.app.report.templates import render, write_html
from vinyljax.damage import DamageMap, Source
from vinyljax.noise.settings import Cleanup

__all__ = ["write_report"]

_BINS = 16_384
_INT16_PEAK = 32_767


def write_report(
    path: str | Path,
    damage: DamageMap,
    original: Iterable[Block],
    repaired: Iterable[Block],
    tags: dict[str, str],
    index: str | None = None,
    followed: Cleanup = Cleanup(),  # noqa: B008 (it is frozen)
) -> None:
    """Read both streams once, side by side; their blocks may differ in size.

    `index` is the path from the report to the list of recordings. `followed` is what `repaired`
    has had done to it, which the verdict then does not suggest.
    """
    source = damage.source
    examples = choose_examples(damage)
    peaks, clips = gather(source, [e.event for e in examples], original, repaired, _BINS)
    bins, loudest = peaks.shape[1], float(peaks.max()) or 1.0
    scratches = find_scratches(damage.events)
    data = {
        "seconds": float(source.seconds),
        "peaks": _pack_floats(peaks / loudest),
        "shares": _pack_floats(Strip.of(damage).shares(0, source.seconds, bins)),
        "rates": _pack_floats(click_rates(damage, bins)),
        "scratches": [scratch._asdict() for scratch in scratches],
        "examples": [
            _describe(example, source) | _pack_clip(clip, loudest)
            for example, clip in zip(examples, clips, strict=True)
        ],
        "keep": [[float(start), float(end)] for start, end in damage.marked],
    }
    summary = summarise(damage, scratches)
    page = render(
        "report.html",
        name=display_name(source),
        damage=damage,
        summary=summary.after(followed),
        tags=shown_tags(tags),
        index=index,
        data=data,
    )
    write_html(path, page)


def _describe(example: Example, source: Source) -> dict[str, Any]:
    event = example.event
    channel = channel_name(event.channel, source.channels)
    return event._asdict() | {"channel": channel, "group": example.group}


def _pack_clip(clip: Clip, loudest: float) -> dict[str, Any]:
    """16 bits at the clip's own level, as differences, which compress better than samples."""
    peak = float(np.abs(clip.sound).max(initial=0)) or 1.0
    samples = np.rint(clip.sound.ravel() * (_INT16_PEAK / peak)).astype(np.int32)
    steps = np.diff(samples, prepend=0).astype("<i2")
    return {
        "clipStart": clip.start,
        "sampleRate": int(clip.sample_rate),
        "scale": peak / loudest / _INT16_PEAK,
        "sound": _pack(steps.tobytes()),
    }


def _pack_floats(values: np.ndarray) -> str:
    """Float32 with its low 16 bits cleared: ample for a picture, and half the size."""
    bits = values.astype("<f4").view("<u4") & np.uint32(0xFFFF0000)
    return _pack(bits.astype("<u4").tobytes())


def _pack(data: bytes) -> str:
    return base64.b64encode(zlib.compress(data)).decode()
