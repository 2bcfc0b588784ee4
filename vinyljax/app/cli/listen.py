"""The work of `listen`: bring the outputs up to date, and lend the server `repair`'s own code."""

import sys
import threading
import webbrowser
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, redirect_stdout, suppress
from functools import partial
from pathlib import Path

from vinyljax.app.batch.inputs import Job, index_link, plan_jobs
from vinyljax.app.batch.job import Outcome, run_job
from vinyljax.app.batch.ranking import list_recordings, update_index
from vinyljax.app.batch.run_settings import Settings
from vinyljax.app.cli.run_jobs import entries, run_jobs, write_list
from vinyljax.app.listen.record import Record
from vinyljax.app.listen.recording import Recording
from vinyljax.app.listen.server import claim_port, serve
from vinyljax.app.listen.shelf import Shelf
from vinyljax.app.process import give_back_memory
from vinyljax.app.report.summary import Summary
from vinyljax.errors import InputError
from vinyljax.io.maps.markers import MARKER_SUFFIXES
from vinyljax.store.decisions import Decisions
from vinyljax.store.place import MAP_SUFFIX, Claim
from vinyljax.store.recordings import owner_of

# A request for sound waits this long, dozens of times, while another thread loads or saves.
_TURN_SECONDS = 0.0005


def repair_and_serve(
    inputs: Sequence[Path],
    output: Path,
    settings: Settings,
    scheduler: str | None,
    port: int,
    no_browser: bool,
    library: Path | None,
) -> int:
    """Run the command, and return its exit code. Standard output gets only the address."""

    def announce(address: str, invitation: str) -> None:
        print(
            "\nThe page is at this address. Ctrl-C ends it, and keeps your edits.", file=sys.stderr
        )
        print(address, flush=True)
        if not no_browser:  # on a thread, since some browsers do not return until they are closed
            threading.Thread(target=webbrowser.open, args=[invitation], daemon=True).start()

    with claim_port(port) as listener:  # first, so that nobody waits for a repair to learn of it
        jobs, problems = plan_jobs(inputs, output, settings)
        ranked = len(jobs) > 1 or any(job.in_folder for job in jobs)
        jobs = [job for job in jobs if _is_free(job, problems)]
        with redirect_stdout(sys.stderr):
            outcomes = run_jobs(jobs, problems, output, settings, scheduler)
        done = [
            _recording(one.job, one.summary, [*map(one.job.output, one.pair)], outcomes)
            for one in outcomes
            if one.summary
        ]
        if done:
            recordings = [*done, *_earlier(output, outcomes)]
            links = {one.place: str(number) for number, one in enumerate(recordings)}
            listing = partial(entries, output, outcomes, links.get)
            give_back_memory()
            sys.setswitchinterval(_TURN_SECONDS)
            shelf = Shelf(recordings, library, listing if ranked else None, _write)
            serve(listener, shelf, announce)
            with suppress(OSError):  # the edits are safe, and the next run lists them
                update_index(output, partial(write_list, output, outcomes))
    return 1 if problems or len(done) < len(jobs) else 0


def _earlier(output: Path, outcomes: Sequence[Outcome]) -> Iterator[Recording]:
    """Yield what other runs have repaired into the folder, which may hold the other sides."""
    taken = {outcome.job.place for outcome in outcomes}
    for one in list_recordings(output, outcomes):
        if one.summary and one.place not in taken and (pair := one.place.pair()):
            job = Job(one.name, one.source, one.place, Settings(True))
            if job.output(MAP_SUFFIX).exists():
                job = job._replace(index_link=index_link(one.place))
                yield _recording(job, one.summary, pair, outcomes)


def _is_free(job: Job, problems: list[str]) -> bool:
    try:
        Claim(job.place, job.name).check()
    except InputError as error:
        problems.append(str(error))
        return False
    return True


def _recording(
    job: Job, summary: Summary, pair: Sequence[Path], outcomes: Sequence[Outcome]
) -> Recording:
    """Hand a job to the page. Its flags are decisions by now, so a save does not repeat them."""
    formats = tuple(
        name for name in job.settings.formats if MARKER_SUFFIXES[name] not in job.inputs
    )
    settings = Settings(True, formats, job.settings.report, job.settings.plot)
    job = job._replace(settings=settings, seed=None, inputs=job.inputs - {MAP_SUFFIX})
    return Recording(job, summary, pair, partial(_save, job, outcomes))


def _write(record: Record, report: Callable[..., None]) -> str:
    """Write the page's album with the code of `album`, and say where it is."""
    from vinyljax.app.cli.make_album import album_of

    jobs, layouts = [side.job for side in record.sides], record.layouts()
    with redirect_stdout(sys.stderr):
        return album_of(jobs, record.flags, lambda at: partial(report, step=at), layouts=layouts)


def _save(
    job: Job,
    outcomes: Sequence[Outcome],
    edit: Callable[[Decisions], Decisions],
    progress: Callable[[float], None],
    replacing: AbstractContextManager,
) -> Outcome:
    """Store an edit from the page, and repair again."""
    if not job.source.is_file():
        raise InputError(f"{job.name} is no longer there; put it back, and save again")
    if (owner := owner_of(job.place)) and not owner.is_sound_of(job.source):
        raise InputError(
            f"{job.name} has changed since it was repaired; put it back, or start vinyljax again"
        )
    outcome = run_job(job, progress, replacing, edit)
    if outcome.summary is None:
        raise InputError(f"{job.name}: {outcome.error}")
    with suppress(OSError):
        update_index(job.place.root, partial(write_list, job.place.root, outcomes))
    return outcome
