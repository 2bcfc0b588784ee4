"""What the command hands to the server for each recording."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import NamedTuple

from vinyljax.app.batch.inputs import Job
from vinyljax.app.listen.side.pair import Pair
from vinyljax.app.report.summary import Summary
from vinyljax.damage import Source
from vinyljax.store.decisions import Decisions
from vinyljax.store.place import Claim, Place

__all__ = ["Recording", "Saved"]


class Saved(NamedTuple):
    summary: Summary
    warnings: tuple[str, ...]


class Recording(NamedTuple):
    job: Job
    summary: Summary
    pair: Pair
    claim: Claim
    # Store this change of the decisions with the products that it makes, report the share done,
    # and hold this lock while the old files are replaced. Raises InputError.
    save: Callable[
        [Callable[[Decisions], Decisions], Callable[[float], None], AbstractContextManager], Saved
    ]

    @property
    def name(self) -> str:
        return self.job.name

    @property
    def place(self) -> Place:
        return self.job.place

    @property
    def source(self) -> Source:
        return Source(self.name, *self.pair.shape())
