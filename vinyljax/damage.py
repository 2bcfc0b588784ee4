"""The damage map: which stretch of a recording has which damage, and every event in it.

Times are seconds and `end` is exclusive. A worn side holds a million events, so they are kept
as one NumPy table in the file's own samples, and become `Event`s only when asked for.

These types also define the map's JSON file. In an annotation, a `Field` gives the range of a
value, a tuple gives its choices, and a text describes it. Reading a map checks the first two,
and the JSON Schema shows all three.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, NamedTuple, overload

import numpy as np
from jaxtyping import Bool, Float, Int
from pydantic import Field

from vinyljax.limits import MAX_SAMPLE_RATE
from vinyljax.regimes import KIND_NAMES, LONGEST_CLICK, LONGEST_POP, REGIME_NAMES, Kind
from vinyljax.spans import in_frames

ALL_CHANNELS = -1
CUTS = ("lateral", "vertical", "stereo")
MAX_ROWS = 12  # of an overview
_ROUND_SECONDS = (0.1, 0.25, 0.5, 1, 2, 5, 10, 15, 20, 30, 60, 120, 180, 300, 600, 1200, 1800, 3600)

Seconds = Annotated[float, Field(ge=0, lt=2**53)]
Share = Annotated[float, Field(ge=0, le=1)]
Hertz = Annotated[float, Field(ge=0, le=MAX_SAMPLE_RATE)]
Level = Annotated[float, Field(ge=-300, le=250)]  # in dB; more would overflow
Channel = Annotated[int, Field(ge=ALL_CHANNELS, lt=2**53)]
_LeftOrRight = Annotated[int, Field(ge=0, le=1)]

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
OPTIONAL_COLUMNS = ("size", "tone")  # they are NaN where nothing estimated them


def is_on(events: np.ndarray, channel: float) -> Bool[np.ndarray, " events"]:
    """Tell which events are this channel's own, or those of all channels."""
    return np.isin(events["channel"], (channel, ALL_CHANNELS))


def is_drawn(events: np.ndarray) -> Bool[np.ndarray, " events"]:
    """Tell which events a person placed. Those are certain, and nothing has measured them."""
    return (events["confidence"] == 1) & np.isnan(events["size"])


def is_among(events: np.ndarray, others: np.ndarray) -> Bool[np.ndarray, " events"]:
    """Tell which events have just the same samples and channel as one of `others`."""
    place = ["start", "end", "channel"]
    found = np.isin(events["start"], others["start"])
    known = set(others[np.isin(others["start"], events["start"])][place].tolist())
    found[found] = [row in known for row in events[found][place].tolist()]
    return found


def drawn_events(rows: Sequence[tuple[float, float, int]], rate: int) -> np.ndarray:
    """Make an event that a person is sure of for each start, end and channel."""
    table, columns = np.zeros(len(rows), EVENT_DTYPE), np.array(rows).reshape(-1, 3).T
    table["start"], table["end"] = in_frames(columns[:2].T, rate).T
    table["channel"], table["confidence"] = columns[2], 1
    kinds = np.array([Kind.CLICK, Kind.POP, Kind.SCRATCH])
    table["kind"] = kinds[np.searchsorted([LONGEST_CLICK, LONGEST_POP], columns[1] - columns[0])]
    table["size"] = table["tone"] = np.nan
    return table


class Source(NamedTuple):
    """The recording that a map describes."""

    path: str | None
    sample_rate: Annotated[int, Field(ge=1)]
    channels: Annotated[int, Field(ge=1)]
    frames: Annotated[int, Field(ge=0, lt=2**53)]

    @property
    def seconds(self) -> float:
        return self.frames / self.sample_rate


class Segment(NamedTuple):
    """A stretch with one regime."""

    start: Seconds
    end: Seconds
    regime: Annotated[str, REGIME_NAMES]
    confidence: Share = 1.0
    evidence: Annotated[dict[str, Share] | None, "For sparse, burst and dense damage."] = None


def segment_columns(
    segments: Sequence[Segment],
) -> tuple[Float[np.ndarray, "segments 2"], Int[np.ndarray, " segments"]]:
    """Give each segment's start and end, and its `Regime`, as arrays."""
    rows = [(one.start, one.end, REGIME_NAMES.index(one.regime)) for one in segments]
    table = np.array(rows, float).reshape(-1, 3)
    return table[:, :2], table[:, 2].astype(int)


class Event(NamedTuple):
    """One flaw."""

    start: Seconds
    end: Seconds
    channel: Annotated[Channel | None, "Counted from 0. An event with none is in every channel."]
    kind: Annotated[str, KIND_NAMES]
    confidence: Share = 1.0  # what a person adds by hand, they are sure of


@dataclass(frozen=True, eq=False)
class Events(Sequence[Event]):
    """Events in order of start. `table` has the dtype `EVENT_DTYPE`."""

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

    hz: Annotated[float, Field(ge=15, le=MAX_SAMPLE_RATE)]
    level: Annotated[Level, "In dB against the music."]
    harmonics: Annotated[tuple[Level, ...], Field(min_length=1), "The most each can be, in dBFS."]


