"""One record: its album's decisions, which are stored at once, and the tracks that follow."""

import threading
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from vinyljax.album.cutting import Plan, Side, found_tracks
from vinyljax.album.tracks import Track
from vinyljax.app.batch.album import Edition, decide, plan_tracks, with_typed_titles
from vinyljax.app.listen.record.layouts import Layouts
from vinyljax.app.listen.recording import Recording
from vinyljax.app.listen.side.journal import Journal
from vinyljax.errors import InputError, explain
from vinyljax.store.albums import AlbumDecisions, album_stamps
from vinyljax.store.decisions import Decisions
from vinyljax.store.place import Place, locked
from vinyljax.store.recordings import owner_of, read_plan, side_of
from vinyljax.store.stamps import quick_stamp

__all__ = ["Outline", "Record", "Step"]

Tracks = tuple[Track, ...]
Step = Callable[[str, float], None]  # is told what is being done, and the share of it that is


class Outline(NamedTuple):
    """What `album` would write now. A side's tracks are None while they have yet to be found."""

    edition: Edition | None
    listed: list[Tracks | None]  # with the list's titles
    titled: list[Tracks | None]  # with the typed ones in their place
    first_number: int
    doubts: list[str]
    obstacle: str | None  # why it cannot be written

    @property
    def chosen(self) -> AlbumDecisions:
        return self.edition.decisions if self.edition else AlbumDecisions()

    def number_of_first(self, side: int) -> int:
        before = (track for tracks in self.titled[:side] for track in tracks or ())
        return self.first_number + sum(not track.is_dropped for track in before)


