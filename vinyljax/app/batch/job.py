"""Everything that happens to one recording. This is also what a cluster's worker runs."""

import itertools
import os
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, suppress
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import NamedTuple

from vinyljax.app.batch.inputs import Job
from vinyljax.app.batch.mapping import Mapper
from vinyljax.app.batch.patching import renewed_spans, repaired_near
from vinyljax.app.batch.unchanged import Unchanged
from vinyljax.app.process import give_back_memory, trimming_the_heap
from vinyljax.app.report.summary import Summary, summarise
from vinyljax.damage import DamageMap, Stretch, overview
from vinyljax.errors import InputError, Tell, explain
from vinyljax.io.audio.pair import write_pair
from vinyljax.io.audio.reader import AudioReader, open_audio
from vinyljax.io.audio.writer import audio_suffix
from vinyljax.io.cue_sheet import renamed_sheet
from vinyljax.io.maps.markers import MARKER_SUFFIXES, write_markers
from vinyljax.noise.settings import Cleanup
from vinyljax.runtime.windows import Audio, Pairs, Progress, reported
from vinyljax.spans import Spans
from vinyljax.store.cache import cache_damage
from vinyljax.store.decisions import Decisions
from vinyljax.store.place import CUE_SUFFIX, MAP_SUFFIX, REPORT_SUFFIX, locked, pair_suffixes
from vinyljax.store.product_recipes import OF_THE_ALBUM, map_recipe, repair_recipe
from vinyljax.store.receipt import Stage, staging
from vinyljax.store.revision import Revision, SavedMap
from vinyljax.store.stamps import digest, watched

_PLOT_SUFFIXES = (".damage.png", ".damage.svg")
# A change to one of these decisions leaves most of the repair as it is.
_LOCAL = ("keep", "spare", "added", "labels", *OF_THE_ALBUM)
_TYPICAL_BYTES_A_SAMPLE = 0.3  # to guess at progress through a compressed file of no stated length


class Outcome(NamedTuple):
    """How a job went. It has an `error` or a `summary`. `written` is empty if nothing was due."""

    job: Job
    error: str | None = None
    summary: Summary | None = None
    stretches: tuple[Stretch, ...] = ()
    changed: float | None = None  # the share of samples that the repair changed
    written: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    pair: tuple[str, ...] = ()  # the suffixes of the repaired and the removed audio
    cleanup: Cleanup = Cleanup()  # as applied, with what --auto chose
    by_auto: bool = False
    in_force: str = ""
    renewed: Spans | None = None  # the frames that were repaired again, if the rest were kept

    @property
    def verdict(self) -> str:
        """The verdict, without the suggestions that this run has followed."""
        return self.summary.after(self.cleanup).verdict if self.summary else ""


def run_job(
    job: Job,
    progress: Progress = lambda share: None,
    replacing: AbstractContextManager | None = None,
    edit: Callable[[Decisions], Decisions] = lambda decisions: decisions,
) -> Outcome:
    """Bring one recording's products up to date. A bad file or a full disk is told, not raised.

    `replacing` is held for the moment in which the new products take the place of the old. `edit`
    changes the decisions as the page does, and is stored only if all goes well.
    """
    notes: list[str] = []
    try:
        with open_audio(job.source) as reader, locked(job.place):
            notes += reader.notes
            stored = Revision(
                job.place, job.source, job.seed, job.inputs, job.settings.force, notes.append
            )
            mapper = Mapper(job, reader, stored.start)
            mapper.decisions = edit(mapper.decisions)
            return _make(stored, mapper, progress, replacing)._replace(notes=tuple(notes))
    except Exception as error:
        if os.environ.get("VINYLJAX_DEBUG"):
            raise
        cause = explain(error).removeprefix(f"{job.source}: ").removeprefix(f"{job.name}: ")
        return Outcome(job, error=cause, notes=tuple(notes))


def rehearse(job: Job, reader: AudioReader, note: Tell) -> tuple[Decisions, Path | Iterator[Audio]]:
    """Give a dry run the decisions and the repaired sound, and store nothing.

    The sound is the repaired file if that is up to date. Otherwise it is repaired as it is read.
    """
    with locked(job.place):
        stored = Revision(job.place, job.source, job.seed, job.inputs, False, note, is_dry=True)
    mapper = Mapper(job, reader, stored.start)
    repaired = job.output(pair_suffixes(audio_suffix(reader))[0])
    if stored.receipt.recipe_of(repaired) == repair_recipe(mapper.decisions):
        return mapper.decisions, repaired
    note("a dry run keeps no repair; `repair` first to wait only once")

    def sound(saved: SavedMap | None) -> Iterator[Audio]:
        read = _counted_reading(mapper, 1, lambda share: None)
        damage = mapper.map(saved, read)
        yield from (original - taken for original, taken in mapper.passes.repair(read(), damage))

    return mapper.decisions, sound(stored.map_for(mapper.decisions))


