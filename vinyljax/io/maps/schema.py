"""The fields of a JSON damage map. They check a map that is read, and give its JSON Schema."""

from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from vinyljax.limits import MAX_SAMPLE_RATE
from vinyljax.noise.settings import HIGHCUT_HZ, HUM_HZ

__all__ = ["VERSION", "Document", "Event", "Noise", "Segment", "Span", "Tone"]

VERSION = 4  # 2 added "noise"; 3 "auto", and the fields of "noise" that say so; 4 "spare"


def _about(text: str, default: Any = ..., **limits: Any) -> Any:
    return Field(default, description=text, **limits)


# People type " Pop" for "pop", and some editors write 44100.0.
_ANY_CASE = BeforeValidator(lambda x: x.strip().lower() if isinstance(x, str) else x)
_WHOLE = BeforeValidator(lambda x: int(x) if isinstance(x, float) and x.is_integer() else x)

Count = Annotated[int, Field(ge=0, lt=2**53), _WHOLE]
Seconds = Annotated[float, Field(ge=0, lt=2**53)]
Share = Annotated[float, Field(ge=0, le=1)]
Hertz = Annotated[float, Field(ge=0, le=MAX_SAMPLE_RATE)]
Level = Annotated[float, Field(ge=-300, le=250)]  # in dB; more would overflow


class _Entry(BaseModel):
    model_config = ConfigDict(strict=True, allow_inf_nan=False, defer_build=True)


class Source(_Entry):
    """The recording that the map describes."""

    path: str | None = None
    sample_rate: Annotated[int, Field(ge=1), _WHOLE]
    channels: Annotated[int, Field(ge=1), _WHOLE]
    frames: Count


class Span(_Entry):
    start: Seconds
    end: Seconds

    @model_validator(mode="after")
    def _runs_forwards(self) -> Self:
        if self.end < self.start:
            raise ValueError("it ends before it starts")
        return self


class Segment(Span):
    regime: Annotated[Literal["clean", "sparse", "burst", "dense", "mixed"], _ANY_CASE]
    confidence: Share = 1.0  # what a person adds by hand, they are sure of
    evidence: dict[str, Share] | None = _about("For sparse, burst and dense damage.", None)


class Event(Span):
    """`first_sample` and the inclusive `last_sample` are written for information, and not read."""

    channel: Annotated[int, Field(ge=-1, lt=2**53), _WHOLE] | None = _about(
        "Counted from 0; null for an event in every channel, or found on the mono mix.", None
    )
    kind: Annotated[Literal["click", "pop", "scratch", "crackle", "thump"], _ANY_CASE]
    confidence: Share = 1.0
    size: float | None = _about("The damage's RMS, as a share of full scale.", None)
    tone: float | None = _about("The damage's RMS frequency in Hz.", None)


class Tone(_Entry):
    """A steady tone and its harmonics."""

    hz: float = Field(ge=HUM_HZ[0] - 1, le=MAX_SAMPLE_RATE)
    level: Level
    harmonics: list[Level] = _about("The most that each can be, in dBFS.", min_length=1)


class Hiss(_Entry):
    level: Level
    quiet: list[Seconds] | None = _about(
        "The start and end of the stretch where it was heard alone.", None, min_length=1
    )
    hz: list[Hertz] = Field(min_length=1)
    lateral: list[Level] = _about("Of the channels' mean, in dBFS per hertz.")
    vertical: list[Level] = _about("Of the rest, in dBFS per hertz.")
    swell: Level | None = _about("Since version 3: its rise and fall in that stretch, in dB.", None)

    @model_validator(mode="after")
    def _is_a_spectrum(self) -> Self:
        lengths = {len(self.hz), len(self.lateral), len(self.vertical)}
        if len(lengths) > 1 or self.hz != sorted(self.hz):
            raise ValueError('"hz" must rise, with a "lateral" and a "vertical" level for each')
        return self


class Walls(_Entry):
    cut: Annotated[Literal["lateral", "vertical", "stereo"], _ANY_CASE]
    balance: float = _about("How much louder the right is, in dB.", ge=-20, le=20)
    delay: float = _about("How much later the right is, in seconds.", ge=-0.01, le=0.01)
    difference: Level = _about("The level of what differs once they are matched.")


class Noise(_Entry):
    """The steady noise, in dB against the music. All from `lines` on came with version 3."""

    music: Level = _about("The music's RMS in dBFS.")
    hum: Tone | None = None
    hiss: Hiss | None = None
    rumble: Level | None = None
    walls: Walls | None = None
    lines: list[Tone] | None = _about("Steady tones that are not the mains'.", None)
    music_in_rumble: Level | None = _about("The music that --rumble would take.", None)
    music_in_side: Level | None = _about("The music that --mono would take.", None)
    music_ends: float | None = _about(
        "In Hz, if only noise lies above it.", None, ge=HIGHCUT_HZ[0], le=HIGHCUT_HZ[1]
    )
    live_channel: Annotated[int, Field(ge=0, le=1), _WHOLE] | None = _about(
        "Of two, if the other is dead.", None
    )
    clipped: Share | None = _about("The share of samples at the converter's limit.", None)


class Wow(_Entry):
    rpm: float = _about("Of the turntable.", ge=1, le=200)
    depth: Share = _about("The peak change of speed.")


class Document(_Entry):
    """Times are seconds from the start of the recording, and every end is exclusive."""

    # A misspelt "keep" must not pass, and the music be repaired.
    model_config = ConfigDict(extra="forbid", title=f"vinyljax damage map, versions 1 to {VERSION}")

    schema_address: Any = Field(None, alias="$schema")
    version: Annotated[int, Field(ge=1, le=VERSION), _WHOLE]
    source: Source
    model: str | None = None
    sensitivity: str | None = None
    auto: str | None = _about("Since version 3: the flags that --auto came to.", None)
    wow: Wow | None = _about("Since version 3: a sway of pitch once a turn.", None)
    noise: Noise | None = _about("Since version 2.", None)
    keep: list[Span] | None = _about("Passages marked as music, which repair leaves alone.", None)
    spare: list[Span] | None = _about("Since version 4: where only clicks are left alone.", None)
    segments: list[Segment] = _about("In order, covering the recording with no gap or overlap.")
    events: list[Event]
