"""Run `detect` or `repair` over files and folders; one bad file does not stop the rest."""

from collections.abc import Callable, Sequence
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

from vinyljax.app.batch.cluster import run_on_cluster
from vinyljax.app.batch.inputs import Job, plan_jobs
from vinyljax.app.batch.job import Outcome, run_job
from vinyljax.app.batch.ranking import in_rank, list_recordings, update_index, write_ranking
from vinyljax.app.batch.run_settings import Settings
from vinyljax.app.cli.terminal import complain, progress_bar, say, show, show_ranking
from vinyljax.store.place import REPORT_SUFFIX, Place
from vinyljax.store.recordings import is_edited


def run_batch(
    inputs: Sequence[Path], output: Path, settings: Settings, scheduler: str | None = None
) -> int:
    """Run the command, and return its exit code."""
    jobs, problems = plan_jobs(inputs, output, settings)
    outcomes = run_jobs(jobs, problems, output, settings, scheduler)
    return 1 if problems or any(outcome.summary is None for outcome in outcomes) else 0


def run_jobs(
    jobs: Sequence[Job],
    problems: Sequence[str],
    output: Path,
    settings: Settings,
    scheduler: str | None,
) -> list[Outcome]:
    """Run the jobs of `plan_jobs`, print each outcome, and bring the folder's lists up to date."""
    for problem in problems:
        complain(problem)
    if not jobs:
        return []
    many = len(jobs) > 1 or jobs[0].in_folder
    outcomes: list[Outcome] = []
    with progress_bar() as steps:
        # Time goes with bytes. A file that is up to date takes none, and so leaves the total.
        done, total = 0, sum(job.size for job in jobs)

        def advance(job: Job, share: float) -> None:
            progress = steps(f"{len(outcomes)}/{len(jobs)} files" if many else "Working")
            progress((done + share * job.size) / max(total, 1))

        here = (run_job(job, partial(advance, job)) for job in jobs)
        with closing(run_on_cluster(jobs, scheduler) if scheduler else here) as running:
            for outcome in running:
                show(outcome, brief=many)
                if outcome.summary is None:
                    complain(f"{outcome.job.name}: {outcome.error}")
                outcomes.append(outcome._replace(stretches=()))
                if outcome.written:
                    done += outcome.job.size
                else:
                    total -= outcome.job.size
                advance(outcome.job, 0)
    failed = sum(outcome.summary is None for outcome in outcomes)
    write_index = partial(write_list, output, outcomes)
    if not many:
        update_index(output, write_index)
        return outcomes
    if not settings.repair:
        show_ranking(in_rank(outcomes))
    written = sum(bool(outcome.written) for outcome in outcomes)
    say()
    say(f"{written} done, {len(jobs) - written - failed} up to date, {failed} failed.")
    for path in write_ranking(output, outcomes, settings, write_index):
        say(f"Wrote {path}")
    return outcomes


def entries(
    folder: Path, outcomes: Sequence[Outcome], link: Callable[[Place], str | None]
) -> list[Any]:
    """Return the rows of the list of recordings, for `index.html` and for `listen` alike."""
    from vinyljax.app.listen.edits import Journal  # slow, and a single file has no list
    from vinyljax.app.report.pages import Entry

    rows = []
    for one in list_recordings(folder, outcomes):
        summary = one.summary and one.summary.after(one.cleanup)
        edits = is_edited(one.place), Journal.is_pending(one.place.journal)
        rows.append(Entry(one.name, link(one.place), summary, one.error, *edits))
    return rows


def write_list(folder: Path, outcomes: Sequence[Outcome], path: Path) -> None:
    from vinyljax.app.report.pages import write_index

    def link(place: Place) -> str | None:
        return place.name + REPORT_SUFFIX if place.path(REPORT_SUFFIX).exists() else None

    write_index(path, entries(folder, outcomes, link))