def _make(
    stored: Revision, mapper: Mapper, progress: Progress, replacing: AbstractContextManager | None
) -> Outcome:
    job, decisions, result = mapper.job, mapper.decisions, stored.receipt.result
    is_repair, pair, sheet = job.settings.repair, pair_suffixes(audio_suffix(mapper.reader)), None
    if job.cue_sheet:
        try:
            names = job.source.name, job.output(pair[0]).name
            sheet = renamed_sheet(job.cue_sheet, *names, mapper.warnings.append)
        except InputError as error:  # which is no reason to leave the audio unrepaired
            mapper.warnings.append(f"no cue sheet is written: {error}")
    wanted = _wanted(job, stored, decisions, pair, sheet)
    due = stored.due(wanted, pair, can_force=is_repair)
    is_known = result.get("map") == map_recipe(decisions) and ("cleanup" in result or not is_repair)
    renewed = None
    if due or not is_known or mapper.given:
        with staging(job.place) as stage:
            renewed = _write(stored, mapper, {*due}, stage, progress)
            if sheet and CUE_SUFFIX in due:
                stage.place(job.output(CUE_SUFFIX)).write_bytes(sheet)
            stored.commit(decisions, job.settings.forget, mapper.given, stage, due, replacing)
    elif decisions != stored.start:
        stored.commit(decisions, job.settings.forget)
    else:
        with suppress(OSError):  # only the shortcuts are new, and the disk may be read-only
            stored.commit(decisions)
    return Outcome(
        job,
        summary=Summary.stored(result["summary"]),
        stretches=tuple(Stretch(*row) for row in result["stretches"]),
        changed=result.get("changed") if is_repair else None,
        written=tuple(due),
        warnings=tuple(mapper.warnings),
        pair=pair,
        cleanup=Cleanup(**result["cleanup"] if is_repair else {}),
        by_auto=decisions.auto and is_repair,
        in_force=decisions.in_force,
        renewed=renewed,
    )


def _wanted(
    job: Job, stored: Revision, decisions: Decisions, pair: tuple[str, str], sheet: bytes | None
) -> dict[str, str]:
    """Give each product's recipe, by its suffix. Products of earlier runs are kept fresh too."""
    settings, mapped, repaired = job.settings, map_recipe(decisions), repair_recipe(decisions)
    is_preview = not settings.repair and (decisions.auto or bool(decisions.steady_noise()[0]))
    extras = dict.fromkeys((*MARKER_SUFFIXES.values(), *_PLOT_SUFFIXES), mapped)
    extras[REPORT_SUFFIX] = digest(repaired, job.index_link, is_preview)
    asked = {MAP_SUFFIX, f".damage.{settings.plot}", *map(MARKER_SUFFIXES.get, settings.formats)}
    asked |= {suffix for suffix in extras if stored.is_ours(suffix)} - job.inputs
    if settings.report:
        asked.add(REPORT_SUFFIX)
    elif not settings.repair and job.place.pair():  # it plays the pair, which `detect` leaves
        asked.discard(REPORT_SUFFIX)
    if settings.damage or settings.add:  # what is given may lie where we would write
        asked -= job.inputs.intersection(MARKER_SUFFIXES.values())
    wanted = {suffix: recipe for suffix, recipe in extras.items() if suffix in asked}
    wanted |= dict.fromkeys(pair if settings.repair else (), repaired)
    wanted |= {CUE_SUFFIX: digest(sheet.hex())} if sheet else {}
    for suffix in job.inputs.intersection(wanted):
        raise InputError(f"{job.output(suffix)} is an input, and is never replaced; use another -o")
    return wanted


def _counted_reading(
    mapper: Mapper, passes: int, progress: Progress
) -> Callable[[], Iterator[Audio]]:
    """Make a function that reads the recording once more, as one of so many `passes`."""
    reader, numbers = mapper.reader, itertools.count()
    frames = reader.frames or mapper.job.size / reader.channels / _TYPICAL_BYTES_A_SAMPLE

    def read() -> Iterator[Audio]:
        done, blocks = next(numbers), trimming_the_heap(watched(reader))
        return reported(blocks, frames, lambda share: progress((done + share) / passes))

    return read


