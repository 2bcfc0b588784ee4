"""The work of `listen`: bring the outputs up to date, and lend the server `repair`'s own code."""

import sys
import threading
import webbrowser
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, redirect_stdout
from functools import partial
from pathlib import Path

from vinyljax.batch.job import Outcome, run_job
from vinyljax.batch.outputs import MAP_SUFFIX, is_same_recording
from vinyljax.batch.passes import Passes, corrections, search_excerpt
from vinyljax.batch.plan import Job, plan_jobs
from vinyljax.batch.receipt import Receipt, State, quick_stamp, receipt_path
from vinyljax.batch.settings import Settings
from vinyljax.cli.run_jobs import run_jobs
from vinyljax.cli.terminal import complain
from vinyljax.damage import DamageMap
from vinyljax.errors import InputError
from vinyljax.io.audio.reader import open_audio
from vinyljax.listen.recording import Recording, Saved
from vinyljax.listen.side.cache import read_cached_damage
from vinyljax.listen.side.claim import Claim
from vinyljax.listen.side.steady import flags_of
from vinyljax.listen.web.server import claim_port, serve
from vinyljax.noise.settings import Cleanup
from vinyljax.runtime.process import give_back_memory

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
            outcomes = run_jobs(list(map(_resumed, jobs)), problems, output, settings, scheduler)
        recordings = [_recording(outcome) for outcome in outcomes if outcome.summary]
        if recordings:
            give_back_memory()
            sys.setswitchinterval(_TURN_SECONDS)
            serve(listener, recordings, announce, ranked=ranked)
    return 1 if problems or len(recordings) < len(jobs) else 0


def _is_free(job: Job, problems: list[str]) -> bool:
    try:
        _claim(job).check()
    except InputError as error:
        problems.append(str(error))
        return False
    return True


def _claim(job: Job) -> Claim:
    return Claim(_receipt_path(job).with_suffix(".lock"), job.name)


def _recording(outcome: Outcome) -> Recording:
    job = outcome.job
    assert outcome.summary is not None
    repaired, removed = map(job.output, outcome.pair)
    return Recording(
        name=job.name,
        summary=outcome.summary,
        damage=job.output(MAP_SUFFIX),
        repaired=repaired,
        removed=removed,
        private=_receipt_path(job),
        claim=_claim(job),
        load=partial(_load, job),
        search=partial(search_excerpt, job.settings),
        correct=partial(corrections, job.settings),
        save=partial(_save, job),
    )


def _resumed(job: Job) -> Job:
    """Go on from what was saved: an edited map, which even --force keeps, and the steady noise."""
    own, receipt = job.output(MAP_SUFFIX), Receipt.load(_receipt_path(job))
    if not (job.source.exists() and own.exists() and is_same_recording(job, receipt)):
        return job
    if not job.settings.cleanup and (cleanup := _cleanup(receipt)):
        complain(f"{job.name}: going on with {flags_of(cleanup)}, as it was last saved", "note")
        job = job._replace(settings=job.settings._replace(cleanup=cleanup))
    is_edited = own.name in receipt.outputs and receipt.state(own, "") is State.FOREIGN
    if job.settings.damage or not is_edited:
        return job
    complain(f"{job.name}: going on from your edits in {own}; delete it to start afresh", "note")
    settings = job.settings._replace(damage=own)
    return job._replace(settings=settings, inputs=job.inputs | {MAP_SUFFIX})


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
    settings = job.settings._replace(damage=damage, keep=(), add=(), cleanup=cleanup)
    saving = job._replace(settings=settings, inputs=job.inputs - {MAP_SUFFIX}, edited=True)
    outcome = run_job(saving, progress, replacing)
    if outcome.summary is None:
        raise InputError(f"{job.name}: {outcome.error}")
    return Saved(outcome.summary, outcome.warnings)
