"""Run `detect` or `repair` over files and folders; one bad file does not stop the rest."""

from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from functools import partial
from pathlib import Path

from vinyljax.app.batch.cluster import run_on_cluster
from vinyljax.app.batch.inputs import Job, plan_jobs
from vinyljax.app.batch.job import Outcome, run_job
from vinyljax.app.batch.ranking import in_rank, update_index, write_ranking
from vinyljax.app.batch.settings import Settings
from vinyljax.app.cli.terminal import complain, progress_bar, say, show, show_ranking

__all__ = ["run_batch", "run_jobs", "write_list"]


def run_batch(
    inputs: Sequence[Path], output: Path, settings: Settings, scheduler: str | None = None
) -> int:
    """Returns the exit code."""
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
    """Carry out what `plan_jobs` gave, and tell of it."""
    for problem in problems:
        complain(problem)
    if not jobs:
        return []
    many = len(jobs) > 1 or jobs[0].in_folder
    outcomes: list[Outcome] = []
    with progress_bar() as bar:
        # Time goes with bytes. Files that take none leave the total, to keep the estimate true.
        done, total = 0, sum(job.size for job in jobs)
        task = bar.add_task(f"0/{len(jobs)} files" if many else "Working", total=total)

        def advance(job: Job, share: float) -> None:
            bar.update(task, completed=done + share * job.size)

        running = run_on_cluster(jobs, scheduler) if scheduler else _run_here(jobs, advance)
        with closing(running):
            for outcome in running:
                show(outcome, brief=many)
                outcomes.append(outcome._replace(stretches=()))
                if outcome.written:
                    done += outcome.job.size
                else:
                    total -= outcome.job.size
                label = f"{len(outcomes)}/{len(jobs)} files"
                bar.update(task, completed=done, total=total, description=label)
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


def write_list(folder: Path, outcomes: Sequence[Outcome], path: Path) -> None:
    from vinyljax.app.cli.listing import entries, report_link
    from vinyljax.app.report.pages import write_index

    write_index(path, entries(folder, outcomes, report_link))


def _run_here(jobs: Sequence[Job], advance: Callable[[Job, float], None]) -> Generator[Outcome]:
    for job in jobs:
        yield run_job(job, partial(advance, job))
