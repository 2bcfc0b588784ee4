"""What the user has decided about one album, and which tracks were written for it."""

import hashlib
import os
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from itertools import chain, count
from pathlib import Path
from typing import Literal, Self

from pydantic import Field, model_validator

from vinyljax.album.curves import parse_curve
from vinyljax.album.formats import (
    COVER_NAME,
    FORMATS,
    MAX_RATE,
    MOST_PERCENT,
    RPM_RANGE,
    numbered,
    safe_name,
)
from vinyljax.atomic import copy_file, write_bytes
from vinyljax.errors import InputError, Tell
from vinyljax.store.document import Document, Given, Part
from vinyljax.store.place import HIDDEN_FOLDER
from vinyljax.store.stamps import STAMP_LENGTH, source_stamp, stamp
from vinyljax.text import read_bytes

ALBUM_SUFFIX = ".album.json"
_MAX_GIVEN_BYTES = 16 << 20
_FASTEST_LP_RPM = 60


class AlbumSide(Part):
    stem: str  # within the output folder
    checksum: str


class Copy(Part):
    """The album as it was written under one name, in one format, in one library."""

    name: tuple[str, str]  # its artist and title
    format: str
    library: str = ""
    folder: str  # within the library
    sides: tuple[str, ...]  # the checksums of those that it was cut from
    recipe: str = ""
    # Each file's stamp. While they are swapped it has two, so that a kill leaves none unknown.
    files: dict[str, tuple[str, ...]]

    @property
    def key(self) -> tuple[str, str, str]:
        return self.library, self.folder, self.format


class AlbumDecisions(Document):
    """An album's file. A flag sets the field of its name. Paths count from the output folder."""

    tags: dict[str, str] = Field(default={}, description="")  # by mediafile's names
    disc: int | None = Field(default=None, ge=1, le=99)
    tracks: tuple[Given, ...] = Field(default=(), description="a track list")
    cover: Given | None = Field(default=None, description="a cover")
    played_at: float | None = Field(default=None, ge=RPM_RANGE[0], le=RPM_RANGE[1])
    rpm: float | None = Field(default=None, ge=RPM_RANGE[0], le=RPM_RANGE[1])
    speed: float = Field(default=0.0, ge=-MOST_PERCENT, le=MOST_PERCENT)
    preamp: Literal["riaa", "flat"] = "riaa"
    curve: str | None = None
    wow: bool = False
    declip: bool = True
    format: str = Field(default="flac", description="--as {value}")
    rate: int | None = Field(default=None, ge=8000, le=MAX_RATE)
    bits: Literal[16, 24] | None = None
    library: str = Field(default="", description="")

    RECORDS = ("overruled", "sides", "copies")
    overruled: tuple[str, ...] = ()  # a digest of each side's cuts that are older than the list
    sides: tuple[AlbumSide, ...] = ()
    copies: tuple[Copy, ...] = ()  # the latest is the last

    @model_validator(mode="after")
    def _can_stand(self) -> Self:
        parse_curve(self.curve or "riaa")
        if self.format not in FORMATS:
            raise InputError(f"the format must be one of {', '.join(FORMATS)}")
        for copy in self.copies:  # these name what may be deleted
            if any(Path(name).name != name for name in copy.files):
                raise InputError("a track's name cannot hold a folder")
        return self

    @property
    def checksums(self) -> set[str]:
        return {side.checksum for side in self.sides}

    @property
    def speed_factor(self) -> float:
        """How much faster the record should turn than it did."""
        ratio = self.rpm / self.played_at if self.rpm and self.played_at else 1
        return ratio * (1 + self.speed / 100)

    @property
    def is_78_with_no_curve(self) -> bool:
        return self.curve is None and (self.rpm or 0) > _FASTEST_LP_RPM

    def with_flags(self, flags: Mapping[str, object], forget: Collection[str] = ()) -> Self:
        """Let each flag and each tag change its own decision. An empty tag takes one back."""
        rest, given = self.without(*forget), flags.get("tags", {})
        assert isinstance(given, dict)
        tags = {name: text for name, text in (rest.tags | given).items() if text}
        return rest.changed(**{**flags, "tags": tags})

    def with_copy(self, copy: Copy) -> Self:
        others = [one for one in self.copies if one.key != copy.key]
        return self.changed(copies=[*others, copy])

    def stamps_in(self, folder: str, suffix: str) -> dict[str, set[str]]:
        """List the stamps of each file that we wrote to such a folder, in whichever library."""
        known: dict[str, set[str]] = {}
        for copy in self.copies:
            is_same_format = FORMATS[copy.format].suffix == suffix
            for name, stamps in copy.files.items():
                if copy.folder == folder and (is_same_format or name == COVER_NAME):
                    known.setdefault(name, set()).update(stamps)
        return known


def album_stamps(root: Path) -> list[tuple[str, str]]:
    """Stamp the albums' files, so that a change to any of their decisions shows."""
    stamps = []
    for path in sorted(root.glob(f"*{ALBUM_SUFFIX}")):
        with suppress(FileNotFoundError):  # it was renamed just now
            stamps.append((path.name, source_stamp(path)))
    return stamps


