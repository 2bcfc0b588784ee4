"""Between the event table, which counts samples, and the rows of a file, which count seconds."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
from jaxtyping import Bool, Float

from vinyljax.damage import ALL_CHANNELS, EVENT_DTYPE, Events, Source
from vinyljax.errors import InputError
from vinyljax.regimes import LONGEST_CLICK, LONGEST_POP, Kind

__all__ = [
    "COLUMNS",
    "OPTIONAL_COLUMNS",
    "chunks",
    "drawn_events",
    "events_from_rows",
    "float_texts",
    "is_among",
]

_REQUIRED_COLUMNS = ("start", "end", "channel", "kind", "confidence")
OPTIONAL_COLUMNS = tuple(name for name in EVENT_DTYPE.names or () if name not in _REQUIRED_COLUMNS)
COLUMNS = _REQUIRED_COLUMNS + OPTIONAL_COLUMNS

# A time that a person rounded to the millisecond may overshoot the recording by this much.
SLACK_SECONDS = 0.001
_CHUNK_EVENTS = 20_000


def chunks(events: Events) -> Iterator[np.ndarray]:
    """The table in pieces, so that a writer never holds a million lines at once."""
    for first in range(0, len(events), _CHUNK_EVENTS):
        yield events.table[first : first + _CHUNK_EVENTS]


def float_texts(values: Float[np.ndarray, " events"], prefix: str = "") -> list[str]:
    """The shortest text that gives each float32 back exactly; empty where there is no value."""
    distinct, which = np.unique(values, return_inverse=True)
    texts = [prefix + str(value) if np.isfinite(value) else "" for value in distinct]
    return np.array(texts, dtype=object)[which].tolist()


def is_among(events: np.ndarray, others: np.ndarray) -> Bool[np.ndarray, " events"]:
    """Whether one of `others` has just the same samples and channel."""
    place = ["start", "end", "channel"]
    found = np.isin(events["start"], others["start"])
    known = set(others[np.isin(others["start"], events["start"])][place].tolist())
    found[found] = [row in known for row in events[found][place].tolist()]
    return found


def drawn_events(rows: Sequence[tuple[float, float, int]], rate: int) -> np.ndarray:
    """For each start, end and channel, an event that a person is sure of. Its length names it."""
    table, columns = np.zeros(len(rows), EVENT_DTYPE), np.array(rows).reshape(-1, 3).T
    table["start"], table["end"] = np.rint(columns[:2] * rate)
    table["channel"], table["confidence"] = columns[2], 1
    kinds = np.array([Kind.CLICK, Kind.POP, Kind.SCRATCH])
    table["kind"] = kinds[np.searchsorted([LONGEST_CLICK, LONGEST_POP], columns[1] - columns[0])]
    for name in OPTIONAL_COLUMNS:
        table[name] = np.nan
    return table


def events_from_rows(
    rows: Float[np.ndarray, "events columns"], source: Source, place: Callable[[int], str]
) -> Events:
    """Check rows of `COLUMNS`, with times in seconds; `place` says where a row stands."""
    start, end, channel, _, confidence = rows[:, : len(_REQUIRED_COLUMNS)].T
    optional = rows[:, len(_REQUIRED_COLUMNS) :]
    faults = {
        "it must start at 0 or later": ~(start >= 0),
        "it ends before it starts": ~(end >= start),
        f"it lies beyond the recording's end at {source.seconds:.3f} s": (
            (start >= source.seconds) | (end > source.seconds + SLACK_SECONDS)
        ),
        f"its channel must be from 0 to {source.channels - 1}, or none for all": (
            ~np.isin(channel, np.arange(ALL_CHANNELS, source.channels))
        ),
        "its confidence must be from 0 to 1": ~((confidence >= 0) & (confidence <= 1)),
        f"one of {', '.join(OPTIONAL_COLUMNS)} is far too large": (
            (np.abs(optional) > np.finfo(np.float32).max).any(axis=1)
        ),
    }
    for cause, faulty in faults.items():
        if faulty.any():
            raise InputError(f"{place(int(faulty.argmax()))}: {cause}")

    table = np.zeros(len(rows), EVENT_DTYPE)
    for name, column in zip(COLUMNS[2:], rows.T[2:], strict=True):
        table[name] = column
    table["start"] = np.minimum(np.rint(start * source.sample_rate), source.frames - 1)
    table["end"] = np.clip(np.rint(end * source.sample_rate), table["start"] + 1, source.frames)
    return Events(table[np.argsort(table["start"], kind="stable")], source.sample_rate)
