"""Everything that happens to one recording. This is also what a cluster's worker runs."""

import os
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import asdict, replace
from pathlib import Path
from typing import NamedTuple

from vinyljax.app.batch.failure import explain
from vinyljax.app.batch.outputs import is_same_recording, pair_suffixes, recipes, still_to_write
from vinyljax.app.batch.passes import Passes
from vinyljax.app.batch.plan import CUE_SUFFIX, MAP_SUFFIX, REPORT_SUFFIX, Job
from vinyljax.app.batch.receipt import (
    EDITED,
    Receipt,
    Stage,
    State,
    quick_stamp,
    receipt_path,
    staging,
    stamp,
)
from vinyljax.app.batch.stored_edits import history_after, resume
from vinyljax.app.process import give_back_memory
from vinyljax.app.report.advice import without_followed
from vinyljax.app.report.summary import Summary, summarise
from vinyljax.errors import InputError
from vinyljax.io.audio.reader import AudioReader, open_audio
from vinyljax.io.audio.writer import audio_suffix
from vinyljax.io.cue_sheet import renamed_sheet
from vinyljax.io.markers.files import MARKER_SUFFIXES, write_markers
from vinyljax.io.stretches import Stretch, overview
from vinyljax.noise.choice import suggested
from vinyljax.noise.settings import Cleanup

__all__ = ["Outcome", "run_job"]

# Parsing a map takes several times its size in memory; past this, detecting again is leaner.
MAX_REUSED_MAP_BYTES = 16 << 20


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
    cleanup: Cleanup = Cleanup()  # as applied, which --auto or the page may have chosen
    by_auto: bool = False

    @property
    def verdict(self) -> str:
        """Without the suggestions that this run has followed."""
        return without_followed(self.summary.verdict, self.cleanup) if self.summary else ""


def run_job(
    job: Job,
    progress: Callable[[float], None] = lambda share: None,
    replacing: AbstractContextManager | None = None,
) -> Outcome:
    """Never raises for a bad file or a full disk: the outcome says what happened.

    `replacing` is held for the moment in which the new outputs take the place of the old.
    """
    try:
        with open_audio(job.source) as reader:
            return _process(job, reader, progress, replacing or nullcontext())._replace(job=job)
    except Exception as error:
        if os.environ.get("VINYLJAX_DEBUG"):
            raise
        cause = explain(error).removeprefix(f"{job.source}: ").removeprefix(f"{job.name}: ")
        return Outcome(job, error=cause)


def _process(
    job: Job,
    reader: AudioReader,
    progress: Callable[[float], None],
    replacing: AbstractContextManager,
) -> Outcome:
    source_stamp = quick_stamp(job.source)
    path = receipt_path(job.stem.parent, job.stem.name)
    receipt, own = Receipt.load(path), job.output(MAP_SUFFIX)
    map_before = own.exists() and quick_stamp(own)
    job, history, notes = resume(job, receipt, reader)
    pair = pair_suffixes(audio_suffix(reader))
    sheet, warnings = _cue_sheet(job, job.output(pair[0]))
    wanted = recipes(_with_choices(job, receipt), audio_suffix(reader), sheet)
    if job.settings.auto and not receipt.result.get("suggested"):  # no repair can be known for it
        wanted |= dict.fromkeys(pair, "to be chosen")
    due = still_to_write(job, receipt, wanted, pair)
    if due or (job.resumed and history.map != stamp(own)):  # its summary is then out of date
        if not is_same_recording(job, receipt):
            receipt = Receipt()
        with _blaming(job.stem.parent, path.parent), staging(path) as stage:
            warnings += _write(job, reader, due, stage, receipt, progress)
            chosen = _with_choices(job, receipt)
            wanted = recipes(chosen, audio_suffix(reader), sheet)
            if sheet and CUE_SUFFIX in due:
                stage.place(job.output(CUE_SUFFIX)).write_bytes(sheet)
            new_map = stage.place(own) if MAP_SUFFIX in due else own
            if has_edits := _leaves_edits(job, receipt):
                # As a later run will see them, which goes on from the map alone.
                alone = chosen.settings._replace(damage=new_map, keep=(), add=())
                if MAP_SUFFIX not in job.inputs:
                    wanted = recipes(job._replace(settings=alone), audio_suffix(reader), sheet)
                wanted[MAP_SUFFIX] = EDITED
                if MAP_SUFFIX not in due:
                    receipt.outputs[own.name] = {stamp(own): EDITED}
            history = history_after(job, history, stamp(new_map), reader, has_edits=has_edits)
            receipt.result["history"] = history._asdict()
            if quick_stamp(job.source) != source_stamp:
                raise InputError("it changed while it was being read")
            if (own.exists() and quick_stamp(own)) != map_before:
                raise InputError(f"{own} was saved meanwhile, and is left; run this again")
            receipt.source, receipt.source_stamp = str(job.source.resolve()), source_stamp
            made = {job.output(suffix): wanted[suffix] for suffix in due}
            receipt.publish(path, stage, made, replacing)
    return Outcome(
        job,
        summary=Summary(**receipt.result["summary"]),
        stretches=tuple(Stretch(*row) for row in receipt.result["stretches"]),
        changed=receipt.result.get("changed") if job.settings.repair else None,
        written=tuple(suffix for suffix in wanted if suffix in due),
        notes=(*reader.notes, *notes),
        warnings=tuple(warnings),
        pair=pair,
        cleanup=_with_choices(job, receipt).settings.cleanup,
        by_auto=bool(job.settings.auto),
    )


