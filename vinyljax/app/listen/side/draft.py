"""What is saved, and what the listener has changed since, at one moment."""

from typing import NamedTuple

import numpy as np

from vinyljax.app.listen.side.edits import Changes, Edit, changes_of
from vinyljax.app.report.overview import Strip
from vinyljax.damage import DamageMap
from vinyljax.noise.settings import Cleanup
from vinyljax.spans import Spans
from vinyljax.store.decisions import Decisions

__all__ = ["Draft"]


class Draft(NamedTuple):
    """Nothing in it ever changes, so a thread may work from one while the next is made."""

    decisions: Decisions
    saved: DamageMap
    strip: Strip
    saved_cleanup: Cleanup
    edits: tuple[Edit, ...]
    changes: Changes
    cleanup: Cleanup

    @classmethod
    def of(cls, decisions: Decisions, saved: DamageMap, cleanup: Cleanup) -> "Draft":
        return cls(decisions, saved, Strip.of(saved), cleanup, (), changes_of((), saved), cleanup)

    @property
    def is_edited(self) -> bool:
        return bool(self.edits) or self.cleanup != self.saved_cleanup

    def with_edits(self, edits: tuple[Edit, ...]) -> "Draft":
        return self._replace(edits=edits, changes=changes_of(edits, self.saved))

    def with_cleanup(self, cleanup: Cleanup | None) -> "Draft":
        """None stands for the one that is saved."""
        return self._replace(cleanup=self.saved_cleanup if cleanup is None else cleanup)

    def kept_frames(self) -> Spans:
        """Where the original is heard, which with no steady-noise treatment is every mark."""
        spans = self.changes.keep + (() if self.cleanup else self.changes.spare)
        seconds = np.array(spans).reshape(-1, 2).clip(0, self.saved.source.seconds)
        return np.rint(seconds * self.saved.source.sample_rate).astype(np.int64)
