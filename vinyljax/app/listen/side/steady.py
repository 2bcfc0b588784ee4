"""Plan the steady-noise settings that are being tried. What has to be measured is measured once."""

import threading
from dataclasses import replace
from functools import partial

from vinyljax.app.batch.mapping import passes_for
from vinyljax.app.listen.side.draft import Draft
from vinyljax.app.listen.side.pair import Pair
from vinyljax.damage import SteadyNoise
from vinyljax.noise.plan import NoisePlan, measure_noise, plan_cleanup

__all__ = ["Planner"]


class Planner:
    def __init__(self, pair: Pair) -> None:
        self._pair, self._measuring = pair, threading.Lock()
        self._measured: dict[object, SteadyNoise] = {}

    def plan(self, draft: Draft) -> NoisePlan:
        cleanup, frames = draft.cleanup, draft.saved.source.frames
        original = partial(self._pair.original_blocks, frames)
        with self._measuring:
            if cleanup and (where := (cleanup.hum_hz, cleanup.noise)) not in self._measured:
                self._measured[where] = measure_noise(cleanup, draft.saved, original)
        noise = self._measured.get((cleanup.hum_hz, cleanup.noise))
        damage = replace(draft.saved, keep=draft.changes.keep)
        surface = passes_for(draft.decisions, damage.source).model.surface
        return plan_cleanup(cleanup, damage, original, noise, surface)
