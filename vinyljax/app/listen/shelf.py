"""A run's recordings, and the records that they make up. Each is known by its number."""

import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

from vinyljax.app.batch.inputs import as_people_count
from vinyljax.app.listen.cuts import Tracks
from vinyljax.app.listen.record import Record
from vinyljax.app.listen.recording import Recording
from vinyljax.app.listen.side import Side
from vinyljax.app.report.pages import Entry
from vinyljax.errors import InputError
from vinyljax.store.albums import Albums, album_stamps
from vinyljax.store.place import Place

_MOST_OPEN = 2  # sides, since a map takes memory
_MOST_SIDES = 8  # in a folder with more, each recording starts as a record of its own

Group = tuple[str, tuple[int, ...]]  # a record's name, and the numbers of its sides


class Shelf:
    """Opens sides and records as they are asked for.

    Args:
        library: The folder for the albums, if the command has named one.
        listing: Gives the rows of the first page. Without it, that page is the first recording's.
        write: Writes a record's album, reports each step's progress, and says where it is.
    """

    def __init__(
        self,
        recordings: Sequence[Recording],
        library: Path | None,
        listing: Callable[[], list[Entry]] | None,
        write: Callable[[Record, Callable[[float, str], None]], str],
    ) -> None:
        self.listing, self.write = listing, write
        self.recordings, self._library, self._root = recordings, library, recordings[0].place.root
        self._open, self._lock = dict[int, Side](), threading.Lock()
        self._records = dict[tuple[int, ...], Record]()
        self._grouped = lru_cache(1)(self._group)

    def side(self, number: int) -> Side:
        """Open a side, and close those that were asked for longest ago."""

        def listed() -> Tracks | None:
            record = self.record(number)
            return record.outline().listed[record.numbers.index(number)]

        with self._lock:
            side = self._open.pop(number, None) or Side(self.recordings[number], listed)
            self._open[number] = side
            for old in list(self._open)[:-_MOST_OPEN]:
                if not self._open[old].is_saving:
                    self._open.pop(old).close()
            return side

    def record(self, number: int) -> Record:
        """Return the record that this recording is a side of."""
        numbers = next(numbers for _, numbers in self.groups() if number in numbers)
        record = Record({n: self.recordings[n] for n in numbers}, self._library)
        return self._records.setdefault(numbers, record)

    def groups(self) -> list[Group]:
        """List the stored albums, the latest first, and then the other recordings by folder."""
        return self._grouped(tuple(album_stamps(self._root)))

    def close(self) -> None:
        with self._lock:
            while self._open:
                self._open.popitem()[1].close()

    def _group(self, _stamps: tuple) -> list[Group]:
        numbers, groups = {one.place: n for n, one in enumerate(self.recordings)}, list[Group]()
        with suppress(InputError, OSError):  # the record's page tells of it
            stored = Albums(self._root).stored
            for path in sorted(stored, key=lambda path: -path.stat().st_mtime_ns):
                places = [Place(self._root, side.stem) for side in stored[path].sides]
                if places and all(place in numbers for place in places):
                    groups.append((path.with_suffix("").stem, tuple(numbers[p] for p in places)))
        left = sorted(set(numbers.values()).difference(*(sides for _, sides in groups)))
        paths = {number: self.recordings[number].job.source.absolute() for number in left}
        folders: dict[Path, list[int]] = {}
        for number in sorted(paths, key=lambda number: as_people_count(str(paths[number]))):
            folders.setdefault(paths[number].parent, []).append(number)
        for folder, sides in folders.items():
            alone = [(paths[number].stem, (number,)) for number in sides]
            groups += alone if len(sides) > _MOST_SIDES else [(folder.name, tuple(sides))]
        return groups
