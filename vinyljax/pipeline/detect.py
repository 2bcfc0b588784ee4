"""Detection over a whole recording, as a stream: samples to frames, frames to the damage map."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
from jaxtyping import Float

from vinyljax.damage import EVENT_DTYPE, DamageMap, Events, Segment, Source
from vinyljax.errors import InputError
from vinyljax.limits import check_audio, check_sensitivity
from vinyljax.models.detector import Analysis
from vinyljax.models.folder import DEFAULT_MODEL
from vinyljax.models.table import Table
from vinyljax.pipeline.events import (
    in_damaged_frames,
    in_file_samples,
    join_touching,
    named_by_regime,
)
from vinyljax.pipeline.frames import Decoded, decode_frames
from vinyljax.pipeline.kept import Kept
from vinyljax.pipeline.loading import Model, load_model
from vinyljax.pipeline.segments import to_segments
from vinyljax.pipeline.stream import AnalysisStream
from vinyljax.runtime.threads import map_ahead
from vinyljax.runtime.windows import Window, windows

__all__ = ["DEFAULT_MODEL", "detect_blocks"]


def detect_blocks(
    blocks: Iterable[Float[np.ndarray, "_ channels"]],
    sample_rate: int,
    channels: int,
    *,
    model: str | Path | Model = DEFAULT_MODEL,
    sensitivity: str = "normal",
    path: str | None = None,
    kept: Kept | None = None,
) -> DamageMap:
    """Find the damage in a recording. The result does not depend on the sizes of the blocks.

    `kept` is filled for `repair_blocks`.
    """
    name = path or "the audio"
    check_sensitivity(sensitivity)
    check_audio(name, sample_rate, channels)
    loaded = load_model(model)
    detector = loaded.detector
    stream = AnalysisStream(blocks, sample_rate, channels, name)
    found = [np.zeros(0, EVENT_DTYPE)]

    def analyse(window: Window) -> Analysis:
        analysis = detector.analyse(loaded, window, sensitivity)
        if kept and analysis.estimate:
            kept.put(window.start, analysis.estimate)
        return analysis

    def tables() -> Iterator[Table]:
        for frames, events, _ in map_ahead(
            analyse, windows(stream, detector.core, detector.margin)
        ):
            found.append(events)
            yield frames

    parts = list(decode_frames(loaded.backend, tables(), loaded.clean_bias[sensitivity]))
    source = Source(path, sample_rate, channels, stream.frames)
    if not source.frames:
        raise InputError(f"{name}: holds no samples")
    events = np.concatenate(found)
    if parts:
        decoded = Decoded(*map(np.concatenate, zip(*parts, strict=True)))
        events = in_damaged_frames(join_touching(events), decoded.regimes)
        decoded = decoded._replace(regimes=detector.revise(loaded, decoded.regimes, events))
        segments = to_segments(decoded, source)
        events = in_file_samples(named_by_regime(events, decoded.regimes), source)
    else:  # too short to leave a single sample at the analysis rate
        segments = (Segment(0.0, source.seconds, "clean", 1.0),)
    return DamageMap(
        source, segments, Events(events, sample_rate), model=loaded.name, sensitivity=sensitivity
    )
