"""Put an album's files in its folder, in place of those that were written for it before."""

import os
from collections.abc import Collection, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path

from vinyljax.album.formats import COVER_NAME, FORMATS
from vinyljax.atomic import replace_together, scratch_folder
from vinyljax.errors import InputError, Tell
from vinyljax.runtime.threads import map_ahead
from vinyljax.store.albums import AlbumDecisions, Albums, Copy
from vinyljax.store.place import Place, setting_aside, told_aside
from vinyljax.store.receipt import Receipt, staging, why_in_the_way
from vinyljax.store.stamps import digest, stamp


class Shelving:
    """Writes one copy of an album. Only `force` moves others' files, and never the `inputs`."""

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

    def is_current(self, recipe: str) -> bool:
        """Tell whether the copy was made by this recipe, and all of its files are unchanged."""
        old = self._old
        if self._force or not old or old.recipe != recipe:
            return False
        return all(self._is_one_of(name, stamps) for name, stamps in old.files.items())

    def is_free(self, name: str) -> bool:
        return not os.path.lexists(self.folder / name) or name in self._ours()

    def in_the_way(self, names: Collection[str]) -> list[Path]:
        """List others' files at these names, or raise InputError if one may not be set aside."""
        ours = [self.folder / name for name in self._ours()]
        taken = [self.folder / name for name in names if os.path.lexists(self.folder / name)]
        for path in (*taken, *ours):
            is_master = path.stem.endswith((".repaired", ".removed")) and not _is_among(path, ours)
            if is_master or _is_among(path, self._inputs):
                raise InputError(f"{path} is an input or a master, and is never replaced")
        foreign = [path for path in taken if not _is_among(path, ours)]
        if foreign and not self._force:
            cause = why_in_the_way(foreign[0], self._known)
            raise InputError(f"{cause}; move it, or add --force to set it aside")
        return foreign

    def stage(self) -> AbstractContextManager[Path]:
        """Make a folder on the library's disk, in which the files are written first."""
        stage = self._library / f".album-{digest(str(self._albums.root.resolve()))[:8]}.tmp"
        return scratch_folder(stage, self._library, stage)

    def publish(self, staged: Sequence[Path], recipe: str, note: Tell) -> None:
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

    def confirm(self, note: Tell) -> None:
        """Store the decisions alone. They can change while the tracks stay up to date."""
        assert self._old
        if self._album.with_copy(self._old) != self._albums.found:
            with self._saving(self._old, [], note):
                pass

    @contextmanager
    def _saving(self, copy: Copy, moved: list[Path], note: Tell) -> Iterator[None]:
        """Store the decisions and set the `moved` files aside. A failure undoes both."""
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
        return path.is_file() and (stamp(path) or None) in stamps


def write_labels(
    place: Place,
    suffix: str,
    text: str,
    inputs: Collection[Path],
    force: bool,
    warn: Tell,
) -> bool:
    """Write a side's tracks as labels, unless the user's own are there. Tell if that worked."""
    path, own = place.path(suffix), place._replace(name=place.name + suffix)
    if path.is_file() and path.read_bytes() == text.encode():
        return True
    receipt = Receipt.load(own)
    foreign = [path] if receipt.recipe_of(path) is None else []
    if _is_among(path, inputs):
        warn(f"these labels are not written: {path} is the album's list")
    elif foreign and not force:
        warn(f"these labels are not written: {path} is in the way; add --force to set it aside")
    else:
        with staging(own) as stage, setting_aside(place.root, "album", foreign) as aside:
            stage.place(path).write_bytes(text.encode())
            receipt.publish(own, stage, {path: ""})
        if aside:
            warn(told_aside(aside))
        return True
    return False


def _is_among(path: Path, others: Collection[Path]) -> bool:
    return path.exists() and any(other.exists() and path.samefile(other) for other in others)
