"""From a job's flags to its recording's decisions, and from those to its damage map."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from vinyljax.app.batch.inputs import Job
from vinyljax.app.batch.patching import events_near
from vinyljax.damage import DamageMap, Source, is_drawn
from vinyljax.errors import InputError, naming
from vinyljax.io.audio.encoding import Audio
from vinyljax.io.audio.reader import AudioReader
from vinyljax.io.audio.writer import written_encoding
from vinyljax.io.maps.label_map import damage_from_labels
from vinyljax.io.maps.labels import Label, meaning_of, parse_labels
from vinyljax.io.maps.markers import is_json, read_damage
from vinyljax.io.timecodes import format_time
from vinyljax.limits import MAX_LABEL_BYTES
from vinyljax.shipped import DEFAULT_MODEL, shipped_names
from vinyljax.spans import in_frames
from vinyljax.store.cache import cached_damage
from vinyljax.store.decisions import Decisions, Labels
from vinyljax.store.document import Given
from vinyljax.store.revision import SavedMap
from vinyljax.store.stamps import checksum_of, source_of, stamp
from vinyljax.text import read_text

if TYPE_CHECKING:
    from vinyljax.passes import Passes


def passes_for(decisions: Decisions, source: Source, **options: Any) -> "Passes":
    """Make the `Passes` that these decisions ask for. The `options` are its own."""
    from vinyljax.passes import Passes  # which a run with nothing to do need not wait for

    model = decisions.model or DEFAULT_MODEL
    if model not in shipped_names() and not Path(model).is_dir():
        raise InputError(f"its model, {model}, cannot be found; name it with --model")
    return Passes(model, source, only=decisions.only, strength=decisions.strength, **options)


class Mapper:
    """Makes one recording's map. Its `decisions` are those of `start`, as the flags change them."""

    def __init__(self, job: Job, reader: AudioReader, start: Decisions) -> None:
        self.job, self.reader, settings = job, reader, job.settings
        self.warnings: list[str] = []
        self.given: Path | None = None  # a map that has yet to be stored
        self.detected: np.ndarray | None = None  # the events, before the user added any
        self.earlier: DamageMap | None = None  # the stored map, if the new one is built on it
        self._given_map: DamageMap | None = None

        self.decisions = start.with_flags(settings.flags, settings.forget)
        if settings.damage:
            self._take_map(settings.damage)
        for path in settings.add:
            self._take_labels(path)
        marks = self._within("--keep", settings.keep), self._within("--spare", settings.spare)
        self.decisions = self.decisions.with_marks(*marks)
        asks_to_detect = {"model", "sensitivity"} & settings.flags.keys()
        if asks_to_detect and self.decisions.damage and not self.given:
            self.warnings.append(
                "its events are those of your own map; --forget damage detects anew"
            )

    @cached_property
    def passes(self) -> "Passes":
        """The pipeline for the decisions, as they are when it is first asked for."""
        reader, settings = self.reader, self.job.settings
        return passes_for(
            self.decisions,
            Source(self.job.name, reader.sample_rate, reader.channels, reader.frames or 0),
            read=reader.blocks,
            will_repair=settings.repair or settings.report,
            can_clip=not written_encoding(reader)[0].floating,
        )

    def map(self, saved: SavedMap | None, read: Callable[[], Iterable[Audio]]) -> DamageMap:
        """Make the map of the decisions.

        Args:
            saved: A map to build on. It lacks only what the user has added since.
            read: Gives the recording's blocks, if the events have to be detected.
        """
        decisions = self.decisions
        if saved:
            cached = cached_damage(saved.path, self.job.place.hidden(".map"))
            damage = cached or read_damage(saved.path, self._source, warn=lambda doubt: None)
            self.earlier, table = replace(damage, source=self._source), damage.events.table
            self.detected = table[~is_drawn(table)]
            damage = self._with_labels(self.earlier, saved.labels)
        elif decisions.damage:
            damage = self._with_labels(self._given_map or self._stored_map(decisions.damage))
        else:
            damage = self.passes.detect(read(), decisions.sensitivity)
            self.detected, damage = damage.events.table, self._with_labels(damage)
        damage = decisions.shown_on(damage)
        return self.passes.choose(damage, *decisions.steady_noise(), decisions.auto)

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
            self.given, self._given_map = path, base

    def _stored_map(self, given: Given) -> DamageMap:
        copy = self.job.place.copy_of(given)
        copy = self.job.seed.copy_of(given) if self.job.seed and not copy.exists() else copy
        if not copy.exists():
            raise InputError(f"{copy} is gone; put it back, or add --forget damage")
        return read_damage(copy, self._source, self._locate, warn=lambda doubt: None)

    def _take_labels(self, path: Path) -> None:
        if is_json(text := read_text(path, MAX_LABEL_BYTES)):
            raise InputError(f"{path}: only labels can be added; give a whole map to --damage")
        marks = read_damage(path, self._source, warn=lambda doubt: None)  # which checks every line
        new = Labels(file=path.name, lines=tuple(text.removesuffix("\n").split("\n")))
        if all(new.lines != old.lines for old in self.decisions.labels):
            self.decisions = self.decisions.changed(labels=(*self.decisions.labels, new))
        self.decisions = self.decisions.with_marks(marks.keep, marks.spare)

    def _with_labels(self, damage: DamageMap, skipped: int = 0) -> DamageMap:
        """Put the user's labels on a map that has the first `skipped` sets of them already."""
        for one in self.decisions.labels[skipped:]:
            doubts: list[str] = []
            with naming(one.file):
                labels = list(parse_labels("\n".join(one.lines)))
                locate = partial(self._locate_near, labels, damage)
                damage = damage_from_labels(labels, damage.source, locate, doubts.append, damage)
            self.warnings += (f"{one.file}: {doubt}" for doubt in doubts)
        return damage

    def _within(self, flag: str, spans: Iterable[tuple[float, float]]) -> list[tuple[float, float]]:
        """Cut the spans to the recording. One past its end is an error, unless in a folder."""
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

    def _locate(self) -> DamageMap:
        """Detect for the rough labels of a given map. The progress bar does not count this pass."""
        passes = passes_for(self.decisions, self._source)
        return passes.search(self.reader.blocks(), self.decisions.sensitivity)

    def _locate_near(self, labels: Iterable[Label], damage: DamageMap) -> DamageMap:
        """Detect around the labels made by hand. They mark what was missed, so this is keen."""
        by_hand = (one for one in labels if "confidence" not in meaning_of(one.text).details)
        rate, passes = self.reader.sample_rate, passes_for(self.decisions, self._source)
        spans = in_frames([(one.start, one.end) for one in by_hand], rate)
        events = events_near(spans, passes, self.reader.blocks(), rate, "strong")
        return replace(damage, events=events)
