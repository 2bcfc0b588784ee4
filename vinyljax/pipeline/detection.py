"""Detection over a whole recording, as a stream: samples to frames, frames to the damage map."""

from collections.abc import Iterable, Iterator
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from vinyljax.damage import EVENT_DTYPE, DamageMap, Events, Segment, Source, is_drawn
from vinyljax.errors import InputError
from vinyljax.limits import check_audio, check_sensitivity
from vinyljax.models.backend import Backend, classify_frames
from vinyljax.models.base import Model
from vinyljax.models.folder import load_model
from vinyljax.models.table import FAR_FRAMES, Table
from vinyljax.regimes import (
    EVIDENCE_NAMES,
    HOP,
    LABEL_OFFSET,
    LONGEST_POP,
    REGIME_NAMES,
    SAMPLE_RATE,
    Kind,
    Regime,
    frame_at,
    kind_by_length,
)
from vinyljax.runtime.streams import AnalysisStream, Spool
from vinyljax.runtime.threads import map_ahead
from vinyljax.runtime.trace_cache import disk_cached_jit
from vinyljax.runtime.windows import Audio, windows
from vinyljax.shipped import DEFAULT_MODEL

CORE_FRAMES, MARGIN_FRAMES = 2048, FAR_FRAMES + 128  # of a window that is decoded
_GROUP_STRIDE = 1 << 44  # samples between groups, so that events of two groups never touch


def detect_blocks(
    blocks: Iterable[Audio],
    sample_rate: int,
    channels: int,
    *,
    model: str | Path | Model = DEFAULT_MODEL,
    sensitivity: str = "normal",
    path: str | None = None,
    kept: Spool | None = None,
) -> DamageMap:
    """Find the damage in a recording. The result does not depend on the sizes of the blocks.

    `kept` gets the network's estimate of each window, so that `repair_blocks` need not run the
    network again. That takes 22 MB for a minute of stereo. If the disk has no room, it is emptied.
    """
    name = path or "the audio"
    check_sensitivity(sensitivity)
    check_audio(name, sample_rate, channels)
    loaded = load_model(model)
    stream = AnalysisStream(blocks, sample_rate, channels, name)
    found = [np.zeros(0, EVENT_DTYPE)]

    def tables() -> Iterator[Table]:
        analyse = partial(loaded.analyse, sensitivity=sensitivity)
        for analysis in map_ahead(analyse, windows(stream, loaded.CORE, loaded.MARGIN)):
            if kept is not None and analysis.estimate is not None and not kept.is_closed:
                try:
                    kept.append(analysis.estimate[None])
                except OSError:
                    kept.close()  # the outputs need the room more
            found.append(analysis.events)
            yield analysis.frames

    parts = list(decode_frames(loaded.backend, tables(), loaded.clean_bias[sensitivity]))
    source = Source(path, sample_rate, channels, stream.frames)
    if not source.frames:
        raise InputError(f"{name}: holds no samples")
    events = np.concatenate(found)
    if parts:
        decoded = Decoded(*map(np.concatenate, zip(*parts, strict=True)))
        events = in_damaged_frames(join_touching(events), decoded.regimes)
        decoded = decoded._replace(regimes=loaded.revise(decoded.regimes, events))
        segments = to_segments(decoded, source)
        events = _in_file_samples(_named_by_regime(events, decoded.regimes), source)
    else:  # too short to leave a single sample at the analysis rate
        segments = (Segment(0.0, source.seconds, "clean", 1.0),)
    return DamageMap(
        source, segments, Events(events, sample_rate), model=loaded.name, sensitivity=sensitivity
    )


class Decoded(NamedTuple):
    """One row for each frame. `confidence` is the gated posterior of the chosen regime."""

    regimes: Int[np.ndarray, " frames"]
    confidence: Float[np.ndarray, " frames"]
    evidence: Float[np.ndarray, "frames 3"]


@disk_cached_jit
def _decode_window(
    backend: Backend, table: Table, source: Int[Array, " frames"], clean_bias: float
) -> tuple[Array, Array, Array]:
    regimes, posterior, evidence = classify_frames(backend, table, clean_bias, source)
    return regimes, jnp.take_along_axis(posterior, regimes[:, None], axis=1)[:, 0], evidence


def _as_rows(table: Table) -> np.ndarray:
    columns = np.stack(list(table.values()), axis=1, dtype=np.float32)
    return np.ascontiguousarray(columns).view([(name, np.float32) for name in table])[:, 0]


def decode_frames(
    backend: Backend, tables: Iterable[Table], clean_bias: float
) -> Iterator[Decoded]:
    """Decode consecutive tables of any lengths, in windows that overlap widely."""
    for window in windows(map(_as_rows, tables), CORE_FRAMES, MARGIN_FRAMES):
        rows, valid = window.data, window.valid
        source = np.arange(len(rows), dtype=np.int32).clip(valid.start, valid.stop - 1)
        table = {name: rows[name][source] for name in rows.dtype.names or ()}
        decoded = _decode_window(backend, table, source, clean_bias)
        yield Decoded(*(np.asarray(column)[window.core] for column in decoded))


