"""The list of an output folder's recordings, the most damaged first."""

import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote

from vinyljax.app.report.severity import SCORE_EXPLAINED
from vinyljax.app.report.summary import Summary, worst_first
from vinyljax.app.report.templates import render, write_html

__all__ = ["Entry", "RecordLink", "index_page", "write_index"]


class Entry(NamedTuple):
    name: str
    link: str | None  # the path of its page, from the list
    summary: Summary | None
    error: str | None = None
    saved_edits: bool = False
    unsaved_edits: bool = False


class RecordLink(NamedTuple):
    name: str
    link: str
    sides: list[str]


def write_index(path: str | Path, entries: Iterable[Entry]) -> None:
    write_html(path, index_page(entries))


def index_page(entries: Iterable[Entry], records: Iterable[RecordLink] = ()) -> Iterator[str]:
    rows = [one._replace(link=one.link and quote(os.fsencode(one.link))) for one in entries]
    rows.sort(key=lambda row: worst_first(row.summary, row.name))
    return render(
        "index.html",
        rows=rows,
        records=list(records),
        seconds=sum(row.summary.seconds for row in rows if row.summary),
        failed=sum(row.error is not None for row in rows),
        score_explained=SCORE_EXPLAINED,
    )