class Hiss(NamedTuple):
    """The spectrum of the steady noise, in dBFS per hertz at each frequency of `hz`."""

    level: Annotated[Level, "Above 200 Hz, in dB against the music."]
    quiet: Annotated[tuple[Seconds, Seconds] | None, "Where it was heard alone, if it ever was."]
    hz: Annotated[tuple[Hertz, ...], Field(min_length=1)]
    lateral: Annotated[tuple[Level, ...], "The spectrum of the channels' mean."]
    vertical: Annotated[tuple[Level, ...], "The spectrum of what the channels hold besides."]
    swell: Annotated[Level | None, "By how many dB it rises and falls when heard alone."] = None


class Walls(NamedTuple):
    """How the music of the right channel stands to that of the left."""

    cut: Annotated[str, CUTS, "A lateral and a vertical cut are mono."]
    balance: Annotated[float, Field(ge=-20, le=20), "How much louder the right is, in dB."]
    delay: Annotated[float, Field(ge=-0.01, le=0.01), "How much later the right is, in seconds."]
    difference: Annotated[Level, "What differs once they are matched, in dB against the music."]


class SteadyNoise(NamedTuple):
    """What lies under the music all along, in dB against it. A part may have nothing to measure.

    The fields from `lines` on came with version 3 of the map.
    """

    music: Annotated[Level, "The music's RMS level, in dBFS."]
    hum: Hum | None
    hiss: Hiss | None
    rumble: Level | None
    walls: Walls | None
    lines: Annotated[tuple[Hum, ...], "Steady tones that are not the mains', such as a whine."] = ()
    music_in_rumble: Annotated[Level | None, "The music that --rumble would take."] = None
    music_in_side: Annotated[Level | None, "The music that --mono would take."] = None
    music_ends: Annotated[Hertz | None, Field(ge=1e3, le=4e4), "Above this is only noise."] = None
    live_channel: Annotated[_LeftOrRight | None, "The one of two that is not dead."] = None
    clipped: Annotated[Share | None, "The share of samples at the converter's limit."] = None

    @property
    def is_complete(self) -> bool:
        """Whether it has the measures that a map of version 2 lacks."""
        return self.clipped is not None


class Wow(NamedTuple):
    """A sway of pitch once a turn."""

    rpm: Annotated[float, Field(ge=1, le=200), "The turntable's speed."]
    depth: Annotated[Share, "The peak change of speed."]


@dataclass(frozen=True)
class DamageMap:
    """What is wrong with a recording. Times are seconds, and every end is exclusive.

    Click repair leaves clean segments alone, and in sparse and burst ones all but the events.
    Nothing changes a sample in a span of `keep`, which the user has marked as music.
    A span of `spare` is left out of the click repair only.
    """

    source: Source
    segments: Annotated[Sequence[Segment], "They cover the recording in order, with no gap."]
    events: Events
    keep: tuple[tuple[float, float], ...] = ()
    model: str | None = None
    sensitivity: str | None = None
    noise: Annotated[SteadyNoise | None, "A map made from labels has none."] = None
    auto: Annotated[str | None, "The flags that --auto came to."] = None
    wow: Annotated[Wow | None, "Only if it was measured and found."] = None
    spare: tuple[tuple[float, float], ...] = ()

    @property
    def marked(self) -> tuple[tuple[float, float], ...]:
        """The spans, kept or spared, in which no click is repaired."""
        return (*self.keep, *self.spare)

    def seconds_by_regime(self) -> dict[str, float]:
        """Add up how long the recording spends in each of the five regimes."""
        seconds = dict.fromkeys(REGIME_NAMES, 0.0)
        for segment in self.segments:
            seconds[segment.regime] += segment.end - segment.start
        return seconds

    def _repr_png_(self) -> bytes:
        """In a notebook, a map draws itself."""
        from vinyljax.app.report.plot import draw_damage

        return draw_damage(self)


class Stretch(NamedTuple):
    """One row of an overview. `shares` holds each regime's part of its time, the largest first."""

    start: float
    end: float
    shares: dict[str, float]
    events: int


def overview(damage: DamageMap) -> list[Stretch]:
    """Fit a map into a few rows: its segments if they are few, and otherwise equal slices."""
    seconds = damage.source.seconds
    times, regimes = segment_columns(damage.segments)
    edges = times[:, 0]
    if len(edges) > MAX_ROWS:
        step = next(step for step in _ROUND_SECONDS if step * MAX_ROWS >= seconds)
        edges = step * np.arange(max(1, round(seconds / step)), dtype=float)
    edges = np.append(edges, seconds)
    samples = np.rint(edges * damage.source.sample_rate)
    counts = np.diff(np.searchsorted(damage.events.table["start"], samples))
    rows = []
    for start, end, count in zip(edges[:-1], edges[1:], counts, strict=True):
        time = np.bincount(regimes, np.diff(times.clip(start, end))[:, 0], len(REGIME_NAMES))
        order = np.argsort(-time, kind="stable")
        shares = {REGIME_NAMES[i]: float(time[i] / time.sum()) for i in order if time[i] > 1e-6}
        rows.append(Stretch(float(start), float(end), shares, int(count)))
    return rows
