"""Everything that happens to one recording. This is also what a cluster's worker runs."""

import os
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, suppress
from dataclasses import asdict
from pathlib import Path
from typing import NamedTuple

from vinyljax.app.batch.failure import explain
from vinyljax.app.batch.passes import Earlier, Passes
from vinyljax.app.batch.patching import changed_spans
from vinyljax.app.batch.plan import Job
from vinyljax.app.process import give_back_memory
from vinyljax.app.report.summary import Summary, summarise
from vinyljax.errors import InputError
from vinyljax.io.audio.encoding import Audio
from vinyljax.io.audio.reader import AudioReader, open_audio
from vinyljax.io.audio.writer import audio_suffix
from vinyljax.io.cue_sheet import renamed_sheet
from vinyljax.io.markers.files import MARKER_SUFFIXES, write_markers
from vinyljax.io.stretches import Stretch, overview
from vinyljax.noise.settings import Cleanup
from vinyljax.store.cache import cache_damage
from vinyljax.store.decisions import Decisions
from vinyljax.store.place import CUE_SUFFIX, MAP_SUFFIX, REPORT_SUFFIX, locked, pair_suffixes
from vinyljax.store.receipt import Stage, staging
from vinyljax.store.recipes import map_recipe, repair_recipe
from vinyljax.store.revision import Revision
from vinyljax.store.stamps import digest

__all__ = ["Outcome", "rehearse", "run_job"]

_PLOT_SUFFIXES = (".damage.png", ".damage.svg")


class Outcome(NamedTuple):
    """`error` is set, or else `summary` is. `written` is empty when all was up to date."""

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

    @property
    def verdict(self) -> str:
        """Without the suggestions that this run has followed."""
        return self.summary.after(self.cleanup).verdict if self.summary else ""


def run_job(
    job: Job,
    progress: Callable[[float], None] = lambda share: None,
    replacing: AbstractContextManager | None = None,
    edit: Callable[[Decisions], Decisions] = lambda decisions: decisions,
) -> Outcome:
    """Never raises for a bad file or a full disk: the outcome says what happened.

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
            passes = Passes(job, reader, stored.start)
            passes.decisions = edit(passes.decisions)
            return _make(job, stored, passes, progress, replacing)._replace(notes=tuple(notes))
    except Exception as error:
        if os.environ.get("VINYLJAX_DEBUG"):
            raise
        cause = explain(error).removeprefix(f"{job.source}: ").removeprefix(f"{job.name}: ")
        return Outcome(job, error=cause, notes=tuple(notes))


def rehearse(
    job: Job, reader: AudioReader, note: Callable[[str], None]
) -> tuple[Decisions, Path | Iterator[Audio]]:
    """For a dry run, which stores nothing: the repaired file if it is up to date, or its sound."""
    with locked(job.place):
        stored = Revision(job.place, job.source, job.seed, job.inputs, False, note, is_dry=True)
    passes = Passes(job, reader, stored.start)
    repaired = job.output(pair_suffixes(audio_suffix(reader))[0])
    if stored.receipt.recipe_of(repaired) == repair_recipe(passes.decisions):
        return passes.decisions, repaired
    note("a dry run keeps no repair; `repair` first to wait only once")
    return passes.decisions, passes.repaired(stored.map_for(passes.decisions))


def _make(
    job: Job,
    stored: Revision,
    passes: Passes,
    progress: Callable[[float], None],
    replacing: AbstractContextManager | None,
) -> Outcome:
    decisions, result, is_repair = passes.decisions, stored.receipt.result, job.settings.repair
    pair, sheet = pair_suffixes(audio_suffix(passes.reader)), None
    if job.cue_sheet:
        try:
            names = job.source.name, job.output(pair[0]).name
            sheet = renamed_sheet(job.cue_sheet, *names, passes.warnings.append)
        except InputError as error:  # which is no reason to leave the audio unrepaired
            passes.warnings.append(f"no cue sheet is written: {error}")
    wanted = _wanted(job, stored, decisions, pair, sheet)
    due = stored.due(wanted, pair, can_force=is_repair)
    is_known = result.get("map") == map_recipe(decisions) and ("cleanup" in result or not is_repair)
    if due or not is_known or passes.given:
        with staging(job.place) as stage:
            _write(job, stored, passes, {*due}, stage, progress)
            if sheet and CUE_SUFFIX in due:
                stage.place(job.output(CUE_SUFFIX)).write_bytes(sheet)
            stored.commit(decisions, job.settings.forget, passes.given, stage, due, replacing)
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
        warnings=tuple(passes.warnings),
        pair=pair,
        cleanup=Cleanup(**result["cleanup"] if is_repair else {}),
        by_auto=decisions.auto and is_repair,
        in_force=decisions.in_force,
    )


def _wanted(
    job: Job, stored: Revision, decisions: Decisions, pair: tuple[str, str], sheet: bytes | None
) -> dict[str, str]:
    """By suffix, the recipes of what was asked for, and of what we wrote before and keep fresh."""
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


def _earlier_repair(stored: Revision, passes: Passes, repaired: Path) -> Earlier | None:
    """If only marks have changed since it was written, it is still right away from them."""
    receipt, spans = stored.receipt, changed_spans(stored.start, passes.decisions)
    is_current = receipt.recipe_of(repaired) == repair_recipe(stored.start)
    if (
        spans
        and is_current
        and not passes.job.settings.force
        and Cleanup(**receipt.result.get("cleanup", {})) == passes.cleanup
    ):
        return Earlier(repaired, spans)
    return None


def _write(
    job: Job,
    stored: Revision,
    passes: Passes,
    due: set[str],
    stage: Stage,
    progress: Callable[[float], None],
) -> None:
    def place(suffix: str) -> Path:
        return stage.place(job.output(suffix)) if suffix in due else job.output(suffix)

    repaired, removed = pair_suffixes(audio_suffix(passes.reader))
    saved, result = stored.map_for(passes.decisions), stored.receipt.result
    count = len(due & {repaired, REPORT_SUFFIX, *_PLOT_SUFFIXES})
    count += not (saved or passes.decisions.damage)
    passes.progress = lambda done: progress(done / max(count, 1))
    damage = passes.map(saved)
    for name, suffix in MARKER_SUFFIXES.items():
        if suffix in due:
            write_markers(damage, name, place(suffix))
    if MAP_SUFFIX in due and (cache := job.place.hidden(".map")).exists():  # the page reads it next
        cache_damage(damage, place(MAP_SUFFIX), cache)
    give_back_memory()
    if repaired in due:
        earlier = _earlier_repair(stored, passes, job.output(repaired))
        result["changed"] = passes.repair(damage, place(repaired), place(removed), earlier)
    if REPORT_SUFFIX in due:
        passes.report(
            damage, place(REPORT_SUFFIX), place(repaired) if job.settings.repair else None
        )
    for suffix in due.intersection(_PLOT_SUFFIXES):
        passes.plot(damage, place(suffix))
    if job.settings.repair:
        result["cleanup"] = asdict(passes.cleanup)
    result |= {"summary": summarise(damage)._asdict(), "stretches": overview(damage)}
    result["map"] = map_recipe(passes.decisions)
