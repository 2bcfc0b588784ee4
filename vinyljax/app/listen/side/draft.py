"""What is saved, and what the listener has changed since, at one moment."""

from typing import Literal, NamedTuple

import numpy as np

from vinyljax.app.listen.side.edits import Changes, Edit, changes_of
from vinyljax.app.report.overview import Strip
from vinyljax.damage import DamageMap
from vinyljax.noise.settings import Cleanup
from vinyljax.spans import Spans
from vinyljax.store.decisions import Decisions

__all__ = ["Clicks", "Draft"]


class Clicks(NamedTuple):
    """The settings of the click repair that can be tried on a passage."""

    sensitivity: Literal["gentle", "normal", "strong"]
    strength: float


class Draft(NamedTuple):
    """Nothing in it ever changes, so a thread may work from one while the next is made."""

    decisions: Decisions
    saved: DamageMap
    strip: Strip
    saved_cleanup: Cleanup
    edits: tuple[Edit, ...]
    changes: Changes
    cleanup: Cleanup
    clicks: Clicks

    @classmethod
    def of(cls, decisions: Decisions, saved: DamageMap, cleanup: Cleanup) -> "Draft":
        changes, clicks = changes_of((), saved), Clicks(decisions.sensitivity, decisions.strength)
        return cls(decisions, saved, Strip.of(saved), cleanup, (), changes, cleanup, clicks)

    @property
    def saved_clicks(self) -> Clicks:
        return Clicks(self.decisions.sensitivity, self.decisions.strength)

    @property
    def settings_tried(self) -> int:
        """How many of the two kinds of settings are not as they were saved."""
        return (self.cleanup != self.saved_cleanup) + (self.clicks != self.saved_clicks)

    def with_edits(self, edits: tuple[Edit, ...]) -> "Draft":
        return self._replace(edits=edits, changes=changes_of(edits, self.saved))

    def trying(self, cleanup: Cleanup | None, clicks: Clicks | None) -> "Draft":
        """None stands for what is saved."""
        cleanup = self.saved_cleanup if cleanup is None else cleanup
        return self._replace(cleanup=cleanup, clicks=clicks or self.saved_clicks)

    def kept_frames(self) -> Spans:
        """Where the original is heard, which with no steady-noise treatment is every mark."""
        spans = self.changes.keep + (() if self.cleanup else self.changes.spare)
        seconds = np.array(spans).reshape(-1, 2).clip(0, self.saved.source.seconds)
        return np.rint(seconds * self.saved.source.sample_rate).astype(np.int64)
