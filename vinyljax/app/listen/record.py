"""A record: its sides, its album's decisions, and the tracks that follow from the two."""

import threading
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from vinyljax.album.cutting import Plan, Side, found_tracks
from vinyljax.album.tracks import Track
from vinyljax.app.batch.edition import Edition, decide, plan_tracks, with_typed_titles
from vinyljax.app.listen.cuts import Tracks
from vinyljax.app.listen.edits import Journal
from vinyljax.app.listen.recording import Recording
from vinyljax.app.listen.task import Task, Work
from vinyljax.errors import InputError, Tell, explain
from vinyljax.store.albums import AlbumDecisions, album_stamps
from vinyljax.store.cache import read_plan
from vinyljax.store.decisions import Decisions
from vinyljax.store.place import Place, locked
from vinyljax.store.recordings import owner_of, side_of
from vinyljax.store.stamps import quick_stamp


class Outline(NamedTuple):
    """What `album` would write now. A side's tracks are None while they are looked for."""

    edition: Edition | None
    listed: list[Tracks | None]  # each side's tracks, with the list's titles
    titled: list[Tracks | None]  # the same, with the typed titles in their place
    first_numbers: list[int]  # the number of each side's first track
    doubts: list[str]
    obstacle: str | None  # why the album cannot be written

    @property
    def chosen(self) -> AlbumDecisions:
        return self.edition.decisions if self.edition else AlbumDecisions()