def _write(
    stored: Revision, mapper: Mapper, due: set[str], stage: Stage, progress: Progress
) -> Spans | None:
    """Write the products that are `due` to the stage, and note their figures in the receipt.

    Returns:
        What `Outcome.renewed` holds.
    """
    job, decisions, result = mapper.job, mapper.decisions, stored.receipt.result

    def place(suffix: str) -> Path:
        return stage.place(job.output(suffix)) if suffix in due else job.output(suffix)

    repaired, removed = pair_suffixes(audio_suffix(mapper.reader))
    saved = stored.map_for(decisions)
    count = len(due & {repaired, REPORT_SUFFIX, *_PLOT_SUFFIXES}) + (
        not saved and not decisions.damage
    )
    read = _counted_reading(mapper, count, progress)
    damage = mapper.map(saved, read)
    for name, suffix in MARKER_SUFFIXES.items():
        if suffix in due:
            write_markers(damage, name, place(suffix))
    if MAP_SUFFIX in due and (cache := job.place.hidden(".map")).exists():  # the page reads it next
        cache_damage(damage, place(MAP_SUFFIX), cache)
    give_back_memory()
    renewed, source = None, damage.source
    if repaired in due:
        renewed = _renewed(stored, mapper, damage, job.output(repaired))
        pairs = _repair(stored, mapper, damage, read(), job.output(repaired), renewed)
        changed = write_pair(mapper.reader, source.frames, pairs, place(repaired), place(removed))
        result["changed"] = changed / (source.frames * source.channels)
        mapper.warnings += mapper.passes.warnings
    if REPORT_SUFFIX in due:
        _write_report(place(REPORT_SUFFIX), mapper, damage, read(), place(repaired))
    for suffix in due.intersection(_PLOT_SUFFIXES):
        from vinyljax.app.report.plot import write_plot  # Matplotlib loads slowly

        write_plot(place(suffix), damage, read())
    if job.settings.repair:
        result["cleanup"] = asdict(mapper.passes.cleanup)
    result |= {"summary": summarise(damage)._asdict(), "stretches": overview(damage)}
    result["map"] = map_recipe(decisions)
    return renewed


def _renewed(stored: Revision, mapper: Mapper, damage: DamageMap, earlier: Path) -> Spans | None:
    """Find the frames in which the `earlier` repaired file is outdated. None stands for all."""
    before, after = (one.without(*_LOCAL).chosen for one in (stored.start, mapper.decisions))
    cleanup = Cleanup(**stored.receipt.result.get("cleanup", {}))
    is_alike = before == after and cleanup == mapper.passes.cleanup
    if not (mapper.earlier and is_alike and stored.is_intact(earlier)):
        return None
    return renewed_spans(stored.start.shown_on(mapper.earlier), damage, mapper.passes)


def _repair(
    stored: Revision,
    mapper: Mapper,
    damage: DamageMap,
    blocks: Iterator[Audio],
    earlier: Path,
    renewed: Spans | None,
) -> Pairs:
    """Repair the frames that are `renewed`, or else all. Warn of new labels that change nothing."""
    passes, unchanged = mapper.passes, None
    if mapper.job.settings.add or mapper.given:
        has_changes = renewed is not None and bool(stored.receipt.result.get("changed"))
        unchanged = Unchanged(damage, mapper, renewed, has_changes)
    watch = unchanged.watch if unchanged else lambda clicks, start: clicks
    if renewed is None:
        yield from passes.cleaned(watch(passes.clicks(blocks, damage), 0), damage)
    else:
        is_exact = bool(mapper.job.settings.add)  # the page's saves have to be quick
        yield from repaired_near(renewed, passes, blocks, damage, earlier, watch, is_exact)
    mapper.warnings += unchanged.warnings() if unchanged else ()


def _write_report(
    path: Path, mapper: Mapper, damage: DamageMap, blocks: Iterator[Audio], repaired: Path
) -> None:
    from vinyljax.app.report.pages import write_report  # it loads slowly too

    job, reader, passes = mapper.job, mapper.reader, mapper.passes
    write = partial(write_report, path, damage, blocks, tags=reader.tags, index=job.index_link)
    if job.settings.repair:
        with open_audio(repaired) as result:
            write(result.blocks(), followed=passes.cleanup)
    else:  # `detect` writes no audio, so its report plays a plain repair of its own
        passes.cleanup = Cleanup()
        write(original - taken for original, taken in passes.repair(reader.blocks(), damage))
