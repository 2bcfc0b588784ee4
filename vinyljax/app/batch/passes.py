"""The streaming passes over one recording. Each imports its own machinery, which is slow."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import cache, cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from vinyljax.app.batch.patching import (
    MARGIN_SECONDS,
    REACH_SECONDS,
    Pairs,
    excerpt_of,
    patched,
)
from vinyljax.app.batch.plan import Job
from vinyljax.app.batch.unchanged import Unchanged
from vinyljax.app.process import give_back_memory
from vinyljax.damage import EVENT_DTYPE, DamageMap, Events, Segment, Source
from vinyljax.errors import InputError, naming
from vinyljax.io.audio.encoding import Audio
from vinyljax.io.audio.pair import write_pair
from vinyljax.io.audio.reader import AudioReader, open_audio
from vinyljax.io.audio.writer import written_encoding
from vinyljax.io.markers.files import add_labels, read_damage
from vinyljax.io.markers.label_map import damage_from_labels
from vinyljax.io.markers.labels import parse_labels
from vinyljax.io.text import read_text
from vinyljax.io.timecodes import format_time
from vinyljax.limits import MAX_LABEL_BYTES
from vinyljax.noise.choice import suggested
from vinyljax.noise.overs import Overs
from vinyljax.noise.settings import Cleanup
from vinyljax.pipeline.kept import Kept
from vinyljax.store.cache import cached_damage
from vinyljax.store.decisions import Decisions, Labels
from vinyljax.store.document import Given
from vinyljax.store.recipes import shipped_models
from vinyljax.store.stamps import checksum_of, source_of, stamp, watched

if TYPE_CHECKING:
    from vinyljax.surface.estimate import Surface

__all__ = ["Earlier", "Passes", "corrections", "search_excerpt", "surface_of"]

TYPICAL_BYTES_A_SAMPLE = 0.3  # to guess at progress through a compressed file of no stated length
_FRAMES_BETWEEN_TRIMS = 1 << 21


class Earlier(NamedTuple):
    """A repaired file, and the seconds at which the marks have changed since it was written."""

    repaired: Path
    changed: list[tuple[float, float]]


def corrections(
    decisions: Decisions,
    blocks: Iterable[Audio],
    damage: DamageMap,
    first: int = 0,
    kept: Kept | None = None,
    whole: DamageMap | None = None,
) -> Pairs:
    from vinyljax.pipeline.repair import repair_blocks

    model, only, strength = _model(decisions), decisions.only, decisions.strength
    return repair_blocks(
        blocks,
        damage,
        only=only,
        strength=strength,
        model=model,
        kept=kept,
        first=first,
        whole=whole,
    )


def search_excerpt(
    decisions: Decisions, audio: Audio, sample_rate: int, sensitivity: str, kept: Kept | None = None
) -> DamageMap:
    from vinyljax.pipeline.detect import detect_blocks

    shape, model = (sample_rate, audio.shape[1]), _model(decisions)
    return detect_blocks(
        [audio], *shape, model=model, sensitivity=sensitivity, path="the excerpt", kept=kept
    )


def surface_of(decisions: Decisions) -> "Surface | None":
    """That of the user's own model. None stands for the shipped one."""
    if not isinstance(model := _model(decisions), Path):
        return None
    from vinyljax.surface.stored import read_surface

    return read_surface(model)


def _model(decisions: Decisions) -> str | Path:
    from vinyljax.models.folder import DEFAULT_MODEL

    if not (model := decisions.model) or model in shipped_models():
        return model or DEFAULT_MODEL
    if not Path(model).is_dir():
        raise InputError(f"its model, {model}, cannot be found; name it with --model")
    return Path(model)


