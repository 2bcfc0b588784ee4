"""Reduce a recording and its map to what a page can show: columns of time, and ranked events."""

from bisect import bisect_left
from io import BytesIO
from math import ceil
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float, Int, UInt8
from PIL import Image

from vinyljax.app.report.style import channel_name
from vinyljax.damage import DamageMap, segment_columns
from vinyljax.regimes import REGIME_NAMES, Kind
from vinyljax.runtime.spectra import TINY, hann_window, power, stft
from vinyljax.spans import touching

ROWS = 256  # row `r` starts at (r / ROWS) ** 2 of half the sample rate, which gives music room
Levels = UInt8[np.ndarray, "rows _columns"]

_DARKEST_DB, _BRIGHTEST_DB = -93, -3  # noise has its own level in each bin, in dBFS
_COLOURS = ((10, 10, 24), (59, 22, 100), (150, 44, 110), (232, 100, 60), (252, 236, 170))
_SHORTEST_SPECTRUM, _LONGEST_SPECTRUM_SECONDS = 64, 0.023
_FRAMES_AT_ONCE = 1 << 17  # in the spectra that are computed together, which bounds the memory
_ONE_PLACE_SECONDS = 0.05  # events that are this close are heard as one
_SAME_FLAW_SECONDS = 0.005  # a flaw is often several events: one in each channel, or a thump too
_CONFIDENCE_STEP = 0.05


class Envelope:
    """The peak of each of a recording's equal bins, over all channels, gathered block by block."""

    def __init__(self, frames: int, bins: int) -> None:
        self.peaks = np.zeros(max(1, min(bins, frames)), np.float32)
        self._edges = np.arange(len(self.peaks)) * frames // len(self.peaks)
        self._position = 0

    def add(self, block: Float[np.ndarray, "frames channels"]) -> None:
        if not len(block):
            return
        start, self._position = self._position, self._position + len(block)
        first = np.searchsorted(self._edges, start, side="right") - 1
        bins = slice(first, np.searchsorted(self._edges, self._position))
        offsets = np.maximum(self._edges[bins] - start, 0) * block.shape[1]
        peaks = np.maximum.reduceat(np.abs(block).ravel(), offsets)
        self.peaks[bins] = np.maximum(self.peaks[bins], peaks)


class Strip:
    """A map's segments as arrays, from which any stretch can be drawn quickly."""

    def __init__(self, damage: DamageMap) -> None:
        times, regimes = segment_columns(damage.segments)
        self._borders = np.append(0.0, times[:, 1])
        lengths = np.diff(self._borders) * (regimes == np.arange(len(REGIME_NAMES))[:, None])
        self._seconds_so_far = np.pad(lengths.cumsum(axis=1), [(0, 0), (1, 0)])

    def shares(self, start: float, end: float, bins: int) -> Float[np.ndarray, "regimes bins"]:
        """Return each regime's share of each of the equal bins between two times."""
        edges = np.linspace(start, end, bins + 1)
        seconds = np.diff([np.interp(edges, self._borders, row) for row in self._seconds_so_far])
        shares = seconds * bins / (end - start or 1)
        return np.where(shares > 1e-6, shares, 0)


def click_rates(damage: DamageMap, bins: int) -> Float[np.ndarray, " bins"]:
    """Count the events of all channels in the second around each of a recording's equal bins."""
    table, seconds = damage.events.table, damage.source.seconds or 1.0
    times = table["start"][table["kind"] != Kind.THUMP] / damage.source.sample_rate
    centres = (np.arange(bins) + 0.5) * seconds / bins
    width = min(max(1.0, seconds / bins), seconds)
    low = np.clip(centres - width / 2, 0, seconds - width)
    return (np.searchsorted(times, low + width) - np.searchsorted(times, low)) / width


