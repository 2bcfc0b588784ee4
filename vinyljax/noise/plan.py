"""Set what the user asked for against what the recording holds, and say where they differ."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from vinyljax.damage import DamageMap, SteadyNoise
from vinyljax.errors import InputError
from vinyljax.noise.mono_crackle import MonoCrackle
from vinyljax.noise.settings import Cleanup
from vinyljax.noise.survey import survey_blocks
from vinyljax.noise.walls import are_identical
from vinyljax.runtime.windows import Audio
from vinyljax.spans import Spans, in_frames
from vinyljax.surface.estimate import Surface

Read = Callable[[], Iterable[Audio]]


class NoisePlan(NamedTuple):
    """What `clean_blocks` does."""

    rate: int
    kept: Spans  # the frames that stay bit for bit
    cleanup: Cleanup  # the part of what was asked that can be done
    noise: SteadyNoise  # it has walls only if two channels play
    crackle: MonoCrackle | None
    surface: Surface | None  # None stands for the shipped network
    notes: tuple[str, ...]  # for the user: where the plan falls short of what was asked


def with_measures(damage: DamageMap, read: Read, surface: Surface | None) -> DamageMap:
    """The map with all that `suggested` goes by, which labels and older maps lack."""
    if damage.noise and damage.noise.is_complete:
        return damage
    noise = survey_blocks(read(), damage.source.sample_rate, surface=surface)
    if old := damage.noise:  # someone may have edited it
        noise = noise._replace(**{name: getattr(old, name) for name in old._fields[:5]})
    return replace(damage, noise=noise)


def _measured(
    cleanup: Cleanup, damage: DamageMap, read: Read, surface: Surface | None
) -> SteadyNoise:
    """The map's own measurement if that will do. The arguments are those of `plan_cleanup`."""
    source = damage.source
    if cleanup.noise and cleanup.noise[0] >= source.seconds:
        raise InputError(
            f"the span of noise starts at {cleanup.noise[0]:g} s, "
            f"but the recording ends at {source.seconds:.1f} s"
        )
    if cleanup.hum_hz and cleanup.hum_hz > source.sample_rate / 4:
        raise InputError(f"hum at {cleanup.hum_hz:g} Hz is too high for {source.sample_rate} Hz")
    if cleanup.hum_hz or cleanup.noise:
        return survey_blocks(read(), source.sample_rate, cleanup.hum_hz, cleanup.noise, surface)
    noise = with_measures(damage, read, surface).noise
    assert noise is not None
    return noise


def plan_cleanup(
    cleanup: Cleanup,
    damage: DamageMap,
    read: Read,
    noise: SteadyNoise | None = None,
    surface: Surface | None = None,
    crackle: MonoCrackle | None = None,
) -> NoisePlan:
    """Decide what to take out of one recording.

    Args:
        cleanup: What the user asked for.
        damage: The recording's map, for its `noise` and its `keep`.
        read: Gives the whole recording in blocks. It is called only if the map lacks measures,
            or if `cleanup` names a frequency of hum or a span of noise.
        noise: That of an earlier plan with the same frequency and span, to spare measuring it.
        surface: The model's surface network, if it has one of its own.
        crackle: What `mono_crackle` gave. It is taken out even if the user asked for nothing.
    """
    source, notes = damage.source, []
    if not cleanup:
        noise = SteadyNoise(0, None, None, None, None)
    noise = noise or _measured(cleanup, damage, read, surface)

    if cleanup.hum and not (noise.hum or noise.lines):
        near = f"{cleanup.hum_hz:g} Hz" if cleanup.hum_hz else "50 or 60 Hz, nor any steady tone"
        notes.append(f"no hum was found near {near}, so none is taken out")
        cleanup = replace(cleanup, hum=False, hum_hz=None)

    if cleanup.hiss and not noise.hiss:
        where = "the span of noise" if cleanup.noise else "the recording"
        notes.append(f"{where} is silent, so no hiss is taken out")
        cleanup = replace(cleanup, hiss=0.0, noise=None)

    live = noise.live_channel if source.channels == 2 else None
    walls = noise.walls if source.channels == 2 and live is None else None
    mono = cleanup.mono and (live is not None or (walls is not None and not are_identical(walls)))
    if cleanup.mono and source.channels != 2:
        notes.append(f"a mono merge needs 2 channels, not {source.channels}, so none is made")
    elif cleanup.mono and not mono:
        notes.append("the two channels do not differ, so there is nothing to merge")
    elif mono and live is not None:
        dead, other = ("right", "left")[live], ("left", "right")[live]
        notes.append(f"the {dead} channel is dead, so the {other} one is written to both")
    elif mono and walls and walls.cut == "stereo":
        notes.append("this record is plainly stereo, and the mono merge takes its width away")

    if cleanup.highcut and cleanup.highcut >= source.sample_rate / 2:
        notes.append(f"the recording holds nothing above {cleanup.highcut:g} Hz, so nothing is cut")
        cleanup = replace(cleanup, highcut=None)

    cleanup, noise = replace(cleanup, mono=mono), noise._replace(walls=walls, live_channel=live)
    kept = in_frames(np.clip(damage.keep, 0, source.seconds), source.sample_rate)
    return NoisePlan(source.sample_rate, kept, cleanup, noise, crackle, surface, tuple(notes))
