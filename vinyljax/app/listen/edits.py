"""A listener's unsaved edits: how they are stored, and what they make of the saved decisions."""

from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import Any, Literal, NamedTuple, Self

from pydantic import BaseModel, ConfigDict, ValidationError

from vinyljax.app.batch.patching import REACH_SECONDS
from vinyljax.app.listen.cuts import Recut
from vinyljax.atomic import write_text
from vinyljax.damage import ALL_CHANNELS, DamageMap, Source, drawn_events, is_among
from vinyljax.errors import InputError
from vinyljax.noise.settings import Cleanup
from vinyljax.store.decisions import Added, Decisions

Span = tuple[float, float]


class Edit(NamedTuple):
    """An edit of the sound between two times. "mark" keeps a span, and "unmark" frees it again."""

    action: Literal["spare", "mark", "unmark", "repair"]
    start: float
    end: float
    channel: int = ALL_CHANNELS


class Clicks(NamedTuple):
    """The settings of the click repair that can be tried on the page."""

    sensitivity: Literal["gentle", "normal", "strong"]
    strength: float


class Saved(NamedTuple):
    """What a recording's files hold. `cleanup` includes what `--auto` chose."""

    decisions: Decisions
    damage: DamageMap
    cleanup: Cleanup

    @property
    def clicks(self) -> Clicks:
        return Clicks(self.decisions.sensitivity, self.decisions.strength)


class Journal(BaseModel):
    """The unsaved edits as they are stored. They are on disk before the page is told of them."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    version: Literal[1, 2, 3] = 1  # 2 added the edits of the tracks, and 3 "spare" and `clicks`
    shape: tuple[int, int, int]  # the recording's rate, channels and frames
    done: tuple[Edit | Recut, ...] = ()  # in the order in which they were made
    undone: tuple[Edit | Recut, ...] = ()  # the last one is the next to redo
    cleanup: Cleanup | None = None  # the steady-noise settings, if they are not the saved ones
    clicks: Clicks | None = None  # likewise

    @classmethod
    def load(cls, path: Path, source: Source) -> Self:
        """Read a recording's journal. Edits name times, so they hold for any map of it."""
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
        """Tell whether the file holds something to save. One that cannot be read counts as such."""
        try:
            journal = cls.model_validate_json(path.read_bytes())
        except (OSError, ValidationError):
            return path.exists()
        return bool(journal.done) or journal.changes_sound

    @property
    def sound_edits(self) -> tuple[Edit, ...]:
        return tuple(edit for edit in self.done if isinstance(edit, Edit))

    @property
    def changes_sound(self) -> bool:
        return bool(self.sound_edits or self.clicks) or self.cleanup is not None

    def write(self, path: Path) -> None:
        write_text(path, [self.model_dump_json()])

    def changed(self, **fields: Any) -> Self:
        return self.model_copy(update={"version": 3, **fields})

    def with_tracks(self, decisions: Decisions) -> Decisions:
        """Apply the edits of the tracks. A title or a drop alone leaves the cuts to the search."""
        recuts = [edit for edit in self.done if isinstance(edit, Recut)]
        is_cut = any(edit.action in ("cut", "join", "move") for edit in recuts)
        return decisions.with_tracks(recuts[-1].tracks, is_cut=is_cut) if recuts else decisions


class Draft:
    """What is saved, with a journal on top. It never changes, so any thread may work from it."""

    def __init__(self, saved: Saved, journal: Journal) -> None:
        self.saved, self.journal, self.source = saved, journal, saved.damage.source
        self.edits, self.clicks = journal.sound_edits, journal.clicks or saved.clicks
        self.cleanup = saved.cleanup if journal.cleanup is None else journal.cleanup
        self.settings_tried = (self.cleanup != saved.cleanup) + (self.clicks != saved.clicks)
        self._repairs = [*dict.fromkeys(one[1:] for one in self.edits if one.action == "repair")]
        self.decisions = self.applied_to(saved.decisions)
        added = drawn_events(self._repairs, self.source.sample_rate)
        self.added = added[~is_among(added, saved.damage.events.table)] if len(added) else added

    def applied_to(self, decisions: Decisions) -> Decisions:
        """Return the decisions that Save stores. Applying a draft twice is the same as once."""
        keep, spare = _marks(self.edits, decisions, self.source.sample_rate)
        new = (Added(start=start, end=end, channel=at) for start, end, at in self._repairs)
        added = [*dict.fromkeys([*decisions.added, *new])]
        clicks = self.clicks._asdict() if self.journal.clicks else {}
        decisions = decisions.changed(keep=keep, spare=spare, added=added, **clicks)
        return self.journal.with_tracks(decisions).with_cleanup(self.cleanup, self.saved.cleanup)

    def with_history(self, done: tuple, undone: tuple = ()) -> "Draft":
        return Draft(self.saved, self.journal.changed(done=done, undone=undone))

    def after(self, edit: Edit | Recut) -> "Draft":
        return self.with_history((*self.journal.done, edit))

    def trying(self, cleanup: Cleanup, clicks: Clicks) -> "Draft":
        """Return the draft with these settings. The journal holds only those that are not saved."""
        journal = self.journal.changed(
            cleanup=None if cleanup == self.saved.cleanup else cleanup,
            clicks=None if clicks == self.saved.clicks else clicks,
        )
        return Draft(self.saved, journal)

    def edits_by_tile(
        self, size: int, start: int, stop: int, spread: int = 0
    ) -> defaultdict[int, tuple[Edit, ...]]:
        """List the edits that reach each tile of `size` frames here, by the tile's first frame.

        An edit reaches as far as it can change the click repair, and `spread` frames further.
        """
        rate, near = self.source.sample_rate, defaultdict[int, tuple[Edit, ...]](tuple)
        for edit in self.edits:
            low = max(int((edit.start - REACH_SECONDS) * rate) - spread, start)
            high = min(int((edit.end + REACH_SECONDS) * rate) + spread, stop)
            for first in range(low // size * size, high, size):
                near[first] += (edit,)
        return near


def _marks(edits: Iterable[Edit], before: Decisions, rate: int) -> list[list[Span]]:
    """Return the kept and the spared spans after these edits."""
    marks: dict[str, list[Span]] = {"mark": [], "spare": []}
    stored = [Edit("mark", *span) for span in before.keep]
    stored += (Edit("spare", *span) for span in before.spare)
    for action, start, end, _ in (*stored, *edits):
        if action in marks:
            marks[action] = _with_span(marks[action], start, end)
        else:  # a repair in a marked passage is the listener's last word on that spot
            marks = {name: _without_span(spans, start, end) for name, spans in marks.items()}
    # Edits are in whole frames and a stored span need not be, so unmarking it can leave a sliver.
    return [[(a, b) for a, b in one if round(a * rate) < round(b * rate)] for one in marks.values()]


def _with_span(spans: list[Span], start: float, end: float) -> list[Span]:
    apart = [span for span in spans if span[1] < start or end < span[0]]
    joined = [start, end, *(time for span in set(spans).difference(apart) for time in span)]
    return sorted([*apart, (min(joined), max(joined))])


def _without_span(spans: list[Span], start: float, end: float) -> list[Span]:
    parts = (part for a, b in spans for part in ((a, min(b, start)), (max(a, end), b)))
    return [part for part in parts if part[0] < part[1]]
