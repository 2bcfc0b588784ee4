"""The work of `listen`: bring the outputs up to date, and lend the server `repair`'s own code."""

import sys
import threading
import webbrowser
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, redirect_stdout, suppress
from functools import partial
from pathlib import Path

from vinyljax.album.tracks import CUTS_SUFFIX, LABELS_SUFFIX
from vinyljax.app.batch.catalogue import list_recordings
from vinyljax.app.batch.job import Outcome, run_job
from vinyljax.app.batch.outputs import is_same_recording, pair_suffixes
from vinyljax.app.batch.passes import Passes, corrections, search_excerpt
from vinyljax.app.batch.plan import MAP_SUFFIX, Job, index_link, plan_jobs
from vinyljax.app.batch.ranking import update_index
from vinyljax.app.batch.receipt import JOURNAL_SUFFIX, Receipt, quick_stamp, receipt_path
from vinyljax.app.batch.settings import Settings
from vinyljax.app.cli.listing import entries
from vinyljax.app.cli.run_jobs import run_jobs, write_list
from vinyljax.app.cli.terminal import complain
from vinyljax.app.listen.recording import Recording, Saved
from vinyljax.app.listen.side.cache import read_cached_damage
from vinyljax.app.listen.side.claim import Claim
from vinyljax.app.listen.web.server import claim_port, serve
from vinyljax.app.process import give_back_memory
from vinyljax.app.report.summary import Summary
from vinyljax.damage import DamageMap
from vinyljax.errors import InputError
from vinyljax.io.audio.reader import open_audio
from vinyljax.io.audio.writer import AUDIO_SUFFIXES
from vinyljax.noise.settings import Cleanup

__all__ = ["repair_and_serve"]

# A request for sound waits this long, dozens of times, while another thread loads or saves.
_TURN_SECONDS = 0.0005


def repair_and_serve(
    inputs: Sequence[Path],
    output: Path,
    settings: Settings,
    scheduler: str | None,
    port: int,
    open_browser: bool,
) -> int:
    """Returns the exit code. Standard output gets the address and nothing else."""

    def announce(address: str, invitation: str) -> None:
        print(
            "\nThe page is at this address. Ctrl-C ends it, and keeps your edits.", file=sys.stderr
        )
        print(address, flush=True)
        if open_browser:  # on a thread, since some browsers do not return until they are closed
            threading.Thread(target=webbrowser.open, args=[invitation], daemon=True).start()

    with claim_port(port) as listener:  # first, so that nobody waits for a repair to learn of it
        jobs, problems = plan_jobs(inputs, output, settings)
        ranked = len(jobs) > 1 or any(job.in_folder for job in jobs)
        jobs = [job for job in jobs if _is_free(job, problems)]
        with redirect_stdout(sys.stderr):
            outcomes = run_jobs(
                list(map(_with_last_cleanup, jobs)), problems, output, settings, scheduler
            )
        done = {
            one.job.stem: _recording(one.job, one.summary, one.pair)
            for one in outcomes
            if one.summary
        }
        if done:
            recordings = {**done, **dict(_earlier(output, outcomes, settings))} if ranked else done
            links = {stem: str(number) for number, stem in enumerate(recordings)}
            listing = partial(entries, output, outcomes, lambda one: links.get(one.stem))
            give_back_memory()
            sys.setswitchinterval(_TURN_SECONDS)
            serve(listener, list(recordings.values()), announce, listing if ranked else None)
            with suppress(OSError):  # the edits are safe, and the next run lists them
                update_index(output, partial(write_list, output, outcomes))
    return 1 if problems or len(done) < len(jobs) else 0