class Record:
    """Any thread may call it. It follows the files, so what another command decides shows too."""

    def __init__(
        self, sides: Mapping[int, Recording], layouts: Layouts, library: Path | None
    ) -> None:
        self.numbers, self.sides = list(sides), list(sides.values())
        self._layouts, self._library, self._root = layouts, library, self.sides[0].place.root
        self._lock = threading.RLock()
        self._decided: tuple[object, Edition | None, list[str], str | None] = None, None, [], None
        self._outlined: tuple[object, Outline] | None = None
        self._written: tuple[object, str] | None = None
        self.writing: tuple[str, float] | None = None
        self.problem: str | None = None

    @property
    def is_looking(self) -> bool:
        return any(self._layouts.is_wanted(side.place) for side in self.sides)

    @property
    def written(self) -> str | None:
        """What the last writing said, for as long as nothing has changed since."""
        return self._written[1] if self._written and self._written[0] == self._stamps() else None

    def look(self, first: int | None = None) -> None:
        """Have every side's tracks found, beginning with the side of this number."""
        speed = self.outline().chosen.speed_factor
        sides = sorted(zip(self.numbers, self.sides, strict=True), key=lambda one: one[0] != first)
        for _, side in reversed(sides):
            self._layouts.want(side, speed)

    def outline(self) -> Outline:
        with self._lock:
            if (stamps := album_stamps(self._root)) != self._decided[0]:
                notes: list[str] = []
                try:
                    decided, obstacle = self._decide({}, (), notes.append)
                    self._decided = stamps, decided, notes, obstacle
                except (InputError, OSError) as error:
                    self._decided = stamps, None, notes, explain(error)
            edition = self._decided[1]
            speed = edition.decisions.speed_factor if edition else 1
            layouts = [self._layouts.get(side.place, speed) for side in self.sides]
            key = (
                self._stamps(),
                [layout is None for layout in layouts],
                len(self._layouts.failures),
            )
            if not self._outlined or self._outlined[0] != key:
                self._outlined = key, self._outline(layouts, *self._decided[1:])
            return self._outlined[1]

    def change(
        self,
        flags: Mapping[str, Any],
        forget: Collection[str] = (),
        sides: Sequence[Recording] = (),
    ) -> None:
        """`flags` are those of `decide`. With `sides`, these become the album's."""
        if self.writing:
            raise InputError("Nothing is changed while the album is being written.")
        with self._lock, locked(Place(self._root, "")):
            try:
                edition, _ = self._decide(flags, forget, lambda note: None)
            except InputError as error:
                raise InputError(_unnamed(str(error))) from error
            chosen = edition.against([_decisions_of(side) for side in self.sides]).decisions
            if sides:
                chosen = chosen.changed(sides=[side_of(one.place, one.job.source) for one in sides])
            edition.albums.save(chosen, (edition.album.artist, edition.album.title))
            self.problem = None

    def write(self, work: Callable[["Record", Step], str]) -> None:
        """Returns at once. `work` writes the album, and says where it is."""

        def step(doing: str, share: float) -> None:
            self.writing = doing, share

        def run() -> None:
            try:
                said = work(self, step)
                self._written = self._stamps(), said
            except Exception as error:  # whatever it is, the page must not take it for success
                self.problem = f"Not written: {_unnamed(explain(error))}"
            finally:
                self.writing = None

        with self._lock:
            if obstacle := self.outline().obstacle:
                raise InputError(obstacle)
            if None in self.layouts():
                raise InputError("The tracks are still being looked for.")
            if not self.writing:
                self.writing, self.problem, self._written = ("Starting", 0), None, None
                threading.Thread(target=run, daemon=True).start()

    def layouts(self) -> list[Any]:
        speed = self.outline().chosen.speed_factor
        return [self._layouts.get(side.place, speed) for side in self.sides]

    @property
    def flags(self) -> dict[str, Any]:
        """What the command itself has said of the album."""
        return {"library": self._library} if self._library else {}

    def _stamps(self) -> object:
        paths = (
            path
            for side in self.sides
            for path in (side.place.decisions, side.place.journal, side.place.hidden(".plan"))
        )
        return album_stamps(self._root), [path.exists() and quick_stamp(path) for path in paths]

    def _decide(
        self, flags: Mapping[str, Any], forget: Collection[str], note: Callable[[str], None]
    ) -> tuple[Edition, str | None]:
        """A list that cannot be read stays the album's, to be mended. The result says why."""
        for side in self.sides:
            owner_of(side.place)  # which knows the checksum, and spares `decide` a pass
        places, flags = (
            {side.job.source: side.place for side in self.sides},
            {**flags, **self.flags},
        )
        try:
            return decide(self._root, places, flags, forget, note), None
        except InputError as error:
            given = flags.pop("tracks", None)
            edition = decide(self._root, places, flags, (*forget, "tracks"), note)
            albums, cause = edition.albums, f"The list: {_unnamed(str(error))}"
        lists = map(albums.given, given) if given else albums.found.tracks if albums.found else ()
        return edition._replace(decisions=edition.decisions.changed(tracks=list(lists))), cause

    def _outline(
        self, layouts: list[Any], edition: Edition | None, notes: list[str], obstacle: str | None
    ) -> Outline:
        decisions, doubts = [_decisions_of(side) for side in self.sides], list(map(_unnamed, notes))
        cuts = [tuple(Track(*span) for span in one.cuts) for one in decisions]
        plan: Plan | None = None
        if edition and None not in layouts:
            names = (side.job.source.name for side in self.sides)
            sides = [Side(a, b, c or None) for a, b, c in zip(names, layouts, cuts, strict=True)]
            try:
                plan = plan_tracks(edition, sides, doubts.append)
            except InputError as error:
                obstacle = obstacle or str(error)
        listed: list[Tracks | None] = []
        for index, (side, layout) in enumerate(zip(self.sides, layouts, strict=True)):
            if failure := self._layouts.failures.get(side.place):
                obstacle = obstacle or f"{side.name}: {failure}"
            if plan:
                listed.append(tuple(plan.tracks[index]))
            elif layout and not (None in layouts and edition and edition.entries):
                listed.append(cuts[index] or tuple(found_tracks(layout)))
            else:  # as they were last written, or last shown
                shown = self._outlined and self._outlined[1].listed[index]
                listed.append(read_plan(side.place) or shown or (() if failure else None))
        titled = [
            None if tracks is None else tuple(with_typed_titles(tracks, one, doubts.append))
            for tracks, one in zip(listed, decisions, strict=True)
        ]
        return Outline(edition, listed, titled, plan.first_number if plan else 1, doubts, obstacle)


def _decisions_of(side: Recording) -> Decisions:
    """With the cuts and titles that are not saved yet, as `album` takes them."""
    with suppress(InputError, OSError):  # the side's own page tells of it
        decisions = Decisions.read(side.place.decisions)
        return Journal.load(side.place.journal, side.source).with_tracks(decisions)
    return Decisions()


def _unnamed(text: str) -> str:
    """An upload is kept under a name that means nothing to the user."""
    return text.rpartition(".given: ")[2]
