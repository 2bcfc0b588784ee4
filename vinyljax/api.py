"""`detect` and `repair` on arrays: `(frames,)` or `(frames, channels)`, as soundfile gives them."""

import warnings
from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Real
from numpy.typing import ArrayLike

from vinyljax.damage import DamageMap, Source
from vinyljax.errors import InputError
from vinyljax.models.base import Model
from vinyljax.noise.settings import read_choices
from vinyljax.passes import Passes
from vinyljax.runtime.windows import Audio, Progress, reported
from vinyljax.shipped import DEFAULT_MODEL

_BLOCK = 1 << 16


class Repaired(NamedTuple):
    """`audio` has the shape and dtype of the input."""

    audio: Real[np.ndarray, "frames *channels"]
    damage: DamageMap


def _as_columns(audio: ArrayLike, sample_rate: float) -> Real[np.ndarray, "frames channels"]:
    if isinstance(audio, jax.core.Tracer):
        raise InputError(
            "detect and repair list events in NumPy, so they cannot run under jit, vmap or grad; "
            "classify and estimate_damage can"
        )
    samples = np.asarray(audio)
    if samples.dtype.kind not in "fi" or samples.ndim not in (1, 2):
        raise InputError(
            "the audio must be floats or signed integers of shape (frames,) or (frames, channels),"
            f" not {samples.dtype} of shape {samples.shape}"
        )
    if not float(sample_rate).is_integer():
        raise InputError(f"the sample rate must be a whole number, not {sample_rate}")
    return samples if samples.ndim == 2 else samples[:, None]


def _checked_spans(name: str, given: Iterable[tuple[float, float]]) -> list[tuple[float, float]]:
    spans = [(float(start), float(end)) for start, end in given]
    if not all(0 <= start < end for start, end in spans):
        raise InputError(f"each span to {name} must have 0 <= start < end, not {spans}")
    return spans


def _full_scale(dtype: np.dtype) -> float:
    return -float(np.iinfo(dtype).min) if dtype.kind == "i" else 1.0


def _blocks(columns: Real[np.ndarray, "frames channels"]) -> Iterator[Audio]:
    for first in range(0, len(columns), _BLOCK):
        block = columns[first : first + _BLOCK]
        yield block / _full_scale(block.dtype) if block.dtype.kind == "i" else block


def detect(
    audio: ArrayLike,
    sample_rate: int,
    *,
    model: str | Path | Model = DEFAULT_MODEL,
    sensitivity: str = "normal",
    progress: Progress | None = None,
) -> DamageMap:
    """Find which stretch has which damage, every event in it, and the steady noise under it.

    Args:
        audio: `(frames,)` or `(frames, channels)`; floats with full scale at 1, or signed integers.
        sample_rate: In hertz.
        model: "record", "paper", a model folder, or what `load_model` gave.
        sensitivity: "gentle", "normal" or "strong".
        progress: Called now and then with the share of the audio that has been read, up to 1.

    Returns:
        The damage map.

    >>> audio = 0.1 * np.sin(0.05 * np.arange(44_100))
    >>> audio[22_050] += 0.5
    >>> [segment.regime for segment in detect(audio, 44_100).segments]
    ['clean', 'sparse', 'clean']
    """
    columns = _as_columns(audio, sample_rate)
    source = Source(None, int(sample_rate), columns.shape[1], len(columns))
    blocks = reported(_blocks(columns), len(columns), progress or (lambda share: None))
    return Passes(model, source).detect(blocks, sensitivity)


def repair(
    audio: ArrayLike,
    sample_rate: int,
    *,
    model: str | Path | Model = DEFAULT_MODEL,
    sensitivity: str = "normal",
    damage: DamageMap | None = None,
    only: Collection[str] | None = None,
    keep: Iterable[tuple[float, float]] = (),
    spare: Iterable[tuple[float, float]] = (),
    strength: float = 1.0,
    auto: bool = False,
    hum: bool | None = None,
    hum_hz: float | None = None,
    hiss: float | None = None,
    noise: tuple[float, float] | None = None,
    rumble: bool | None = None,
    rumble_hz: float | None = None,
    mono: bool | None = None,
    highcut: float | None = None,
) -> Repaired:
    """Repair what `detect` finds, or what `damage` lists. The input is left as it is.

    Where a choice cannot do all that it says, as `hum` where there is none, a `UserWarning` tells.

    Args:
        audio, sample_rate, model, sensitivity: As for `detect`.
        damage: A map of this audio to repair from, so that no click is looked for.
        only: The regimes to repair; all of them by default.
        keep: `(start, end)` spans in seconds to leave bit for bit.
        spare: Spans to leave out of the click repair only. Steady noise is treated in them.
        strength: Scales the removal of crackle, from 0 to 2.
        auto: Apply what the verdict suggests, for each choice below that is None. False or 0
            declines one. The flags that this came to are in the returned map's `auto`.
        hum: Subtract mains hum, and every other steady tone.
        hum_hz: Subtract hum near this frequency instead.
        hiss: Lower the surface noise by up to this many decibels.
        noise: A `(start, end)` span in seconds that holds the hiss alone.
        rumble: Cut what lies under 25 Hz, and vertical rumble under the bass.
        rumble_hz: Cut under this frequency instead.
        mono: Merge the two walls of a mono record into both channels.
        highcut: Cut what lies above this frequency.

    Returns:
        The repaired audio, and the damage map that it was repaired from.

    >>> tone = 0.1 * np.sin(0.05 * np.arange(44_100))
    >>> clicked = tone + 0.5 * (np.arange(44_100) == 22_050)
    >>> bool(np.abs(repair(clicked, 44_100).audio - tone).max() < 0.05)
    True
    """
    cleanup, left = read_choices(
        auto,
        hum=hum,
        hum_hz=hum_hz,
        hiss=hiss,
        noise=noise,
        rumble=rumble,
        rumble_hz=rumble_hz,
        mono=mono,
        highcut=highcut,
    )
    columns = _as_columns(audio, sample_rate)
    keep, spare = _checked_spans("keep", keep), _checked_spans("spare", spare)
    source = Source(None, int(sample_rate), columns.shape[1], len(columns))
    read, is_integer = partial(_blocks, columns), columns.dtype.kind == "i"
    passes = Passes(
        model, source, read, only=only, strength=strength, will_repair=True, can_clip=is_integer
    )
    if damage is None:
        damage = passes.detect(read(), sensitivity)
    if damage.source[1:] != source[1:]:
        mapped, given = ((x.sample_rate, x.frames, x.channels) for x in (damage.source, source))
        raise InputError(
            f"the damage map is for (rate, frames, channels) = {mapped}, and the audio has {given}"
        )
    damage = replace(damage, keep=(*damage.keep, *keep), spare=(*damage.spare, *spare))
    damage = passes.choose(damage, cleanup, left, auto)

    repaired, first, scale = columns.copy(), 0, _full_scale(columns.dtype)
    for original, correction in passes.repair(read(), damage):
        values = (original - correction) * scale
        if is_integer:
            values = np.round(values).clip(-scale, np.nextafter(scale, 0))
        np.copyto(repaired[first : first + len(values)], values, "unsafe", where=correction != 0)
        first += len(original)
    for note in passes.warnings:
        warnings.warn(note, stacklevel=2)
    return Repaired(repaired.reshape(np.shape(audio)), damage)
