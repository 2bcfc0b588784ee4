"""The benchmark's clean excerpts under the wear model, in place of the recipes."""

from pathlib import Path

import numpy as np

from train.data.benchmark import Benchmark, Case
from train.data.cache import cache_key
from vinyljax.degradation import naming, playback, truth, wear

__all__ = ["WornBenchmark"]


class WornBenchmark(Benchmark):
    """The same music and splits; each excerpt has a state of wear of its own."""

    @property
    def key(self) -> str:
        code = (Path(str(module.__file__)) for module in (naming, playback, truth, wear))
        return cache_key(super().key, Path(__file__), *code)

    def excerpt(self, case: Case) -> truth.Damaged:
        rng = np.random.default_rng([self.seed, case.index, 2])
        return wear.apply_wear(self.clean(case), wear.draw_wear(rng), rng)
