"""Set what the user asked for against what the recording holds, and say where they differ."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from vinyljax.damage import DamageMap, Hiss, Hum, SteadyNoise, Walls
from vinyljax.errors import InputError
from vinyljax.noise.settings import UNHEARD_HISS_DB, USUAL_RUMBLE_HZ, Cleanup
from vinyljax.noise.survey import survey_blocks
from vinyljax.noise.walls import are_identical
from vinyljax.spans import Spans

__all__ = ["NoisePlan", "measure_noise", "plan_cleanup", "with_measures"]

Blocks = Iterable[Float[np.ndarray, "_ channels"]]

_SHARE_UNHEARD = 0.5  # of the decibels asked for, when the hiss is never heard alone


class NoisePlan(NamedTuple):
    """What `clean_blocks` does. A stage that is None, 0 or False is left out."""

    rate: int
    kept: Spans
    hums: tuple[Hum, ...]
    rumble_hz: float | None
    mono: bool
    walls: Walls | None  # None unless two channels play
    live_channel: int | None
    hiss: Hiss | None
    hiss_db: float
    music_ends: float | None
    highcut_hz: float | None
    notes: tuple[str, ...]  # for the user: where the plan falls short of what was asked

    @property
    def is_idle(self) -> bool:
        return not (self.hums or self.rumble_hz or self.mono or self.hiss or self.highcut_hz)


def with_measures(damage: DamageMap, read: Callable[[], Blocks]) -> DamageMap:
    """The map with all that `suggested` goes by, which labels and older maps lack."""
    if damage.noise and damage.noise.is_complete:
        return damage
    noise = survey_blocks(read(), damage.source.sample_rate)
    if old := damage.noise:  # someone may have edited it
        noise = noise._replace(**{name: getattr(old, name) for name in old._fields[:5]})
    return replace(damage, noise=noise)


def measure_noise(cleanup: Cleanup, damage: DamageMap, read: Callable[[], Blocks]) -> SteadyNoise:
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
        return survey_blocks(read(), source.sample_rate, cleanup.hum_hz, cleanup.noise)
    noise = with_measures(damage, read).noise
    assert noise is not None
    return noise


def plan_cleanup(
    cleanup: Cleanup,
    damage: DamageMap,
    read: Callable[[], Blocks],
    noise: SteadyNoise | None = None,
) -> NoisePlan:
    """Decide what to take out of one recording.

    Args:
        cleanup: What the user asked for.
        damage: The recording's map, for its `noise` and its `keep`.
        read: Gives the whole recording in blocks. It is called only if the map lacks measures,
            or if `cleanup` names a frequency of hum or a span of noise.
        noise: What `measure_noise` gave, for a caller that tries one plan after another.
    """
    source, notes = damage.source, []
    if not cleanup:
        noise = SteadyNoise(0, None, None, None, None)
    noise = noise or measure_noise(cleanup, damage, read)

    hums = tuple(filter(None, (noise.hum, *noise.lines))) if cleanup.hum else ()
    if cleanup.hum and not hums:
        near = f"{cleanup.hum_hz:g} Hz" if cleanup.hum_hz else "50 or 60 Hz, nor any steady tone"
        notes.append(f"no hum was found near {near}, so none is taken out")

    hiss_db = cleanup.hiss
    if hiss_db and not noise.hiss:
        where = "the span of noise" if cleanup.noise else "the recording"
        notes.append(f"{where} is silent or too short to learn the hiss from, so none is taken out")
    elif hiss_db > UNHEARD_HISS_DB and noise.hiss and not noise.hiss.quiet:
        hiss_db = max(hiss_db * _SHARE_UNHEARD, UNHEARD_HISS_DB)
        notes.append(
            f"no quiet stretch shows the hiss alone, so it is lowered by at most {hiss_db:g} dB; "
            "if there is one, name it as the span of noise"
        )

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

    highcut_hz = cleanup.highcut
    if highcut_hz and highcut_hz >= source.sample_rate / 2:
        notes.append(f"the recording holds nothing above {highcut_hz:g} Hz, so nothing is cut")
        highcut_hz = None

    kept = np.array(damage.keep).reshape(-1, 2).clip(0, source.seconds) * source.sample_rate
    return NoisePlan(
        rate=source.sample_rate,
        kept=np.rint(kept).astype(np.int64),
        hums=hums,
        rumble_hz=(cleanup.rumble_hz or USUAL_RUMBLE_HZ) if cleanup.rumble else None,
        mono=mono,
        walls=walls,
        live_channel=live,
        hiss=noise.hiss if hiss_db else None,
        hiss_db=hiss_db,
        music_ends=noise.music_ends,
        highcut_hz=highcut_hz,
        notes=tuple(notes),
    )
