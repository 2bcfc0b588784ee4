"""The one way from a recording to its repair, for arrays and for files alike.

    detect -> damage map -> choose -> clicks -> cleaned -> (original, correction)

A repair depends only on the audio and the map, so an edited map is repaired like a new one.
"""

from collections.abc import Callable, Collection, Iterable
from dataclasses import replace
from pathlib import Path

from vinyljax.album.wow import WowWatch
from vinyljax.clipping import Overs
from vinyljax.damage import DamageMap, Source, SteadyNoise
from vinyljax.models.base import Model
from vinyljax.models.folder import load_model
from vinyljax.noise.choice import suggested
from vinyljax.noise.cleaning import clean_blocks
from vinyljax.noise.mono_crackle import mono_crackle
from vinyljax.noise.plan import NoisePlan, plan_cleanup, with_measures
from vinyljax.noise.settings import Cleanup
from vinyljax.noise.survey import Survey
from vinyljax.pipeline.click_repair import repair_blocks
from vinyljax.pipeline.detection import detect_blocks
from vinyljax.runtime.streams import Spool, as_float32
from vinyljax.runtime.windows import Audio, Pairs


class Passes:
    """The streaming passes over one recording, with one model.

    Args:
        model: As for `load_model`.
        source: The recording. Its length need not be known.
        read: Gives its blocks anew, for steady noise that the map has not measured.
        only: The regimes to repair.
        strength: Scales the removal of crackle.
        will_repair: Whether to keep what detection estimates, so that the network runs only once.
        can_clip: Whether the result will be stored as integers.
    """

    def __init__(
        self,
        model: str | Path | Model,
        source: Source,
        read: Callable[[], Iterable[Audio]] = list,
        *,
        only: Collection[str] | None = None,
        strength: float = 1.0,
        will_repair: bool = False,
        can_clip: bool = False,
    ) -> None:
        self.model, self._source, self._read = load_model(model), source, read
        self._only, self._strength, self._can_clip = only, strength, can_clip
        self._kept, self._overs = Spool() if will_repair else None, Overs()
        self.cleanup = Cleanup()  # the steady noise to take out, once `choose` has run
        self._plan: NoisePlan | None = None

    @property
    def warnings(self) -> list[str]:
        """Where the repair so far has fallen short of what was asked, or will clip."""
        return [*(self._plan.notes if self._plan else ()), *self._overs.warnings()]

    def detect(self, blocks: Iterable[Audio], sensitivity: str) -> DamageMap:
        """Find the clicks, and in the same pass measure the steady noise and the wow."""
        rate = self._source.sample_rate
        survey, wow = Survey(rate, surface=self.model.surface), WowWatch(rate)
        damage = self.search(wow.watch(survey.watch(map(as_float32, blocks))), sensitivity)
        return replace(damage, noise=survey.result(), wow=wow.result())

    def search(self, blocks: Iterable[Audio], sensitivity: str) -> DamageMap:
        """Find the clicks alone."""
        path, rate, channels, _ = self._source
        return detect_blocks(
            blocks,
            rate,
            channels,
            model=self.model,
            sensitivity=sensitivity,
            path=path,
            kept=self._kept,
        )

    def choose(
        self, damage: DamageMap, chosen: Cleanup, left: Collection[str], auto: bool
    ) -> DamageMap:
        """Follow the map's verdict in the stages `left` open. The map records what came of it."""
        if left:
            damage = with_measures(damage, self._read, self.model.surface)
            chosen = chosen.filled_from(suggested(damage), left)
        self.cleanup = chosen
        return replace(damage, auto=chosen.flags if auto else None)

    def repair(self, blocks: Iterable[Audio], damage: DamageMap) -> Pairs:
        """Yield `(original, correction)` blocks. The repaired sound is their difference."""
        return self.cleaned(self.clicks(blocks, damage), damage)

    def clicks(self, blocks: Iterable[Audio], damage: DamageMap, first: int = 0) -> Pairs:
        """Repair the clicks alone. `first` is the frame of its recording at which they begin."""
        return repair_blocks(
            blocks,
            damage,
            only=self._only,
            strength=self._strength,
            model=self.model,
            kept=self._kept,
            first=first,
        )

    def plan(self, whole: DamageMap, noise: SteadyNoise | None = None) -> NoisePlan:
        """Plan the steady noise's removal, once. `noise` spares measuring it again."""
        if not self._plan:
            surface, crackle = self.model.surface, mono_crackle(whole, self._only, self._strength)
            self._plan = plan_cleanup(self.cleanup, whole, self._read, noise, surface, crackle)
        return self._plan

    def cleaned(
        self, pairs: Pairs, whole: DamageMap, first: int = 0, wanted: range | None = None
    ) -> Pairs:
        """Add the steady noise to the corrections. The last two arguments are `clean_blocks`'s."""
        pairs = clean_blocks(pairs, self.plan(whole), first, wanted)
        return self._overs.passing(pairs) if self._can_clip else pairs