def to_segments(decoded: Decoded, source: Source) -> tuple[Segment, ...]:
    """One segment for each run of a regime, with its mean confidence and evidence."""
    first = np.flatnonzero(np.diff(decoded.regimes, prepend=-1))
    values = np.column_stack([decoded.confidence, decoded.evidence])
    lengths = np.diff(first, append=len(values))
    means = np.add.reduceat(values, first, dtype=np.float64) / lengths[:, None]
    borders = np.round((first[1:] * HOP + LABEL_OFFSET) * (source.sample_rate / SAMPLE_RATE))
    times = np.concatenate([[0], borders, [source.frames]]) / source.sample_rate
    rows = zip(
        pairwise(times.tolist()), decoded.regimes[first], means.round(4).tolist(), strict=True
    )
    return tuple(
        Segment(*span, REGIME_NAMES[regime], sure, dict(zip(EVIDENCE_NAMES, evidence, strict=True)))
        for span, regime, (sure, *evidence) in rows
    )


def join_touching(events: np.ndarray) -> np.ndarray:
    """Join the events of a channel that overlap or touch. A pop that grows long is a scratch.

    The joined event has the widest kind of its parts, the confidence and tone of the surest, and
    the energy of them all, each by its confidence. A thump lies under other events, so it joins
    only other thumps.
    """
    if not len(events):
        return events
    group = 2 * events["channel"].astype(np.int64) + (events["kind"] == Kind.THUMP)
    order = np.lexsort((events["start"], group))
    events, offset = events[order], group[order] * _GROUP_STRIDE
    reached = np.maximum.accumulate(events["end"] + offset)
    opens = np.concatenate([[True], (events["start"] + offset)[1:] > reached[:-1]])
    first = np.flatnonzero(opens)
    joined = events[np.lexsort((-events["confidence"], opens.cumsum()))[first]]
    joined["start"] = events["start"][first]
    joined["end"] = np.maximum.reduceat(events["end"], first)
    joined["kind"] = np.maximum.reduceat(events["kind"], first)
    grown = np.diff(first, append=len(events)) > 1
    weight = events["confidence"] * (events["end"] - events["start"])
    energy = np.add.reduceat(np.where(weight, weight * events["size"].astype(float) ** 2, 0), first)
    whole = joined["confidence"] * (joined["end"] - joined["start"]) + 1e-9
    joined["size"][grown] = np.sqrt(energy / whole)[grown]
    long = joined["end"] - joined["start"] > LONGEST_POP * SAMPLE_RATE
    joined["kind"][grown & long & (joined["kind"] == Kind.POP)] = Kind.SCRATCH
    return joined


def in_damaged_frames(events: np.ndarray, regimes: Int[np.ndarray, " frames"]) -> np.ndarray:
    """Drop the events that lie wholly in clean frames: the decoder has overruled them."""
    damaged_before = np.concatenate([[0], np.cumsum(regimes != Regime.CLEAN)])
    first, last = (frame_at(at, len(regimes)) for at in (events["start"], events["end"] - 1))
    return events[damaged_before[last + 1] > damaged_before[first]]


def _named_by_regime(events: np.ndarray, regimes: Int[np.ndarray, " frames"]) -> np.ndarray:
    """In a dense stretch every flaw is crackle, and outside dense or mixed ones none is."""
    regime = regimes[frame_at((events["start"] + events["end"]) // 2, len(regimes))]
    named, kind = events.copy(), events["kind"]
    named["kind"][(regime == Regime.DENSE) & (kind != Kind.THUMP)] = Kind.CRACKLE
    stray = (regime < Regime.DENSE) & (kind == Kind.CRACKLE)
    named["kind"][stray] = kind_by_length((events["end"] - events["start"])[stray])
    return named


def _three_digits(values: np.ndarray) -> np.ndarray:
    """Round to three digits, since more would only lengthen the map's file."""
    unit = 10.0 ** (np.floor(np.log10(values.astype(float).clip(1e-30))) - 2)
    return np.round(values / unit) * unit


def _in_file_samples(events: np.ndarray, source: Source) -> np.ndarray:
    """Move events from 44.1 kHz to the file's rate, rounding outwards, in order of start."""
    moved = events.copy()
    moved["start"] = (events["start"] * source.sample_rate // SAMPLE_RATE).clip(0)
    moved["end"] = (-(-events["end"] * source.sample_rate // SAMPLE_RATE)).clip(0, source.frames)
    moved = moved[moved["start"] < moved["end"]]
    if source.sample_rate < SAMPLE_RATE:
        moved = join_touching(moved)
    moved["confidence"], moved["tone"] = moved["confidence"].round(3), moved["tone"].round()
    # An event that is certain and has no size would pass for one that a person drew.
    moved["confidence"][is_drawn(moved)] = 0.999
    moved["size"] = _three_digits(moved["size"])
    return moved[np.lexsort((moved["channel"], moved["start"]))]
