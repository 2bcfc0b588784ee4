"""The streaming passes over one recording. Each imports its own machinery, which is slow."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import numpy as np

from vinyljax.app.batch.plan import Job
from vinyljax.app.batch.settings import Settings
from vinyljax.app.batch.unchanged import Unchanged
from vinyljax.app.process import give_back_memory
from vinyljax.damage import DamageMap, Source, is_drawn
from vinyljax.errors import InputError
from vinyljax.io.audio.encoding import Audio
from vinyljax.io.audio.pair import write_pair
from vinyljax.io.audio.reader import AudioReader, open_audio
from vinyljax.io.audio.writer import written_encoding
from vinyljax.io.markers.files import add_labels, read_damage
from vinyljax.io.markers.label_map import with_drawn
from vinyljax.io.timecodes import format_time
from vinyljax.noise.overs import Overs
from vinyljax.pipeline.kept import Kept

__all__ = ["Passes", "corrections", "search_excerpt"]

TYPICAL_BYTES_A_SAMPLE = 0.3  # to guess at progress through a compressed file of no stated length
_FRAMES_BETWEEN_TRIMS = 1 << 21


def corrections(
    settings: Settings,
    blocks: Iterable[Audio],
    damage: DamageMap,
    first: int = 0,
    kept: Kept | None = None,
) -> Iterator[tuple[Audio, Audio]]:
    from vinyljax.models.folder import DEFAULT_MODEL
    from vinyljax.pipeline.repair import repair_blocks

    model, only, strength = settings.model or DEFAULT_MODEL, settings.only, settings.strength
    return repair_blocks(
        blocks, damage, only=only, strength=strength, model=model, kept=kept, first=first
    )


def search_excerpt(settings: Settings, audio: Audio, sample_rate: int) -> DamageMap:
    """For a click that the user has heard there, so the search is the keenest."""
    return _detect(settings._replace(sensitivity="strong"), [audio], sample_rate, audio.shape[1])


def _detect(
    settings: Settings,
    blocks: Iterable[Audio],
    rate: int,
    channels: int,
    name: str = "the excerpt",
    kept: Kept | None = None,
) -> DamageMap:
    from vinyljax.models.folder import DEFAULT_MODEL
    from vinyljax.pipeline.detect import detect_blocks

    model, sensitivity = settings.model or DEFAULT_MODEL, settings.sensitivity
    return detect_blocks(
        blocks, rate, channels, model=model, sensitivity=sensitivity, path=name, kept=kept
    )


class Passes:
    """`progress` is told how many passes are done, as 1.5 halfway through the second."""

    def __init__(self, job: Job, reader: AudioReader, progress: Callable[[float], None]) -> None:
        self.job, self.settings, self.reader, self.progress = job, job.settings, reader, progress
        self.frames = reader.frames or job.size / reader.channels / TYPICAL_BYTES_A_SAMPLE
        self.done = 0
        self.warnings: list[str] = []
        self._overs = Overs()
        self._detected: np.ndarray | None = None  # the events, before the user added any
        self._kept = Kept() if self.settings.repair or self.settings.report else None

    def detect(self, sensitivity: str | None = None) -> DamageMap:
        from vinyljax.album.wow_watch import WowWatch
        from vinyljax.noise.survey import Survey

        reader, survey = self.reader, Survey(self.reader.sample_rate)
        settings = self.settings._replace(sensitivity=sensitivity or self.settings.sensitivity)
        wow = WowWatch(reader.sample_rate)
        blocks = wow.watch(survey.watch(self._tracked()))
        damage = _detect(
            settings, blocks, reader.sample_rate, reader.channels, self.job.name, self._kept
        )
        return self._with_keep(replace(damage, noise=survey.result(), wow=wow.result()))

    def load(self, path: Path) -> DamageMap:
        reader = self.reader
        frames = reader.frames or sum(map(len, reader.blocks()))
        source = Source(self.job.name, reader.sample_rate, reader.channels, frames)
        # Our own map is vouched for by its receipt, wherever the recording has moved.
        is_given = self.settings.damage and not self.job.resumed
        warn = self.warnings.append if is_given else lambda doubt: None
        return self._with_keep(read_damage(path, source, self._locate, warn=warn))

    def with_marks_of(self, path: Path, found: DamageMap) -> DamageMap:
        """The stored map with what is `found` in place of its own detection."""
        stored = self.load(path)
        detected = ("segments", "events", "model", "sensitivity", "noise")
        damage = replace(stored, **{name: getattr(found, name) for name in detected})
        return with_drawn(damage, stored.events.table[is_drawn(stored.events.table)])

    def add(self, damage: DamageMap) -> DamageMap:
        """The labels mark what was missed, so the search under a rough one is the keenest."""
        if not self.settings.damage:
            self._detected = damage.events.table
        locate = cache(lambda: self._locate("strong"))
        for path in self.settings.add:
            damage = add_labels(path, damage, locate, warn=self.warnings.append)
        return damage

    def measure(self, damage: DamageMap) -> DamageMap:
        from vinyljax.noise.plan import with_measures

        return with_measures(damage, self.reader.blocks)

    def _locate(self, sensitivity: str | None = None) -> DamageMap:
        """Detection for rough labels: a pass that the progress bar has not counted on."""
        passes = Passes(self.job, self.reader, lambda done: None)
        return passes.detect(sensitivity)

    def repair(self, damage: DamageMap, repaired: Path, removed: Path) -> float:
        """Returns the share of the samples that changed."""
        source, settings = damage.source, self.settings
        pairs = corrections(settings, self._tracked(), damage, kept=self._kept)
        write = partial(write_pair, self.reader, source.frames)
        if settings.add or (settings.damage and not self.job.resumed):
            unchanged = Unchanged(damage, self._detected, settings)
            if settings.cleanup:  # which changes every sample, so the clicks are watched before it
                changed = write(self._cleaned(unchanged.passing(pairs), damage), repaired, removed)
            else:
                changed = write(self._cleaned(pairs, damage), repaired, removed, unchanged.watch)
            self.warnings += unchanged.explanations()
        else:
            changed = write(self._cleaned(pairs, damage), repaired, removed)
        self.warnings += self._overs.warnings()
        return changed / (source.frames * source.channels)

    def report(self, damage: DamageMap, path: Path, repaired: Path | None) -> None:
        from vinyljax.app.report.page import write_report

        write = partial(
            write_report, path, damage, tags=self.reader.tags, index=self.job.index_link
        )
        if repaired is None:
            pairs = corrections(self.settings, self.reader.blocks(), damage, kept=self._kept)
            write(self._tracked(), (original - correction for original, correction in pairs))
            return
        with open_audio(repaired) as result:
            write(self._tracked(), result.blocks(), followed=self.settings.cleanup)

    def plot(self, damage: DamageMap, path: Path) -> None:
        from vinyljax.app.report.plot import write_plot

        write_plot(path, damage, self._tracked())

    def _cleaned(
        self, pairs: Iterator[tuple[Audio, Audio]], damage: DamageMap
    ) -> Iterator[tuple[Audio, Audio]]:
        """The steady noise comes out, if that was asked for, and what will clip is counted."""
        if self.settings.cleanup:
            from vinyljax.noise.plan import plan_cleanup
            from vinyljax.noise.stream import clean_blocks

            plan = plan_cleanup(self.settings.cleanup, damage, self.reader.blocks)
            self.warnings += plan.notes
            pairs = clean_blocks(pairs, plan)
        return pairs if written_encoding(self.reader)[0].floating else self._overs.passing(pairs)

    def _with_keep(self, damage: DamageMap) -> DamageMap:
        seconds = damage.source.seconds
        for start, _ in self.settings.keep:
            # In a folder, one span serves recordings of many lengths.
            if start >= seconds and not self.job.in_folder:
                raise InputError(
                    f"--keep starts at {format_time(start, 1)}, "
                    f"but the recording ends at {format_time(seconds, 1)}"
                )
        spans = {(start, min(end, seconds)) for start, end in self.settings.keep if start < seconds}
        return replace(damage, keep=tuple(sorted(spans.union(damage.keep))))

    def _tracked(self) -> Iterator[Audio]:
        count = 0
        for block in self.reader.blocks():
            yield block
            count += len(block)
            if count % _FRAMES_BETWEEN_TRIMS < len(block):
                give_back_memory()
            self.progress(self.done + min(1.0, count / self.frames))
        self.frames, self.done = count, self.done + 1
