"""A run's recordings, and the records that they make up."""

import threading
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from vinyljax.app.batch.inputs import as_people_count
from vinyljax.app.listen.record.layouts import Layouts
from vinyljax.app.listen.record.record import Record
from vinyljax.app.listen.recording import Recording
from vinyljax.app.listen.side.side import Side
from vinyljax.errors import InputError
from vinyljax.store.albums import Albums, album_stamps
from vinyljax.store.place import Place

__all__ = ["Shelf"]

_MOST_OPEN = 2
_MOST_SIDES = 8  # a folder with more is a shelf, and not one record

Group = tuple[str, tuple[int, ...]]  # a record's name, and the numbers of its sides


class Shelf:
    """A map takes memory, so only the sides last asked for are open."""

    def __init__(self, recordings: Sequence[Recording], library: Path | None) -> None:
        self.recordings, self._library = list(recordings), library
        self._open: dict[int, Side] = {}
        self._lock, self._grouping = threading.Lock(), threading.Lock()
        self._layouts, self._records = Layouts(), dict[tuple[int, ...], Record]()
        self._groups: tuple[object, list[Group]] = None, []

    def side(self, number: int) -> Side:
        def listed() -> tuple | None:
            record = self.record(number)
            return record.outline().listed[record.numbers.index(number)]

        with self._lock:
            side = self._open.pop(number, None) or Side(self.recordings[number], listed)
            self._open[number] = side
            for old in list(self._open)[:-_MOST_OPEN]:
                if not self._open[old].is_saving:
                    summary = self._open[old].summary  # that of its latest save
                    self.recordings[old] = self.recordings[old]._replace(summary=summary)
                    self._open.pop(old).close()
            return side

    def record(self, number: int) -> Record:
        """The one that this recording is a side of."""
        numbers = next(numbers for _, numbers in self.groups() if number in numbers)
        record = Record({n: self.recordings[n] for n in numbers}, self._layouts, self._library)
        return self._records.setdefault(numbers, record)

    def groups(self) -> list[Group]:
        """First the albums, the latest first, and then by folder."""
        root = self.recordings[0].place.root
        with self._grouping:
            if (stamps := album_stamps(root)) != self._groups[0]:
                albums = self._albums(root)
                taken = {number for _, numbers in albums for number in numbers}
                self._groups = stamps, [*albums, *self._by_folder(taken)]
            return self._groups[1]

    def close(self) -> None:
        with self._lock:
            while self._open:
                self._open.popitem()[1].close()

    def _albums(self, root: Path) -> list[Group]:
        numbers, albums = {one.place: n for n, one in enumerate(self.recordings)}, []
        with suppress(InputError, OSError):  # the record's page tells of it
            stored = Albums(root).stored
            for path in sorted(stored, key=lambda path: -path.stat().st_mtime_ns):
                places = [Place(root, side.stem) for side in stored[path].sides]
                if places and all(place in numbers for place in places):
                    name = path.with_suffix("").stem
                    albums.append((name, tuple(numbers[place] for place in places)))
        return albums

    def _by_folder(self, taken: set[int]) -> list[Group]:
        paths = {
            n: one.job.source.absolute() for n, one in enumerate(self.recordings) if n not in taken
        }
        folders: dict[Path, list[int]] = {}
        for number in sorted(paths, key=lambda number: as_people_count(str(paths[number]))):
            folders.setdefault(paths[number].parent, []).append(number)
        groups: list[Group] = []
        for folder, numbers in folders.items():
            alone = [(paths[number].stem, (number,)) for number in numbers]
            groups += alone if len(numbers) > _MOST_SIDES else [(folder.name, tuple(numbers))]
        return groups
