"""Get the repaired file of each side of an album, repairing only where that is needed."""

from pathlib import Path
from typing import NamedTuple

from vinyljax.app.batch.job import Outcome, run_job
from vinyljax.app.batch.outputs import pair_suffixes
from vinyljax.app.batch.plan import MAP_SUFFIX, Job
from vinyljax.app.batch.receipt import Receipt, quick_stamp, receipt_path, stamp
from vinyljax.app.batch.settings import Settings
from vinyljax.app.cli.terminal import complain, progress_bar, show
from vinyljax.errors import InputError
from vinyljax.io.audio.writer import AUDIO_SUFFIXES

__all__ = ["Master", "master_of", "stem_of"]

_REPAIRED = ".repaired"


class Master(NamedTuple):
    name: str
    audio: Path
    stem: Path  # with a suffix, the path of each file that belongs to the repaired pair

    def beside(self, suffix: str) -> Path:
        return self.stem.with_name(self.stem.name + suffix)

    @property
    def receipt(self) -> Path:
        return receipt_path(self.stem.parent, self.stem.name)


def stem_of(job: Job) -> str:
    return job.stem.name.removesuffix(_REPAIRED)


def master_of(job: Job, scratch: Path | None) -> Master:
    """With `scratch`, a repair that is needed goes there, and the output folder stays as it is."""
    has_options = job.settings._replace(force=False) != Settings(repair=True)
    if job.source.stem.endswith(_REPAIRED):
        if has_options:
            raise InputError(
                f"{job.name}: is repaired already; for other options, name the transfer"
            )
        return Master(job.name, job.source, job.source.with_name(stem_of(job)))
    receipt = Receipt.load(receipt_path(job.stem.parent, job.stem.name))
    repaired, own = _earlier_repair(job, receipt), job.output(MAP_SUFFIX)
    is_map_changed = own.exists() and stamp(own) not in receipt.outputs.get(own.name, {})
    if repaired and (scratch or not (has_options or is_map_changed)):
        return Master(job.name, repaired, job.stem)
    # `--force` is for the album. It reaches the repair only if that could not go on without it.
    gentle = job._replace(settings=job.settings._replace(force=False))
    if scratch:
        gentle = gentle._replace(stem=scratch / job.stem.name, inputs=frozenset())
        complain(f"{job.name}: a dry run keeps no repair; `repair` first to wait only once", "note")
    outcome = _repair(gentle)
    if outcome.summary is None and job.settings.force and not scratch:
        outcome = _repair(job)
    if outcome.summary is None:
        raise InputError(f"{job.name}: {outcome.error}")
    show(outcome, brief=True)
    return Master(job.name, outcome.job.output(outcome.pair[0]), job.stem)


def _earlier_repair(job: Job, receipt: Receipt) -> Path | None:
    """Of this very recording, with whatever options and edits it was made."""
    if receipt.source_stamp != quick_stamp(job.source):
        return None
    paths = (job.output(pair_suffixes(suffix)[0]) for suffix in AUDIO_SUFFIXES)
    return next((path for path in paths if path.name in receipt.outputs and path.exists()), None)


def _repair(job: Job) -> Outcome:
    with progress_bar() as bar:
        task = bar.add_task(f"Repairing {job.source.name}", total=1)
        return run_job(job, lambda share: bar.update(task, completed=share))