def _earlier(
    output: Path, outcomes: Sequence[Outcome], settings: Settings
) -> Iterator[tuple[Path, Recording]]:
    """What other runs have repaired into the folder can be opened too, as it stands."""
    taken = {outcome.job.stem for outcome in outcomes}
    for one in list_recordings(output, outcomes):
        if one.summary and one.stem not in taken:
            own = settings._replace(keep=(), force=False)
            job = Job(one.name, one.source, 0, one.stem, own, True, frozenset())
            job = job._replace(index_link=index_link(one.stem.relative_to(output)))
            for pair in map(pair_suffixes, AUDIO_SUFFIXES):
                if all(job.output(suffix).exists() for suffix in (MAP_SUFFIX, *pair)):
                    yield one.stem, _recording(job, one.summary, pair)


def _is_free(job: Job, problems: list[str]) -> bool:
    try:
        _claim(job).check()
    except InputError as error:
        problems.append(str(error))
        return False
    return True


def _claim(job: Job) -> Claim:
    return Claim(_receipt_path(job).with_suffix(".lock"), job.name)


def _recording(job: Job, summary: Summary, pair: tuple[str, ...]) -> Recording:
    repaired, removed = map(job.output, pair)
    return Recording(
        name=job.name,
        summary=summary,
        damage=job.output(MAP_SUFFIX),
        repaired=repaired,
        removed=removed,
        journal=_receipt_path(job).with_suffix(JOURNAL_SUFFIX),
        cuts=job.output(CUTS_SUFFIX),
        plans=(job.output(LABELS_SUFFIX), _receipt_path(job).with_suffix(LABELS_SUFFIX)),
        private=_receipt_path(job),
        claim=_claim(job),
        load=partial(_load, job),
        search=partial(search_excerpt, job.settings),
        correct=partial(corrections, job.settings),
        save=partial(_save, job),
    )


def _with_last_cleanup(job: Job) -> Job:
    """Given no steady-noise flag, go on with those that the audio was last written with."""
    receipt = Receipt.load(_receipt_path(job))
    is_chosen = job.settings.cleanup or job.settings.auto
    if is_chosen or job.settings.force or not (cleanup := _cleanup(receipt)):
        return job
    if not (job.source.exists() and is_same_recording(job, receipt)):
        return job
    complain(f"{job.name}: going on with {cleanup.flags}, as it was last saved", "note")
    return job._replace(settings=job.settings._replace(cleanup=cleanup))


def _receipt_path(job: Job) -> Path:
    return receipt_path(job.stem.parent, job.stem.name)


def _cleanup(receipt: Receipt) -> Cleanup:
    return Cleanup(**receipt.result.get("cleanup", {}))


def _load(job: Job) -> tuple[DamageMap, Cleanup]:
    """A map that is an input is left as it is, and so lacks what --keep and --add put on it."""
    own, receipt = job.output(MAP_SUFFIX), _receipt_path(job)
    if MAP_SUFFIX in job.inputs and (job.settings.keep or job.settings.add):
        with open_audio(job.source) as reader:
            passes = Passes(job, reader, lambda done: None)
            damage = passes.add(passes.load(own))
    else:
        damage = read_cached_damage(own, receipt.with_suffix(".map"))
    return damage, _cleanup(Receipt.load(receipt))


def _save(
    job: Job,
    damage: Path,
    cleanup: Cleanup,
    progress: Callable[[float], None],
    replacing: AbstractContextManager,
) -> Saved:
    if not job.source.is_file():
        raise InputError(f"{job.name} is no longer there; put it back, and save again")
    if quick_stamp(job.source) != Receipt.load(_receipt_path(job)).source_stamp:
        raise InputError(
            f"{job.name} has changed since it was repaired; put it back, or start vinyljax again"
        )
    # The map holds what --keep and --add gave, unless the listener has taken that away.
    settings = job.settings._replace(damage=damage, keep=(), add=(), cleanup=cleanup, auto=())
    saving = job._replace(settings=settings, inputs=job.inputs - {MAP_SUFFIX}, edited=True)
    saving = saving._replace(overruled=job.settings.cleanup)
    outcome = run_job(saving, progress, replacing)
    if outcome.summary is None:
        raise InputError(f"{job.name}: {outcome.error}")
    return Saved(outcome.summary, outcome.warnings)
