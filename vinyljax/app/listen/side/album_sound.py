"""A passage of a side as `album` will write it, at the loudness of the repaired sound."""

import threading
from collections import deque
from collections.abc import Iterator
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from jaxtyping import Float32

from vinyljax.album.correction import (
    Block,
    Faults,
    Playback,
    corrected,
    corrected_passage,
    faults_of,
    mended,
)
from vinyljax.album.declip import window_frames
from vinyljax.album.loudness import measure
from vinyljax.app.batch.album import playback_of
from vinyljax.app.listen.side.draft import Draft
from vinyljax.app.listen.side.pair import Pair
from vinyljax.app.listen.side.preview import Preview
from vinyljax.damage import Source
from vinyljax.store.albums import AlbumDecisions

__all__ = ["CHOICES", "AlbumSound"]

CHOICES = ("played_at", "rpm", "speed", "preamp", "curve", "wow", "declip")
_DRAWN_HZ = np.geomspace(20, 20_000, 91)
_PROBES, _PROBE_SECONDS = 12, 0.4  # the excerpts whose loudness stands for the side's
_FASTEST_LP_RPM = 60
_DECLIP_MARGIN_SECONDS = 0.25


class AlbumSound:
    """Until the side is measured, only the speed and the curves are heard."""

    def __init__(self, pair: Pair, source: Source) -> None:
        self._pair, self._source = pair, source
        self._measured: dict[float | None, Faults] = {}  # by the turntable's speed
        self._windows, self._declipping = (
            deque[tuple[Draft, int, Block]](maxlen=4),
            threading.Lock(),
        )
        self._gain = lru_cache(16)(self._equal_gain)

    def is_measured(self, chosen: AlbumDecisions) -> bool:
        return _rpm(chosen) in self._measured

    def measure(self, chosen: AlbumDecisions) -> None:
        """One pass over the repaired side, and one over the transfer."""
        if not self.is_measured(chosen):
            frames, rate, rpm = self._source.frames, self._source.sample_rate, _rpm(chosen)
            master, transfer = (
                self._pair.repaired_blocks(frames),
                self._pair.original_blocks(frames),
            )
            self._measured[rpm] = faults_of(master, transfer, rate, rpm or None, wow=chosen.wow)

    def read(
        self, preview: Preview, draft: Draft, chosen: AlbumDecisions, start: int, stop: int
    ) -> Float32[np.ndarray, "channels frames"]:
        """The frames are those of the corrected side. Past its end they are silent."""
        _, rate, channels, frames = self._source
        playback, samples = playback_of(chosen), np.zeros((channels, stop - start), np.float32)
        faults = self._faults(chosen)

        def master(low: int, high: int) -> Iterator[Block]:
            high, size = min(high, frames), window_frames(rate)
            if not faults.rails:
                yield preview.read(draft, low, high)[1].T
                return
            for first in range(low // size * size, high, size):
                yield self._declipped(preview, draft, faults, first)[
                    max(low - first, 0) : high - first
                ]

        if start * playback.speed < frames:
            rest = faults._replace(rails=None)
            sound = corrected_passage(master, lambda *_: (), (start, stop), rate, playback, rest)
            samples[:, : len(sound)] = sound.T * self._gain(playback)
        return samples

    def state(self, chosen: AlbumDecisions) -> dict[str, Any]:
        """Each note is on the choice of its name."""
        playback, faults = playback_of(chosen), self._faults(chosen)
        choices = chosen.model_dump(include={*CHOICES}) | {"curve": chosen.curve or "riaa"}
        notes = dict.fromkeys(("wow", "declip"), "this side is still being measured")
        if self.is_measured(chosen):
            found = self._measured[_rpm(chosen)]
            wow = found.sway and f"wow of {100 * found.sway.depth:.2f} % was found on this side"
            none = "no wow was found on this side, so this changes nothing"
            notes = {"wow": wow or none} if chosen.wow else {}
            notes |= (
                {}
                if found.rails
                else {"declip": "this side is not clipped, so this changes nothing"}
            )
        if chosen.curve is None and (chosen.rpm or 0) > _FASTEST_LP_RPM:
            notes["rpm"] = "a 78 was seldom cut for the RIAA curve, so try the others"
        responses = {"record": playback.curve.response, "change": playback.response}
        return {
            "revision": repr([choices, [fault is None for fault in faults]]),
            "choices": choices,
            "speed": playback.speed,
            "notes": notes,
            "corners": {
                "turnover": round(playback.curve.turnover, 1),
                "rolloff": round(playback.curve.rolloff, 1),
            },
            "curves": {
                name: (20 * np.log10(abs(response(_DRAWN_HZ)))).round(2).tolist()
                for name, response in responses.items()
            },
        }

    def _declipped(self, preview: Preview, draft: Draft, faults: Faults, first: int) -> Block:
        """One window of the declipper. It can take a second, so the last few are kept."""
        _, rate, _, frames = self._source
        size, margin = window_frames(rate), round(_DECLIP_MARGIN_SECONDS * rate)
        with self._declipping:
            kept = [one for one in self._windows if one[0] is draft and one[1] == first]
            if kept:
                return kept[0][2]
            low, before = max(first - margin, 0), min(first, size)
            sounds = preview.read(draft, low, min(first + size + margin, frames))
            # Silence in front keeps the windows where the whole side has them.
            transfer, master = np.pad(sounds, [(0, 0), (0, 0), (before - (first - low), 0)])
            blocks = mended([master.T], [transfer.T], rate, Faults(faults.rails))
            window = np.concatenate(list(blocks))[before : before + size]
            self._windows.append((draft, first, window))
            return window

    def _faults(self, chosen: AlbumDecisions) -> Faults:
        any_other = next(iter(self._measured.values()), Faults())._replace(sway=None)
        rails, offset, sway = self._measured.get(_rpm(chosen), any_other)
        return Faults(rails if chosen.declip else None, offset, sway if chosen.wow else None)

    @cached_property
    def _probe(self) -> Block:
        _, rate, _, frames = self._source
        length = min(round(_PROBE_SECONDS * rate), frames)
        ends = np.minimum(np.arange(length), np.arange(length)[::-1])
        fade = np.minimum(ends / (0.05 * length), 1).astype(np.float32)
        starts = np.linspace(0, frames - length, _PROBES + 2)[1:-1].astype(int).tolist()
        parts = (self._pair.read(start, start + length)[1] for start in starts)
        return np.hstack([(one - one.mean(axis=1, keepdims=True)) * fade for one in parts]).T

    def _equal_gain(self, playback: Playback) -> float:
        """One for the whole side, as `album` has, so that a soft passage stays soft."""
        rate = self._source.sample_rate
        after = measure(corrected([self._probe], rate, rate, playback), rate).lufs
        before = measure([self._probe], rate).lufs
        return 1.0 if before is None or after is None else 10 ** ((before - after) / 20)


def _rpm(chosen: AlbumDecisions) -> float | None:
    """It is 0 if unknown. It is None while the wow is left in, since only that depends on it."""
    return (chosen.played_at or chosen.rpm or 0) if chosen.wow else None
