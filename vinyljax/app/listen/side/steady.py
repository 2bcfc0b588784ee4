"""Plan the steady-noise settings that are being tried. What has to be measured is measured once."""

import threading
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from vinyljax.app.listen.side.draft import Draft
from vinyljax.app.listen.side.pair import Pair
from vinyljax.damage import SteadyNoise
from vinyljax.io.audio.encoding import Audio
from vinyljax.noise.plan import NoisePlan, measure_noise, plan_cleanup

__all__ = ["Planner"]

_READ_FRAMES = 1 << 18


class Planner:
    def __init__(self, pair: Pair) -> None:
        self._pair, self._measuring = pair, threading.Lock()
        self._measured: dict[object, SteadyNoise] = {}

    def plan(self, draft: Draft) -> NoisePlan:
        cleanup, frames = draft.cleanup, draft.saved.source.frames

        def original() -> Iterator[Audio]:
            for start in range(0, frames, _READ_FRAMES):
                sounds = self._pair.read(start, min(start + _READ_FRAMES, frames))
                yield sounds[0].T.astype(np.float64)

        with self._measuring:
            if cleanup and (where := (cleanup.hum_hz, cleanup.noise)) not in self._measured:
                self._measured[where] = measure_noise(cleanup, draft.saved, original)
        noise = self._measured.get((cleanup.hum_hz, cleanup.noise))
        return plan_cleanup(cleanup, replace(draft.saved, keep=draft.changes.keep), original, noise)