class Albums:
    """An output folder's albums. To change one, hold `locked(Place(root, ""))` from the start."""

    def __init__(self, root: Path) -> None:
        self.root = root
        paths = sorted(path for path in root.glob(f"*{ALBUM_SUFFIX}") if path.name[0] != ".")
        self.stored = {path: AlbumDecisions.read(path) for path in paths}
        self.path: Path | None = None  # of the one that `find` gave

    def find(
        self, sides: Sequence[AlbumSide], tags: Mapping[str, str], disc: int | None = None
    ) -> AlbumDecisions | None:
        """Find the album of these sides. If its sides have changed, its name helps to tell it."""
        checksums, stems = {side.checksum for side in sides}, {side.stem for side in sides}

        def claim(path: Path) -> int:
            album = self.stored[path]
            if album.checksums == checksums:
                return 2
            still = [side.checksum in checksums or side.stem in stems for side in album.sides]
            artist, title = album.copies[-1].name if album.copies else ("", "")
            if (tags.get("artist") or artist, tags.get("album") or title) != (artist, title):
                return 0
            if disc and album.disc and disc != album.disc:  # recorded over the same files
                return 0
            return any(still) and (all(still) or bool(tags.get("album")))

        self.path = max(filter(claim, self.stored), key=claim, default=None)
        return self.found

    @property
    def found(self) -> AlbumDecisions | None:
        return self.stored[self.path] if self.path else None

    @property
    def others(self) -> list[AlbumDecisions]:
        return [album for path, album in self.stored.items() if path != self.path]

    def save(self, album: AlbumDecisions, name: tuple[str, str]) -> None:
        """Write the album's file under its name, and keep a copy of its lists and its cover."""
        for given in filter(None, (*album.tracks, album.cover)):
            path = self.real_path(given.file)
            if not self._kept(given).exists() and stamp(path) == given.stamp:
                copy_file(path, self._kept(given))
        stem = " - ".join(map(safe_name, name))
        paths = (self.root / (numbered(stem, number) + ALBUM_SUFFIX) for number in count(1))
        path = next(path for path in paths if path == self.path or not os.path.lexists(path))
        if self.path and self.path != path:
            self.stored.pop(self.path)
            self.path.rename(path)
        album.write(path)
        self.path, self.stored[path] = path, album

    def stored_path(self, path: Path) -> str:
        """Give a path as it is stored. A relative one stays so, so the project can move."""
        if not path.is_absolute():
            with suppress(ValueError):  # on Windows, it is on another drive
                return os.path.relpath(path.resolve(), self.root.resolve())
        return os.path.abspath(path)  # noqa: PTH100, links keep their name

    def real_path(self, stored: str) -> Path:
        """Turn a stored path back into a real one, as short as it can be shown."""
        path = Path(os.path.normpath(self.root.resolve() / stored))
        return path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path

    def given(self, source: Path | bytes) -> Given:
        """Record a list or a cover that is given now, as a file of the user's or as its bytes."""
        data = source if isinstance(source, bytes) else read_bytes(source, _MAX_GIVEN_BYTES)
        if isinstance(source, Path):
            return Given(file=self.stored_path(source), stamp=stamp(source))
        given = Given(file="", stamp=hashlib.sha256(data).hexdigest()[:STAMP_LENGTH])
        write_bytes(self._kept(given), data)
        return given

    def follow(self, given: Given, note: Tell) -> tuple[Given, Path]:
        """Find a given file again. If it is gone or is now another album's, use the kept copy."""
        path = self.real_path(given.file)
        if not given.file:
            return given, self._kept(given)
        if (now := stamp(path)) != given.stamp:
            theirs = (one for album in self.others for one in (*album.tracks, album.cover) if one)
            if not now or any(self.real_path(one.file) == path for one in theirs):
                if not self._kept(given).exists():
                    raise InputError(
                        f"{path} is no longer the album's; name its list or cover again"
                    )
                note(f"{path} is {'in use for another album' if now else 'gone'}; using its copy")
                return given, self._kept(given)
        return Given(file=given.file, stamp=now), path

    def folder_for(self, album: AlbumDecisions, name: tuple[str, str]) -> str:
        """Choose its folder within its library, which it shares only with its other discs."""
        from vinyljax.album.tags import our_disc  # slow, and `repair` imports this module

        library, own = self.real_path(album.library), [c for c in album.copies if c.name == name]
        artist, title = map(safe_name, name)

        def is_claimed(copies: Iterable[Copy], folder: str) -> bool:
            return any((self.real_path(c.library), c.folder) == (library, folder) for c in copies)

        def is_free(folder: str) -> bool:
            path, theirs = library / folder, (c for one in self.others for c in one.copies)
            if is_claimed(own, folder) and not is_claimed(theirs, folder):
                return True
            written = (one for copy in own if copy.folder == folder for one in copy.files.items())
            if any(stamp(path / file) in stamps for file, stamps in written):
                return True
            discs = set(map(our_disc, path.glob("*.*"))) - {None}
            return album.disc not in discs if album.disc else not discs

        fresh = (f"{artist}/{numbered(title, number)}" for number in count(1))
        return next(filter(is_free, chain((copy.folder for copy in reversed(own)), fresh)))

    def _kept(self, given: Given) -> Path:
        return self.root / HIDDEN_FOLDER / f"{given.stamp}.given"