def _leaves_edits(job: Job, receipt: Receipt) -> bool:
    settings, own = job.settings, job.output(MAP_SUFFIX)
    if job.resumed or MAP_SUFFIX not in job.inputs:
        return bool(job.resumed or settings.damage or settings.keep or settings.add)
    return receipt.state(own, "") is State.FOREIGN


def _with_choices(job: Job, receipt: Receipt) -> Job:
    """The job as if what --auto chose had been typed, so that either way makes the same recipe."""
    wanted = Cleanup(**receipt.result.get("suggested") or {})
    cleanup = job.settings.cleanup.filled_from(wanted, job.settings.auto)
    return job._replace(settings=job.settings._replace(cleanup=cleanup))


def _cue_sheet(job: Job, repaired: Path) -> tuple[bytes | None, list[str]]:
    """The sheet to write, or a warning: a bad one is no reason to leave the audio unrepaired."""
    if job.cue_sheet is None:
        return None, []
    doubts: list[str] = []
    try:
        return renamed_sheet(job.cue_sheet, job.source.name, repaired.name, doubts.append), doubts
    except InputError as error:
        return None, [f"no cue sheet is written: {error}"]


@contextmanager
def _blaming(folder: Path, hidden: Path) -> Iterator[None]:
    """Name the output folder in a failure to write, where the system names nothing of use."""
    try:
        yield
    except OSError as error:
        if error.filename and not Path(error.filename).is_relative_to(hidden):
            raise
        raise OSError(error.errno, error.strerror, str(folder)) from error


def _write(
    job: Job,
    reader: AudioReader,
    due: set[str],
    stage: Stage,
    receipt: Receipt,
    progress: Callable[[float], None],
) -> list[str]:
    """Returns the warnings. The map joins `due` if it has another choice of --auto to record."""

    def place(suffix: str) -> Path:
        return stage.place(job.output(suffix)) if suffix in due else job.output(suffix)

    repaired, removed = pair_suffixes(audio_suffix(reader))
    plot = f".damage.{job.settings.plot}"
    saved = job.settings.damage
    if not saved and MAP_SUFFIX not in due:
        small = job.output(MAP_SUFFIX).stat().st_size <= MAX_REUSED_MAP_BYTES
        saved = job.output(MAP_SUFFIX) if small else None
    count = (saved is None) + len(due & {repaired, REPORT_SUFFIX, plot})
    passes = Passes(job, reader, lambda done: progress(done / max(count, 1)))

    damage = passes.load(saved) if saved else passes.detect()
    if job.resumed and not saved:
        damage = passes.with_marks_of(job.output(MAP_SUFFIX), damage)
    if MAP_SUFFIX in job.inputs and (job.settings.keep or job.settings.add):
        passes.warnings.append(
            f"{job.output(MAP_SUFFIX)} is an input, so --keep and --add are not stored in it"
        )
    if job.settings.add and saved == job.settings.damage:  # a map of our own has them already
        damage = passes.add(damage)
    if job.settings.auto:
        damage = passes.measure(damage)
    is_measured = damage.noise and damage.noise.is_complete
    receipt.result["suggested"] = asdict(suggested(damage)) if is_measured else None
    passes.settings = _with_choices(job, receipt).settings
    flags = passes.settings.cleanup.flags if job.settings.auto else None
    if job.settings.repair and damage.auto != flags and MAP_SUFFIX not in job.inputs:
        damage = replace(damage, auto=flags)
        due.add(MAP_SUFFIX)
    for name, suffix in MARKER_SUFFIXES.items():
        if suffix in due:
            write_markers(damage, name, place(suffix))
    give_back_memory()
    if repaired in due:
        receipt.result["changed"] = passes.repair(damage, place(repaired), place(removed))
        receipt.result["cleanup"] = asdict(passes.settings.cleanup)  # `listen` goes on from it
    if REPORT_SUFFIX in due:
        passes.report(
            damage, place(REPORT_SUFFIX), place(repaired) if job.settings.repair else None
        )
    if plot in due:
        passes.plot(damage, place(plot))
    receipt.result |= {"summary": summarise(damage)._asdict(), "stretches": overview(damage)}
    return passes.warnings
