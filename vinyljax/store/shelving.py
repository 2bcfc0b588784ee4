"""Put an album's files in its folder, in place of those that were written for it before."""

import os
import shutil
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

from vinyljax.album.formats import COVER_NAME, FORMATS
from vinyljax.atomic import blaming, replace_together
from vinyljax.errors import InputError
from vinyljax.runtime.threads import map_ahead
from vinyljax.store.albums import AlbumDecisions, Albums, Copy
from vinyljax.store.place import setting_aside, told_aside
from vinyljax.store.stamps import digest, quick_stamp, stamp

__all__ = ["Shelving"]


class Shelving:
    """One copy of an album. `inputs` are never replaced, and other files only by `force`."""

    def __init__(
        self,
        albums: Albums,
        album: AlbumDecisions,
        name: tuple[str, str],
        inputs: Collection[Path],
        force: bool,
    ) -> None:
        self._albums, self._album, self._inputs, self._force = albums, album, inputs, force
        self._library, folder = albums.real_path(album.library), albums.folder_for(album, name)
        self.folder = self._library / folder
        sides = tuple(side.checksum for side in album.sides)
        self._copy = Copy(
            name=name,
            format=album.format,
            library=album.library,
            folder=folder,
            sides=sides,
            files={},
        )
        self._old = next((one for one in album.copies if one.key == self._copy.key), None)
        self._known = album.stamps_in(folder, FORMATS[album.format].suffix)
        if _is_among(self.folder / COVER_NAME, inputs):
            self._known.pop(COVER_NAME, None)
        self._stamp = cache(lambda path, quick: stamp(path))

    def is_current(self, recipe: str) -> bool:
        old = self._old
        if self._force or not old or old.recipe != recipe:
            return False
        return all(self._is_one_of(name, stamps) for name, stamps in old.files.items())

    def is_free(self, name: str) -> bool:
        return not os.path.lexists(self.folder / name) or name in self._ours()

    def in_the_way(self, names: Collection[str]) -> list[Path]:
        """What is not ours at these names. Raises InputError unless it may be set aside."""
        ours = [self.folder / name for name in self._ours()]
        taken = [self.folder / name for name in names if os.path.lexists(self.folder / name)]
        for path in (*taken, *ours):
            is_master = path.stem.endswith((".repaired", ".removed")) and not _is_among(path, ours)
            if is_master or _is_among(path, self._inputs):
                raise InputError(f"{path} is an input or a master, and is never replaced")
        foreign = [path for path in taken if not _is_among(path, ours)]
        for path in () if self._force else foreign:
            cause = (
                "was changed after vinyljax wrote it"
                if path.name in self._known
                else "is in the way"
            )
            raise InputError(f"{path} {cause}; move it, or add --force to set it aside")
        return foreign

    @contextmanager
    def stage(self) -> Iterator[Path]:
        """On the library's disk. An output folder has one, so what a killed run left is cleared."""
        stage = self._library / f".album-{digest(str(self._albums.root.resolve()))[:8]}.tmp"
        with blaming(self._library, stage):
            shutil.rmtree(stage, ignore_errors=True)
            stage.mkdir(parents=True)
            try:
                yield stage
            finally:
                shutil.rmtree(stage, ignore_errors=True)

    def publish(self, staged: Sequence[Path], recipe: str, note: Callable[[str], None]) -> None:
        """Store the decisions, and move these files from the stage to the folder: all, or none."""
        stamps = map_ahead(lambda path: (stamp(path, is_fresh=True),), staged)
        files = {path.name: new for path, new in zip(staged, stamps, strict=True)}
        moved, ours = self.in_the_way(files), [self.folder / name for name in self._ours()]
        earlier = [one for one in self._album.copies if one.key[1:] == self._copy.key[1:]]
        sides = {side for one in earlier for side in one.sides}
        if not sides.issubset(self._copy.sides):  # they could not be made again from these sides
            moved += ours
        both = {
            name: (*self._known.get(name, ()), *files.get(name, ()))
            for name in {*self._known, *files}
        }
        meanwhile = self._copy.model_copy(
            update={"files": both, "sides": (*sides, *self._copy.sides)}
        )
        with self._saving(meanwhile, moved, note):
            if self.folder.exists():
                stale = [path for path in ours if path.exists() and path.name not in files]
                replace_together({self.folder / path.name: path for path in staged}, stale)
            else:
                self.folder.parent.mkdir(exist_ok=True)
                staged[0].parent.rename(self.folder)
        done = self._copy.model_copy(update={"files": files, "recipe": recipe})
        self._albums.save(self._album.with_copy(done), done.name)

    def confirm(self, note: Callable[[str], None]) -> None:
        """The tracks are up to date, but the decisions may say so in other words."""
        assert self._old
        if self._album.with_copy(self._old) != self._albums.found:
            with self._saving(self._old, [], note):
                pass

    @contextmanager
    def _saving(self, copy: Copy, moved: list[Path], note: Callable[[str], None]) -> Iterator[None]:
        albums, before = self._albums, self._albums.found
        is_narrowed = before and not before.checksums <= self._album.checksums
        copied = [albums.path] if albums.path and is_narrowed else []
        with setting_aside(albums.root, "album", moved, copied) as aside:
            albums.save(self._album.with_copy(copy), copy.name)
            try:
                yield
            except (OSError, InputError):  # the old tracks are back
                if before and before.copies:
                    with suppress(OSError):
                        albums.save(before, before.copies[-1].name)
                raise
        if aside:
            note(told_aside(aside))

    def _ours(self) -> list[str]:
        return [name for name, stamps in self._known.items() if self._is_one_of(name, stamps)]

    def _is_one_of(self, name: str, stamps: Collection[str]) -> bool:
        path = self.folder / name
        return path.is_file() and (self._stamp(path, quick_stamp(path)) or None) in stamps


def _is_among(path: Path, others: Collection[Path]) -> bool:
    return path.exists() and any(other.exists() and path.samefile(other) for other in others)
