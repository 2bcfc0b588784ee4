"""A passage of a side as `album` will write it, at the loudness of the repaired sound."""

import threading
from collections.abc import Iterator
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from jaxtyping import Float32

from vinyljax.album.correction import (
    Faults,
    Playback,
    corrected,
    corrected_passage,
    faults_of,
    mended,
)
from vinyljax.album.declip import window_frames
from vinyljax.album.loudness import measure
from vinyljax.app.batch.edition import playback_of
from vinyljax.app.listen.edits import Draft
from vinyljax.app.listen.preview import Preview
from vinyljax.app.listen.recording import Recording
from vinyljax.app.listen.task import Task
from vinyljax.damage import Source
from vinyljax.runtime.windows import Audio
from vinyljax.store.albums import AlbumDecisions

CHOICES = ("played_at", "rpm", "speed", "preamp", "curve", "wow", "declip")
_DRAWN_HZ = np.geomspace(20, 20_000, 91)
_PROBES, _PROBE_SECONDS = 12, 0.4  # the excerpts whose loudness stands for the side's
_DECLIP_MARGIN_SECONDS = 0.25


class AlbumSound:
    """Plays a side with an album's corrections. Wow, clipping and DC wait for `measure`."""

    def __init__(self, recording: Recording, source: Source) -> None:
        self._recording, self._source = recording, source
        self._measures: dict[float | None, Task] = {}  # by `_wow_rpm`; each result is `Faults`
        self._gain = lru_cache(16)(self._equal_gain)
        # One window of the declipper can take a second, so the last few are kept.
        self._declipped, self._declipping = lru_cache(4)(self._declip), threading.Lock()

    @property
    def is_measuring(self) -> bool:
        return any(task.is_running for task in [*self._measures.values()])

    @property
    def problem(self) -> str | None:
        return next(filter(None, (task.problem for task in [*self._measures.values()])), None)

    def measure(self, chosen: AlbumDecisions) -> None:
        """Start to measure the faults that these choices need, unless that has been done."""
        rate, rpm = self._source.sample_rate, _wow_rpm(chosen)

        def work(_: object) -> Faults:
            sounds = self._recording.repaired_blocks(), self._recording.original_blocks()
            return faults_of(*sounds, rate, rpm or None, wow=chosen.wow)

        if rpm not in self._measures or self._measures[rpm].problem:
            self._measures[rpm] = Task(work)

    def read(
        self, preview: Preview, draft: Draft, chosen: AlbumDecisions, start: int, stop: int
    ) -> Float32[np.ndarray, "channels frames"]:
        """Read these frames of the corrected side. Past its end they are silent."""
        _, rate, channels, frames = self._source
        playback, faults, size = playback_of(chosen), self._faults(chosen), window_frames(rate)

        def master(low: int, high: int) -> Iterator[Audio]:
            if not faults.rails:
                yield preview.read(draft, low, min(high, frames))[1].T
                return
            for first in range(low // size * size, min(high, frames), size):
                with self._declipping:
                    window = self._declipped(preview, draft, first)
                yield window[max(low - first, 0) : high - first]

        samples = np.zeros((channels, stop - start), np.float32)
        if start * playback.speed < frames:
            sound = corrected_passage(master, (start, stop), rate, playback, faults)
            samples[:, : len(sound)] = sound.T * self._gain(playback)
        return samples

    def state(self, chosen: AlbumDecisions) -> dict[str, Any]:
        """Return what the page's form shows. Each note is about the choice of its name."""
        playback, found = playback_of(chosen), self._found(chosen)
        choices = chosen.model_dump(include={*CHOICES}) | {"curve": chosen.curve or "riaa"}
        notes = (
            {} if found else dict.fromkeys(("wow", "declip"), "this side is still being measured")
        )
        if found and found.sway:
            notes["wow"] = f"wow of {100 * found.sway.depth:.2f} % was found on this side"
        elif found and chosen.wow:
            notes["wow"] = "no wow was found on this side, so this changes nothing"
        if found and not found.rails:
            notes["declip"] = "this side is not clipped, so this changes nothing"
        if chosen.is_78_with_no_curve:
            notes["rpm"] = "a 78 was seldom cut for the RIAA curve, so try the others"
        gains = abs(np.stack([playback.curve.response(_DRAWN_HZ), playback.response(_DRAWN_HZ)]))
        record, change = (20 * np.log10(gains)).round(2).tolist()
        return {
            "revision": repr([choices, [fault is None for fault in self._faults(chosen)]]),
            "choices": choices,
            "speed": playback.speed,
            "notes": notes,
            "turnover": round(playback.curve.turnover, 1),
            "rolloff": round(playback.curve.rolloff, 1),
            "curves": {"record": record, "change": change},
        }

    def _found(self, chosen: AlbumDecisions) -> Faults | None:
        task = self._measures.get(_wow_rpm(chosen))
        return task.result if task else None

    def _any_faults(self) -> Faults:
        """Return the clipping and the DC offset, which are the same in every measurement."""
        results = (task.result for task in [*self._measures.values()] if task.result)
        return next(results, Faults())._replace(sway=None)

    def _faults(self, chosen: AlbumDecisions) -> Faults:
        found = self._found(chosen) or self._any_faults()
        return found if chosen.declip else found._replace(rails=None)

    def _declip(self, preview: Preview, draft: Draft, first: int) -> Audio:
        """Restore the peaks of the declipper's window that starts at this frame."""
        _, rate, _, frames = self._source
        size, margin = window_frames(rate), round(_DECLIP_MARGIN_SECONDS * rate)
        low, before = max(first - margin, 0), min(first, size)
        sounds = preview.read(draft, low, min(first + size + margin, frames))
        # Silence in front keeps the windows where the whole side has them.
        transfer, master = np.pad(sounds, [(0, 0), (0, 0), (before - (first - low), 0)])
        blocks = mended([master.T], [transfer.T], rate, Faults(self._any_faults().rails))
        return np.concatenate(list(blocks))[before : before + size]

    @cached_property
    def _probe(self) -> Audio:
        """Short excerpts from all over the side, each faded at its ends."""
        _, rate, _, frames = self._source
        length = min(round(_PROBE_SECONDS * rate), frames)
        ends = np.minimum(np.arange(length), np.arange(length)[::-1])
        fade = np.minimum(ends / (0.05 * length), 1).astype(np.float32)
        starts = np.linspace(0, frames - length, _PROBES + 2)[1:-1].astype(int).tolist()
        parts = (self._recording.read(start, start + length)[1] for start in starts)
        return np.hstack([(one - one.mean(axis=1, keepdims=True)) * fade for one in parts]).T

    def _equal_gain(self, playback: Playback) -> float:
        """Return one gain for the whole side, as `album` has, so that a soft passage stays soft."""
        rate = self._source.sample_rate
        after = measure(corrected([self._probe], rate, rate, playback), rate).lufs
        before = measure([self._probe], rate).lufs
        return 1.0 if before is None or after is None else 10 ** ((before - after) / 20)


def _wow_rpm(chosen: AlbumDecisions) -> float | None:
    """Return the speed at which to look for wow: 0 if it is unknown, or None to leave wow in."""
    return (chosen.played_at or chosen.rpm or 0) if chosen.wow else None