class Passes:
    """`decisions` are those of `start`, as the job's flags change them.

    `progress` is told how many passes are done, as 1.5 halfway through the second.
    """

    def __init__(self, job: Job, reader: AudioReader, start: Decisions) -> None:
        self.job, self.reader, settings = job, reader, job.settings
        self.progress: Callable[[float], None] = lambda done: None
        self.warnings: list[str] = []
        self.cleanup = Cleanup()  # with what --auto chose, once there is a map
        self.given: Path | None = None  # a map that has yet to be stored
        self._frames = reader.frames or job.size / reader.channels / TYPICAL_BYTES_A_SAMPLE
        self._done, self._overs, self._kept = (
            0,
            Overs(),
            Kept() if settings.repair or settings.report else None,
        )
        self._base: DamageMap | None = None  # the given map, if it has been read
        self._detected: np.ndarray | None = None  # the events, before the user added any

        self.decisions = start.with_flags(settings.flags, settings.forget)
        if settings.damage:
            self._take_map(settings.damage)
        for path in settings.add:
            self._take_labels(path)
        marks = self._within("--keep", settings.keep), self._within("--spare", settings.spare)
        self.decisions = self.decisions.with_marks(*marks)
        if (
            self.decisions.damage
            and {"model", "sensitivity"} & settings.flags.keys()
            and not self.given
        ):
            self.warnings.append(
                "its events are those of your own map; --forget damage detects anew"
            )

    def map(self, saved: Path | None) -> DamageMap:
        """The map that the decisions make. `saved` has its events, but for those drawn since."""
        from vinyljax.noise.plan import with_measures

        decisions, given = self.decisions, self.decisions.damage
        if saved:
            cached = cached_damage(saved, self.job.place.hidden(".map"))
            damage = cached or read_damage(saved, self._source, warn=lambda doubt: None)
            damage = replace(damage, source=self._source)
        else:
            if given and not self._base:
                copy = self.job.place.copy_of(given)
                copy = self.job.seed.copy_of(given) if self.job.seed and not copy.exists() else copy
                if not copy.exists():
                    raise InputError(f"{copy} is gone; put it back, or add --forget damage")
                self._base = read_damage(copy, self._source, self._locate, warn=lambda doubt: None)
            damage = self._base or self._detect(decisions.sensitivity, self._tracked(), self._kept)
            self._detected = None if given else damage.events.table
            damage = self._with_labels(damage)
        damage = decisions.shown_on(damage)
        chosen, left = decisions.steady_noise()
        if left:
            damage = with_measures(damage, self.reader.blocks)
        self.cleanup = chosen.filled_from(suggested(damage), left) if left else chosen
        return replace(damage, auto=self.cleanup.flags if decisions.auto else None)

    def repair(
        self, damage: DamageMap, repaired: Path, removed: Path, earlier: Earlier | None
    ) -> float:
        """Returns the share of the samples that changed."""
        source = damage.source
        write = partial(write_pair, self.reader, source.frames)
        clicks = partial(corrections, self.decisions, self._tracked(), damage, kept=self._kept)
        if self.job.settings.add or self.given:
            unchanged = Unchanged(damage, self._detected, self.decisions, self.cleanup)
            if self.cleanup:  # which changes every sample, so the clicks are watched before it
                changed = write(
                    self._cleaner(damage)(unchanged.passing(clicks())), repaired, removed
                )
            else:
                changed = write(self._cleaner(damage)(clicks()), repaired, removed, unchanged.watch)
            self.warnings += unchanged.explanations()
        else:
            pairs = self._patched(damage, earlier) if earlier else self._cleaner(damage)(clicks())
            changed = write(pairs, repaired, removed)
        self.warnings += self._overs.warnings()
        return changed / (source.frames * source.channels)

    def repaired(self, saved: Path | None) -> Iterator[Audio]:
        """The sound that `repair` would write."""
        damage = self.map(saved)
        pairs = corrections(self.decisions, self._tracked(), damage, kept=self._kept)
        yield from (original - taken for original, taken in self._cleaner(damage)(pairs))

    def report(self, damage: DamageMap, path: Path, repaired: Path | None) -> None:
        from vinyljax.app.report.page import write_report

        write = partial(
            write_report, path, damage, tags=self.reader.tags, index=self.job.index_link
        )
        if repaired is None:
            pairs = corrections(self.decisions, self.reader.blocks(), damage, kept=self._kept)
            write(self._tracked(), (original - correction for original, correction in pairs))
            return
        with open_audio(repaired) as result:
            write(self._tracked(), result.blocks(), followed=self.cleanup)

    def plot(self, damage: DamageMap, path: Path) -> None:
        from vinyljax.app.report.plot import write_plot

        write_plot(path, damage, self._tracked())

    def _cleaner(self, damage: DamageMap) -> Callable[..., Pairs]:
        """It takes out the steady noise, if that was asked for, and counts what will clip."""
        plan = None
        if self.cleanup:
            from vinyljax.noise.plan import plan_cleanup
            from vinyljax.noise.stream import clean_blocks

            plan = plan_cleanup(
                self.cleanup, damage, self.reader.blocks, surface=surface_of(self.decisions)
            )
            self.warnings += plan.notes
        is_float = written_encoding(self.reader)[0].floating

        def cleaned(pairs: Pairs, first: int = 0) -> Pairs:
            pairs = clean_blocks(pairs, plan, first) if plan else pairs
            return pairs if is_float else self._overs.passing(pairs)

        return cleaned

    def _patched(self, damage: DamageMap, earlier: Earlier) -> Pairs:
        from vinyljax.noise.stream import window_frames

        def redo(blocks: Iterable[Audio], start: int, stop: int) -> Pairs:
            excerpt = excerpt_of(damage, start, stop)
            return cleaned(corrections(self.decisions, blocks, excerpt, start, whole=damage), start)

        rate, cleaned = damage.source.sample_rate, self._cleaner(damage)
        # Steady noise is judged in windows, and their margins carry a change into the next one.
        spread = 5 * window_frames(rate) // 4 if self.cleanup else 0
        reach, margin = (round(time * rate) + spread for time in (REACH_SECONDS, MARGIN_SECONDS))
        renewed = np.rint(np.array(earlier.changed) * rate).astype(int) + np.array([-reach, reach])
        return patched(self._tracked(), earlier.repaired, renewed, margin, redo)

    @cached_property
    def _source(self) -> Source:
        reader = self.reader
        frames = reader.frames or source_of(checksum_of(reader.path)).frames
        return Source(self.job.name, reader.sample_rate, reader.channels, frames)

    def _take_map(self, path: Path) -> None:
        old, given = self.decisions.damage, Given(file=path.name, stamp=stamp(path))
        if not old or old.stamp != given.stamp:
            base = read_damage(path, self._source, self._locate, warn=self.warnings.append)
            self.decisions = self.decisions.changed(damage=given).with_marks(base.keep, base.spare)
            self.given, self._base = path, base

    def _take_labels(self, path: Path) -> None:
        source = self._source
        events = Events(np.zeros(0, EVENT_DTYPE), source.sample_rate)
        blank = DamageMap(source, (Segment(0, source.seconds, "clean", 1),), events)
        marks = add_labels(path, blank, warn=lambda doubt: None)  # which checks every line
        new = Labels(file=path.name, lines=tuple(read_text(path, MAX_LABEL_BYTES).splitlines()))
        if all(new.lines != old.lines for old in self.decisions.labels):
            self.decisions = self.decisions.changed(labels=(*self.decisions.labels, new))
        self.decisions = self.decisions.with_marks(marks.keep, marks.spare)

    def _with_labels(self, damage: DamageMap) -> DamageMap:
        """They mark what was missed, so the search under a rough one is the keenest."""
        locate = cache(lambda: self._locate("strong"))
        for one in self.decisions.labels:
            doubts: list[str] = []
            with naming(one.file):
                labels = parse_labels("\n".join(one.lines))
                damage = damage_from_labels(labels, damage.source, locate, doubts.append, damage)
            self.warnings += (f"{one.file}: {doubt}" for doubt in doubts)
        return damage

    def _within(self, flag: str, spans: Iterable[tuple[float, float]]) -> list[tuple[float, float]]:
        """In a folder, one span serves recordings of many lengths."""
        fitting = []
        for start, end in spans:
            if start < (seconds := self._source.seconds):
                fitting.append((start, min(end, seconds)))
            elif not self.job.in_folder:
                raise InputError(
                    f"{flag} starts at {format_time(start, 1)}, "
                    f"but the recording ends at {format_time(seconds, 1)}"
                )
        return fitting

    def _detect(self, sensitivity: str, blocks: Iterable[Audio], kept: Kept | None) -> DamageMap:
        from vinyljax.album.wow_watch import WowWatch
        from vinyljax.noise.survey import Survey
        from vinyljax.pipeline.detect import detect_blocks

        rate, model = self.reader.sample_rate, _model(self.decisions)
        survey, wow = Survey(rate, surface=surface_of(self.decisions)), WowWatch(rate)
        damage = detect_blocks(
            wow.watch(survey.watch(blocks)),
            rate,
            self.reader.channels,
            model=model,
            sensitivity=sensitivity,
            path=self.job.name,
            kept=kept,
        )
        return replace(damage, noise=survey.result(), wow=wow.result())

    def _locate(self, sensitivity: str | None = None) -> DamageMap:
        """Detection for rough labels: a pass that the progress bar has not counted on."""
        return self._detect(sensitivity or self.decisions.sensitivity, self.reader.blocks(), None)

    def _tracked(self) -> Iterator[Audio]:
        count = 0
        for block in watched(self.reader):
            yield block
            count += len(block)
            if count % _FRAMES_BETWEEN_TRIMS < len(block):
                give_back_memory()
            self.progress(self._done + min(1.0, count / self._frames))
        self._frames, self._done = count, self._done + 1
