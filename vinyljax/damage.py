"""The damage map: which stretch of a recording has which damage, and every event in it.

Times are seconds and `end` is exclusive. A worn side holds a million events, so they are kept
as one NumPy table in the file's own samples, and become `Event`s only when asked for.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, overload

import numpy as np
from jaxtyping import Bool, Float, Int

from vinyljax.regimes import KIND_NAMES, REGIME_NAMES

__all__ = [
    "ALL_CHANNELS",
    "CUTS",
    "EVENT_DTYPE",
    "DamageMap",
    "Event",
    "Events",
    "Hiss",
    "Hum",
    "Segment",
    "Source",
    "SteadyNoise",
    "Walls",
    "Wow",
    "is_drawn",
    "is_on",
    "segment_columns",
]

ALL_CHANNELS = -1
CUTS = ("lateral", "vertical", "stereo")

# `size` and `tone` are NaN where nothing estimated them.
EVENT_DTYPE = np.dtype(
    [
        ("start", np.int64),
        ("end", np.int64),
        ("channel", np.int8),
        ("kind", np.int8),
        ("confidence", np.float32),
        ("size", np.float32),  # the damage's RMS over the event, as a share of full scale
        ("tone", np.float32),  # the damage's RMS frequency in Hz
    ]
)


def is_on(events: np.ndarray, channel: float) -> np.ndarray:
    """Which events are this channel's own, or those of all channels."""
    return np.isin(events["channel"], (channel, ALL_CHANNELS))


def is_drawn(events: np.ndarray) -> Bool[np.ndarray, " events"]:
    """Whether a person placed each: it is then certain, and nothing has measured it."""
    return (events["confidence"] == 1) & np.isnan(events["size"])


class Source(NamedTuple):
    """The recording that a map describes."""

    path: str | None
    sample_rate: int
    channels: int
    frames: int

    @property
    def seconds(self) -> float:
        return self.frames / self.sample_rate


class Segment(NamedTuple):
    """A stretch with one regime. `evidence` maps sparse, burst and dense to 0..1 each."""

    start: float
    end: float
    regime: str
    confidence: float
    evidence: dict[str, float] | None = None


def segment_columns(
    segments: Sequence[Segment],
) -> tuple[Float[np.ndarray, "segments 2"], Int[np.ndarray, " segments"]]:
    """Each segment's start and end, and its `Regime`."""
    rows = [(one.start, one.end, REGIME_NAMES.index(one.regime)) for one in segments]
    table = np.array(rows, float).reshape(-1, 3)
    return table[:, :2], table[:, 2].astype(int)


class Event(NamedTuple):
    """One flaw. `channel` is None when it was found on the mono mix."""

    start: float
    end: float
    channel: int | None
    kind: str
    confidence: float


@dataclass(frozen=True, eq=False)
class Events(Sequence[Event]):
    """Events in order of start; `table` has the dtype `EVENT_DTYPE`."""

    table: np.ndarray
    sample_rate: int

    def __len__(self) -> int:
        return len(self.table)

    @overload
    def __getitem__(self, index: int) -> Event: ...
    @overload
    def __getitem__(self, index: slice) -> "Events": ...
    def __getitem__(self, index: int | slice) -> "Event | Events":
        if isinstance(index, slice):
            return Events(self.table[index], self.sample_rate)
        row = self.table[index]
        return Event(
            start=int(row["start"]) / self.sample_rate,
            end=int(row["end"]) / self.sample_rate,
            channel=None if row["channel"] == ALL_CHANNELS else int(row["channel"]),
            kind=KIND_NAMES[row["kind"]],
            confidence=float(row["confidence"]),
        )

    def __iter__(self) -> Iterator[Event]:
        return (self[index] for index in range(len(self)))

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Events)
            and self.sample_rate == other.sample_rate
            and self.table.tobytes() == other.table.tobytes()
        )

    def __repr__(self) -> str:
        return f"<{len(self)} events>"


class Hum(NamedTuple):
    """A steady tone and its harmonics."""

    hz: float
    level: float  # in dB against the music
    harmonics: tuple[float, ...]  # the most that each one's amplitude can be, in dBFS


class Hiss(NamedTuple):
    """The spectrum of the steady noise, in dBFS per hertz at each frequency of `hz`."""

    level: float  # above 200 Hz, in dB against the music
    quiet: tuple[float, float] | None  # where it was heard alone; None if the music never stops
    hz: tuple[float, ...]
    lateral: tuple[float, ...]  # of the channels' mean
    vertical: tuple[float, ...]  # of what the channels hold besides
    swell: float | None = None  # by how many dB it rises and falls where it is heard alone


class Walls(NamedTuple):
    """How the music of the right channel stands to that of the left."""

    cut: str  # one of `CUTS`; the first two are mono
    balance: float  # how much louder the right is, in dB
    delay: float  # how much later the right is, in seconds
    difference: float  # what is left between the walls once matched, in dB against the music


class SteadyNoise(NamedTuple):
    """What lies under the music all along. A part is None where there is nothing to measure.

    The fields with a default came with version 3 of the map, which leaves them out at the default.
    """

    music: float  # the RMS level that the others are given against, in dBFS
    hum: Hum | None
    hiss: Hiss | None
    rumble: float | None  # in dB against the music
    walls: Walls | None
    lines: tuple[Hum, ...] = ()  # steady tones that are not the mains': a drone, a whine
    # The music that --rumble and --mono would take, in dB against all of it, if it can be told.
    music_in_rumble: float | None = None
    music_in_side: float | None = None
    music_ends: float | None = None  # in hertz, if there is noise and no music above that
    live_channel: int | None = None  # of two, if the other is dead
    clipped: float | None = None  # the share of samples at the converter's limit

    @property
    def is_complete(self) -> bool:
        """False if it comes from a map of version 2."""
        return self.clipped is not None


class Wow(NamedTuple):
    """A sway of pitch once a turn."""

    rpm: float
    depth: float  # the peak change of speed, as a share


@dataclass(frozen=True)
class DamageMap:
    """Segments cover the recording with no gap.

    Click repair leaves clean segments alone, and in sparse and burst ones all but the events.
    Nothing changes a sample in a `(start, end)` span of `keep`, which the user has marked as music.
    A span of `spare` is left out of the click repair only.
    """

    source: Source
    segments: Sequence[Segment]
    events: Events
    keep: tuple[tuple[float, float], ...] = ()
    model: str | None = None
    sensitivity: str | None = None
    noise: SteadyNoise | None = None  # None in a map made from labels, or by vinyljax 0.1.0
    auto: str | None = None  # the flags that --auto came to, for the repair made with this map
    wow: Wow | None = None  # None if there is none, or if it was not measured
    spare: tuple[tuple[float, float], ...] = ()

    @property
    def marked(self) -> tuple[tuple[float, float], ...]:
        """The spans, kept or spared, in which no click is repaired."""
        return (*self.keep, *self.spare)

    def seconds_by_regime(self) -> dict[str, float]:
        """How long the recording spends in each of the five regimes."""
        seconds = dict.fromkeys(REGIME_NAMES, 0.0)
        for segment in self.segments:
            seconds[segment.regime] += segment.end - segment.start
        return seconds

    def _repr_png_(self) -> bytes:
        """In a notebook, a map draws itself."""
        from vinyljax.app.report.plot import draw_damage

        return draw_damage(self)
