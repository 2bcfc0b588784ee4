"""The edits that are not saved yet. They are on disk before the page is told of them."""

from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ConfigDict, ValidationError

from vinyljax.album.tracks import Track
from vinyljax.app.listen.side.cuts import Recut
from vinyljax.app.listen.side.draft import Clicks, Draft
from vinyljax.app.listen.side.edits import Edit
from vinyljax.atomic import atomic_path
from vinyljax.damage import Source
from vinyljax.errors import InputError
from vinyljax.noise.settings import Cleanup
from vinyljax.store.decisions import Decisions

__all__ = ["Journal"]

_CUTS = ("cut", "join", "move")


class Journal(BaseModel):
    """`done` is in the order made, and the last of `undone` is the next to redo."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    version: Literal[1, 2, 3] = 1  # 2 added the edits of the tracks, and 3 "spare" and `clicks`
    shape: tuple[int, int, int]  # the recording's rate, channels and frames
    done: tuple[Edit | Recut, ...] = ()
    undone: tuple[Edit | Recut, ...] = ()
    cleanup: Cleanup | None = None  # the steady-noise settings, if they are not the saved ones
    clicks: Clicks | None = None  # likewise

    @classmethod
    def load(cls, path: Path, source: Source) -> "Journal":
        """Edits name times and not events, so they hold for any map of the same recording."""
        blank = cls(shape=source[1:])
        try:
            journal = cls.model_validate_json(path.read_bytes())
        except FileNotFoundError:
            return blank
        except ValidationError:
            raise InputError(
                f"{path}: these unsaved edits are corrupt, or from a newer vinyljax; "
                "upgrade, or delete the file to go on without them"
            ) from None
        return journal if journal.shape == blank.shape else blank

    @classmethod
    def is_pending(cls, path: Path) -> bool:
        """Whether the file holds something to save. One that cannot be read may."""
        try:
            journal = cls.model_validate_json(path.read_bytes())
        except (OSError, ValidationError):
            return path.exists()
        return bool(journal.done) or journal.changes_sound

    @property
    def changes_sound(self) -> bool:
        return bool(self.sound_edits or self.clicks) or self.cleanup is not None

    @property
    def sound_edits(self) -> tuple[Edit, ...]:
        return tuple(edit for edit in self.done if isinstance(edit, Edit))

    @property
    def tracks(self) -> tuple[Track, ...] | None:
        """As the last edit of them left them, if there is one."""
        return next((edit.tracks for edit in reversed(self.done) if isinstance(edit, Recut)), None)

    def with_tracks(self, decisions: Decisions) -> Decisions:
        """A typed title or a dropped track alone leaves the cuts to the search."""
        is_cut = any(isinstance(edit, Recut) and edit.action in _CUTS for edit in self.done)
        return decisions.with_tracks(self.tracks, is_cut=is_cut) if self.tracks else decisions

    def write(self, path: Path) -> None:
        with atomic_path(path) as partial:
            partial.write_text(self.model_dump_json())

    def after(self, edit: Edit | Recut) -> "Journal":
        return self._with((*self.done, edit), ())

    def undo(self) -> "Journal":
        return self._with(self.done[:-1], self.undone + self.done[-1:])

    def redo(self) -> "Journal":
        return self._with(self.done + self.undone[-1:], self.undone[:-1])

    def trying(self, draft: Draft) -> "Journal":
        """With those of the draft's settings that are not saved."""
        cleanup = None if draft.cleanup == draft.saved_cleanup else draft.cleanup
        clicks = None if draft.clicks == draft.saved_clicks else draft.clicks
        return self.model_copy(update={"version": 3, "cleanup": cleanup, "clicks": clicks})

    def without_first(self, count: int) -> "Journal":
        return self._with(self.done[count:], self.undone)

    def _with(self, done: tuple[Edit | Recut, ...], undone: tuple[Edit | Recut, ...]) -> "Journal":
        return self.model_copy(update={"version": 3, "done": done, "undone": undone})
