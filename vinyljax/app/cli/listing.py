"""The rows of the list of recordings, for `index.html` and for `listen` alike."""

from collections.abc import Callable, Sequence
from pathlib import Path

from vinyljax.app.batch.catalogue import Listed, list_recordings
from vinyljax.app.batch.job import Outcome
from vinyljax.app.batch.plan import REPORT_SUFFIX
from vinyljax.app.batch.receipt import JOURNAL_SUFFIX, receipt_path
from vinyljax.app.listen.side.journal import Journal
from vinyljax.app.report.advice import without_followed
from vinyljax.app.report.index import Entry

__all__ = ["entries", "report_entries"]


def entries(
    folder: Path, outcomes: Sequence[Outcome], link: Callable[[Listed], str | None]
) -> list[Entry]:
    def entry(one: Listed) -> Entry:
        journal = receipt_path(one.stem.parent, one.stem.name).with_suffix(JOURNAL_SUFFIX)
        unsaved = Journal.is_pending(journal)
        summary = one.summary and one.summary._replace(
            verdict=without_followed(one.summary.verdict, one.cleanup)
        )
        return Entry(one.name, link(one), summary, one.error, one.has_edits, unsaved)

    return list(map(entry, list_recordings(folder, outcomes)))


def report_entries(folder: Path, outcomes: Sequence[Outcome]) -> list[Entry]:
    def link(one: Listed) -> str | None:
        report = one.stem.with_name(one.stem.name + REPORT_SUFFIX)
        return report.relative_to(folder).as_posix() if report.exists() else None

    return entries(folder, outcomes, link)
