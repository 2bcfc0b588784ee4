"""The rows of the list of recordings, for `index.html` and for `listen` alike."""

from collections.abc import Callable, Sequence
from pathlib import Path

from vinyljax.app.batch.job import Outcome
from vinyljax.app.batch.ranking import list_recordings
from vinyljax.app.listen.edits import Journal
from vinyljax.app.report.pages import Entry
from vinyljax.store.place import REPORT_SUFFIX, Place
from vinyljax.store.recordings import is_edited

__all__ = ["entries", "report_link"]


def entries(
    folder: Path, outcomes: Sequence[Outcome], link: Callable[[Place], str | None]
) -> list[Entry]:
    rows = []
    for one in list_recordings(folder, outcomes):
        summary = one.summary and one.summary.after(one.cleanup)
        edits = is_edited(one.place), Journal.is_pending(one.place.journal)
        rows.append(Entry(one.name, link(one.place), summary, one.error, *edits))
    return rows


def report_link(place: Place) -> str | None:
    return place.name + REPORT_SUFFIX if place.path(REPORT_SUFFIX).exists() else None
