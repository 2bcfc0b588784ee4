"""Run the jobs on a Dask cluster whose workers see the same files under the same paths."""

import logging
from collections.abc import Generator, Iterator, Sequence
from itertools import islice

from vinyljax.app.batch.inputs import Job
from vinyljax.app.batch.job import Outcome, run_job
from vinyljax.app.process import use_compile_cache
from vinyljax.errors import InputError, explain

CONNECT_SECONDS = 10
JOBS_IN_FLIGHT = 4096  # enough for any cluster, and few enough for its scheduler


def run_on_cluster(jobs: Sequence[Job], address: str) -> Generator[Outcome]:
    """Yield the outcomes as the jobs finish. A lost worker's job goes to another."""
    try:
        from distributed import Client, KilledWorker, as_completed
    except ImportError as error:
        raise InputError("--scheduler needs Dask: `pip install 'dask[distributed]'`") from error
    # Dask logs a traceback for each lost connection, which is reported below in one line.
    logging.getLogger("distributed.client").disabled = True
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from error

    def attempt(batch: Sequence[Job], at_once: int) -> Iterator[tuple[Job, Outcome | None]]:
        """Yield each job's outcome, or None if too many workers died while they had it."""
        waiting, running = iter(batch), {}
        finished = as_completed(loop=client.loop)

        def submit(count: int) -> None:
            for job in islice(waiting, count):
                future = client.submit(_run_on_worker, _absolute(job), pure=False)
                running[future.key] = job
                finished.add(future)

        submit(at_once)
        for future in finished:
            job = running.pop(future.key)
            try:
                outcome = future.result()._replace(job=job)
            except KilledWorker:
                outcome = None
            except Exception as error:
                if future.cancelled():
                    raise InputError(f"lost the scheduler at {address}") from error
                outcome = Outcome(job, error=explain(error))
            future.release()
            yield job, outcome
            submit(1)

    with client:
        # Dask blames every job that was queued on a dead worker. Alone, only the guilty one fails.
        suspects = []
        for job, outcome in attempt(jobs, JOBS_IN_FLIGHT):
            if outcome:
                yield outcome
            else:
                suspects.append(job)
        for job, outcome in attempt(suspects, 1):
            yield outcome or Outcome(job, error="every worker that took it died")


def _run_on_worker(job: Job) -> Outcome:
    use_compile_cache()
    return run_job(job)


def _absolute(job: Job) -> Job:
    """Make the job's paths absolute, since a worker has a current folder of its own."""
    settings = job.settings._replace(
        damage=job.settings.damage and job.settings.damage.absolute(),
        add=tuple(path.absolute() for path in job.settings.add),
    )
    return job._replace(
        source=job.source.absolute(),
        place=job.place._replace(root=job.place.root.absolute()),
        seed=job.seed and job.seed._replace(root=job.seed.root.absolute()),
        settings=settings,
        cue_sheet=job.cue_sheet and job.cue_sheet.absolute(),
    )