def spectrogram(
    sound: Float[np.ndarray, "channels frames"], rate: int, start: int, stop: int, columns: int
) -> Levels:
    """Draw the frames from `start` to `stop`. A close view uses short spectra, to place a click."""
    wanted = min((stop - start) / 48, _LONGEST_SPECTRUM_SECONDS * rate)
    size = max(_SHORTEST_SPECTRUM, 1 << round(np.log2(max(wanted, 1))))
    # Each column gets a spectrum. They overlap by at least half, so no click falls between two.
    width = (stop - start) / columns
    hop = min(1 << int(np.log2(max(width, 1))), size // 2)
    padded = np.pad(sound, [(0, 0), ((size - hop) // 2, size + hop)])
    levels = shades(padded[:, start : stop + size + hop], size, size // hop)
    firsts = (np.arange(columns) * width / hop).astype(int)
    return np.max([levels[:, firsts + later] for later in range(ceil(width / hop))], axis=0)


def shades(sound: Float[np.ndarray, "channels frames"], size: int, overlap: int) -> Levels:
    """Compute the spectra as `stft` does, and give their mean power in shades from 0 to 255."""
    rows = np.rint((np.arange(ROWS) / ROWS) ** 2 * (size // 2)).astype(int)
    step, parts = _FRAMES_AT_ONCE // overlap, []
    for start in range(0, sound.shape[1] - size + 1, step):
        spectra = stft(sound[:, start : start + step + size - 1], hann_window(size), overlap)
        highest = np.maximum.reduceat(power(spectra).mean(axis=0), rows, axis=1)
        shade = (10 * np.log10(highest + TINY) - _DARKEST_DB) / (_BRIGHTEST_DB - _DARKEST_DB)
        parts.append((255 * shade.clip(0, 1)).astype(np.uint8))
    return np.concatenate(parts).T


def paint(levels: Levels, quality: int) -> bytes:
    """Colour a spectrogram, and return it as a JPEG with the low frequencies at the bottom."""
    stops = np.linspace(0, 255, len(_COLOURS))
    palette = [np.interp(np.arange(256), stops, part) for part in np.transpose(_COLOURS)]
    picture, file = Image.fromarray(levels[::-1]), BytesIO()
    picture.putpalette(np.column_stack(palette).astype(np.uint8).tobytes())
    picture.convert("RGB").save(file, "JPEG", quality=quality, subsampling=0)
    return file.getvalue()


class Ranking(NamedTuple):
    """Events in order: their rows in the map's table, and the keys that they are sorted by."""

    rows: Int[np.ndarray, " ranked"]
    keys: Float[np.ndarray, "ranked 3"]

    def rank_of(self, key: list[float]) -> float:
        """Find the place of a key. One that is not listed lies halfway between its neighbours."""
        rank = bisect_left(self.keys, key, key=list)
        return rank if self.keys[rank : rank + 1].tolist() == [key] else rank - 0.5


def harm(table: np.ndarray) -> Float[np.ndarray, " events"]:
    """Rate each event by its size and its length. If none has a size, confidence stands in."""
    size = table["size"] if np.isfinite(table["size"]).any() else table["confidence"]
    return np.nan_to_num(size) * np.sqrt(table["end"] - table["start"])


def rank_events(damage: DamageMap) -> dict[str, Ranking]:
    """Rank the events that are repaired, the "worst" first and the most "unsure" first.

    Of several events at one place, each ranking has only its first.
    """
    table, rate = damage.events.table, damage.source.sample_rate
    spared = [*damage.marked, *(one[:2] for one in damage.segments if one.regime == "clean")]
    starts, ends = np.sort(np.array(spared).reshape(-1, 2), axis=0).T
    middles = (table["start"] + table["end"]) / (2 * rate)
    is_repaired = np.searchsorted(starts, middles) == np.searchsorted(ends, middles)
    is_listed, harms = is_repaired & (table["kind"] != Kind.THUMP), harm(table)
    places = table["start"] // max(_ONE_PLACE_SECONDS * rate, 1)

    def ranked_by(first: np.ndarray) -> Ranking:
        rows = np.lexsort((-harms, first))  # ties stay in the table's order, which is by start
        rows = rows[is_listed[rows]]
        rows = rows[np.sort(np.unique(places[rows], return_index=True)[1])]
        return Ranking(rows, np.column_stack([first[rows], -harms[rows], table["start"][rows]]))

    # Among events that are about equally unsure, the largest would cost the music most.
    sureness = np.floor(table["confidence"] / np.float32(_CONFIDENCE_STEP))
    return {"worst": ranked_by(np.zeros(len(table))), "unsure": ranked_by(sureness)}


def describe_event(damage: DamageMap, row: int) -> dict[str, Any]:
    """Describe an event to a page. Its "flaw" also spans the events that lie right beside it."""
    table, (_, rate, channels, frames) = damage.events.table, damage.source
    event, size, reach = damage.events[row], table["size"][row], round(_SAME_FLAW_SECONDS * rate)
    start, end = table["start"][row] - reach, table["end"][row] + reach
    near = touching(table, start, end)
    flaw = np.clip([min(start, near["start"].min()), max(end, near["end"].max())], 0, frames)
    return event._asdict() | {
        "channel": channel_name(event.channel, channels),
        "decibels": round(20 * np.log10(size)) if size > 0 else None,
        "flaw": (flaw / rate).tolist(),
    }
