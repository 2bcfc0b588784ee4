"""The procedural benchmark: every excerpt of the corpus, damaged by its seeded recipe."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from train.data.cache import cache_key
from train.data.music import Recording, excerpts_of, listed_recordings, own_recordings
from train.data.packages import PackageSource, read_list
from vinyljax.degradation.levels import from_db, rms
from vinyljax.degradation.recipes import RECIPE_NAMES, apply_recipe
from vinyljax.degradation.truth import Damaged

__all__ = ["Benchmark", "Case", "load_benchmark", "over_a_floor"]

# Lossy coding empties the top band, which would give every click away.
NOISE_FLOOR_DB = -60.0
# Raise this when an excerpt changes, so that cached features are made again.
_REVISION = 1


def over_a_floor(
    music: Float[np.ndarray, "*shape"], rng: np.random.Generator
) -> Float[np.ndarray, "*shape"]:
    """Add white noise at `NOISE_FLOOR_DB` against the music's RMS."""
    noise = rng.standard_normal(music.shape, np.float32)
    return music + noise * np.float32(rms(music) * from_db(NOISE_FLOOR_DB))


class Case(NamedTuple):
    """One excerpt: number `position` of `recording`, damaged by `RECIPE_NAMES[recipe]`."""

    index: int  # type: ignore[assignment]
    split: str
    recording: str
    recipe: int
    position: int


@dataclass(frozen=True)
class Benchmark:
    recordings: dict[str, Recording]
    cases: tuple[Case, ...]
    seed: int

    @property
    def key(self) -> str:
        """Changes whenever any excerpt would."""
        music = [(item.sha256, item.split) for item in self.recordings.values()]
        return cache_key(music, self.seed, _REVISION)

    def split(self, name: str) -> list[Case]:
        return [case for case in self.cases if case.split == name]

    def clean(self, case: Case) -> Float[np.ndarray, " samples"]:
        music = np.asarray(excerpts_of(self.recordings[case.recording])[case.position])
        return over_a_floor(music, np.random.default_rng([self.seed, case.index, 0]))

    def excerpt(self, case: Case) -> Damaged:
        rng = np.random.default_rng([self.seed, case.index, 1])
        return apply_recipe(self.clean(case), case.recipe, rng)


def load_benchmark(
    music: Path | None = None, seed: int = 0, source: PackageSource | None = None
) -> Benchmark:
    """The benchmark on the listed corpus, fetched if need be, or on a folder of `music`.

    Args:
        music: A folder of your own clean recordings, or None for our corpus.
        seed: Decides the damage of every excerpt.
        source: Where to get the packages; by default what the environment or apt offers.

    Returns:
        The recordings and their cases, split into fit, validation and test.
    """
    if music is None:
        recordings = listed_recordings(read_list("corpus.tsv"), source)
    else:
        recordings = own_recordings(music)
    cases: list[Case] = []
    for recording in recordings:
        for position in range(len(excerpts_of(recording))):
            recipe = len(cases) % len(RECIPE_NAMES)
            cases.append(Case(len(cases), recording.split, recording.name, recipe, position))
    return Benchmark({item.name: item for item in recordings}, tuple(cases), seed)