class Record:
    """One record. It follows its files, so it also shows what another command decides.

    Args:
        sides: Its recordings in order, by their numbers on the shelf.
        library: The folder for its album, if the command has named one.
    """

    def __init__(self, sides: Mapping[int, Recording], library: Path | None) -> None:
        self.numbers, self.sides = list(sides), list(sides.values())
        self.flags: dict[str, Any] = {"library": library} if library else {}
        self.writing, self.looking, self._first = Task(), Task(), self.sides[0]
        self._root, self._lock = self.sides[0].place.root, threading.RLock()
        self._shown: list[Tracks | None] = [None] * len(sides)
        # The page asks often, so both are worked out again only when a file's stamp changes.
        self._decided, self._outlined = lru_cache(1)(self._stored), lru_cache(1)(self._outline)

    @property
    def written(self) -> str | None:
        """The message that says where the album was written, or None once anything changes."""
        said, stamps = self.writing.result or (None, None)
        return said if stamps == self._stamps() else None

    def look(self, first: Recording | None = None) -> None:
        """Start to find the layouts that are missing, beginning with that of this side."""

        def work(_: object) -> None:
            while due := self._due():
                (self._first if self._first in due else due[0]).find_layout(self._speed())

        with self._lock:
            self._first = first or self._first
            if self._due() and not self.looking.is_running:
                self.looking = Task(work)

    def layouts(self) -> list[Any]:
        """Return each side's layout, or None for one that has not been found yet."""
        speed = self._speed()
        return [side.layout(speed) for side in self.sides]

    def outline(self) -> Outline:
        with self._lock:
            found = tuple(layout is not None for layout in self.layouts())
            return self._outlined((self._stamps(), found, *(side.failure for side in self.sides)))

    def change(
        self,
        flags: Mapping[str, Any],
        forget: Collection[str] = (),
        sides: Sequence[Recording] = (),
    ) -> None:
        """Store a change. `flags` are those of `decide`, and `sides` replace the album's."""
        if self.writing.is_running:
            raise InputError("Nothing is changed while the album is being written.")
        with self._lock, locked(Place(self._root, "")):
            edition, _ = self._decide(flags, forget, lambda note: None)
            chosen = edition.against([_decisions_of(side) for side in self.sides]).decisions
            if sides:
                chosen = chosen.changed(sides=[side_of(one.place, one.job.source) for one in sides])
            edition.albums.save(chosen, (edition.album.artist, edition.album.title))
            self.writing.problem = None

    def write(self, work: Work) -> None:
        """Start `work`, which writes the album and says where it is."""
        with self._lock:
            if obstacle := self.outline().obstacle:
                raise InputError(obstacle)
            if None in self.layouts():
                raise InputError("The tracks are still being looked for.")
            if not self.writing.is_running:
                self.writing = Task(lambda report: (work(report), self._stamps()))

    def _due(self) -> list[Recording]:
        speed = self._speed()
        return [side for side in self.sides if not (side.layout(speed) or side.failure)]

    def _speed(self) -> float:
        with self._lock:
            edition = self._decided(tuple(album_stamps(self._root)))[0]
        return edition.decisions.speed_factor if edition else 1

    def _stamps(self) -> tuple:
        places = (side.place for side in self.sides)
        paths = (path for at in places for path in (at.decisions, at.journal, at.hidden(".plan")))
        return *album_stamps(self._root), *(path.exists() and quick_stamp(path) for path in paths)

    def _decide(
        self, flags: Mapping[str, Any], forget: Collection[str], note: Tell
    ) -> tuple[Edition, str | None]:
        """Decide the album. An unreadable list is kept, and the second result says its fault."""
        for side in self.sides:
            owner_of(side.place)  # this recalls the checksum, so `decide` need not read the audio
        places = {side.job.source: side.place for side in self.sides}
        flags = {**flags, **self.flags}
        try:
            return decide(self._root, places, flags, forget, note), None
        except InputError as error:
            given = flags.pop("tracks", None)
            edition = decide(self._root, places, flags, (*forget, "tracks"), note)
            albums, cause = edition.albums, f"The list: {without_upload_name(str(error))}"
        lists = map(albums.given, given) if given else albums.found.tracks if albums.found else ()
        return edition._replace(decisions=edition.decisions.changed(tracks=list(lists))), cause

    def _stored(self, _stamps: tuple) -> tuple[Edition | None, str | None, list[str]]:
        """Return the album as it is stored, why it cannot be written, and the notes on it."""
        notes: list[str] = []
        try:
            return *self._decide({}, (), notes.append), notes
        except (InputError, OSError) as error:
            return None, explain(error), notes

    def _outline(self, _stamps: tuple) -> Outline:
        edition, obstacle, notes = self._decided(tuple(album_stamps(self._root)))
        layouts, doubts = self.layouts(), list(map(without_upload_name, notes))
        decisions = [_decisions_of(side) for side in self.sides]
        cuts = [tuple(Track(*span) for span in one.cuts) for one in decisions]
        plan: Plan | None = None
        if edition and None not in layouts:
            names = (side.job.source.name for side in self.sides)
            sides = [Side(a, b, c or None) for a, b, c in zip(names, layouts, cuts, strict=True)]
            try:
                plan = plan_tracks(edition, sides, doubts.append)
            except InputError as error:
                obstacle = obstacle or str(error)
        titled, numbers = list[Tracks | None](), [plan.first_number if plan else 1]
        for index, (side, layout) in enumerate(zip(self.sides, layouts, strict=True)):
            tracks: Tracks | None
            if plan:
                tracks = tuple(plan.tracks[index])
            elif layout and not (None in layouts and edition and edition.entries):
                tracks = cuts[index] or tuple(found_tracks(layout))
            else:  # a list has to wait for every side, so show the tracks as they last were
                tracks = (
                    read_plan(side.place) or self._shown[index] or (() if side.failure else None)
                )
            self._shown[index], obstacle = tracks, obstacle or side.failure
            if tracks is not None:
                tracks = tuple(with_typed_titles(tracks, decisions[index], doubts.append))
            titled.append(tracks)
            numbers.append(numbers[-1] + sum(not track.is_dropped for track in tracks or ()))
        return Outline(edition, [*self._shown], titled, numbers, doubts, obstacle)


def without_upload_name(message: str) -> str:
    """Drop the name of an upload's hidden copy from a message, since the user never saw it."""
    return message.rpartition(".given: ")[2]


def _decisions_of(side: Recording) -> Decisions:
    """Return a side's decisions as `album` takes them, with the unsaved cuts and titles."""
    with suppress(InputError, OSError):  # the side's own page tells of it
        decisions = Decisions.read(side.place.decisions)
        return Journal.load(side.place.journal, side.source).with_tracks(decisions)
    return Decisions()
