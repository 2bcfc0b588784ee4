"""Where a recording's files lie in the output folder, whose they are, and where they make way."""

import filecmp
import os
import shutil
import time
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import NamedTuple

from filelock import FileLock, Timeout

from vinyljax.atomic import copy_file, naming_refusal
from vinyljax.errors import InputError
from vinyljax.io.audio.writer import AUDIO_SUFFIXES
from vinyljax.io.maps.markers import MARKER_SUFFIXES
from vinyljax.store.document import Given
from vinyljax.store.stamps import checksum_of, digest


def pair_suffixes(audio_suffix: str) -> tuple[str, str]:
    return f".repaired{audio_suffix}", f".removed{audio_suffix}"


HIDDEN_FOLDER, ASIDE_FOLDER = ".vinyljax", "set-aside"
DECISIONS_SUFFIX, MAP_SUFFIX = ".decisions.json", MARKER_SUFFIXES["json"]
REPORT_SUFFIX, CUE_SUFFIX = ".report.html", ".repaired.cue"
PRODUCT_SUFFIXES = (
    *MARKER_SUFFIXES.values(),
    *(suffix for audio in AUDIO_SUFFIXES for suffix in pair_suffixes(audio)),
    *(REPORT_SUFFIX, CUE_SUFFIX, ".damage.png", ".damage.svg"),
)
_ROOT_MARK = f"{HIDDEN_FOLDER}/output"  # an output folder inside another is no part of that one


class Place(NamedTuple):
    """One recording's stem in an output folder. An empty name stands for the folder's own files."""

    root: Path
    name: str  # the stem, as a path within `root`

    @property
    def folder(self) -> Path:
        return self.root / Path(self.name).parent

    @property
    def stem(self) -> str:
        return Path(self.name).name

    def path(self, suffix: str) -> Path:
        return self.folder / (self.stem + suffix)

    def hidden(self, suffix: str) -> Path:
        """Give the path of a hidden file. Its name is short, since Windows limits a whole path."""
        return self.folder / HIDDEN_FOLDER / (digest(self.stem) + suffix)

    @property
    def decisions(self) -> Path:
        return self.path(DECISIONS_SUFFIX)

    @property
    def journal(self) -> Path:
        """The file of the edits that `listen` has not saved yet."""
        return self.hidden(".edits")

    def copy_of(self, damage: Given) -> Path:
        """Give the path at which a map that the user gave is kept."""
        return self.path(f".given{Path(damage.file).suffix}")

    def pair(self) -> tuple[Path, Path] | None:
        """Find the repaired and the removed file. Of several formats, the newest counts."""
        pairs = [(self.path(a), self.path(b)) for a, b in map(pair_suffixes, AUDIO_SUFFIXES)]
        whole = [pair for pair in pairs if all(map(Path.exists, pair))]
        return max(whole, key=lambda pair: pair[1].stat().st_mtime_ns, default=None)

    def mark_root(self) -> None:
        (self.root / HIDDEN_FOLDER).mkdir(parents=True, exist_ok=True)
        (self.root / _ROOT_MARK).touch()


@dataclass(frozen=True)
class Owner:
    """The recording that a place was last used for. Its checksum is empty if it is not known."""

    place: Place
    file: str
    checksum: str

    def is_sound_of(self, path: Path) -> bool:
        return self.checksum == checksum_of(path)

    def is_file(self, path: Path) -> bool:
        return self.file in (file_name(path), os.path.realpath(path))


def file_name(path: Path) -> str:
    """Give the file's full path. A link keeps its own name."""
    return str(Path(os.path.realpath(path.parent), path.name))


@contextmanager
def locked(place: Place) -> Iterator[None]:
    """Wait for any other run that works there. The system frees the lock of one that is killed."""
    with ExitStack() as stack:
        with suppress(OSError):  # where nothing can be written, nothing can clash
            stack.enter_context(FileLock(place.hidden(".run")))
        yield


class Claim:
    """The right to edit a recording, which one `listen` server has at a time."""

    def __init__(self, place: Place, name: str) -> None:
        self._path, self._name = place.hidden(".lock"), name
        self._lock = FileLock(self._path, timeout=0, thread_local=False)

    def take(self) -> None:
        """Hold it until the process ends, or raise InputError if another server holds it."""
        try:
            if not self._lock.is_locked:
                self._lock.acquire()
        except Timeout:
            raise InputError(
                f"{self._name}: it is open in another `vinyljax listen`; "
                "use that one's page, or end it first"
            ) from None

    def check(self) -> None:
        """Raise as `take` does, but hold nothing: a folder may have more files than can be open."""
        with suppress(OSError):
            if self._path.exists():
                self.take()
                self.release()

    def release(self) -> None:
        self._lock.release()


def is_aside(folder: Path) -> bool:
    return folder.name == ASIDE_FOLDER and (folder.parent / HIDDEN_FOLDER).is_dir()


def places_in(root: Path) -> Iterator[Place]:
    """Find every stem that has decisions or a product."""
    for top, folders, names in os.walk(root):
        ends = (DECISIONS_SUFFIX, *PRODUCT_SUFFIXES)
        stems = {name.removesuffix(end) for name in names for end in ends if name.endswith(end)}
        for stem in sorted(stems - {""}):
            yield Place(root, Path(top, stem).relative_to(root).as_posix())
        folders[:] = sorted(
            name
            for name in folders
            if not (name[0] == "." or is_aside(Path(top, name)))
            and not os.path.lexists(Path(top, name, _ROOT_MARK))
        )


@contextmanager
def setting_aside(
    root: Path, reason: str, moved: Collection[Path], copied: Collection[Path] = ()
) -> Iterator[Path | None]:
    """Yield the new folder that holds these files, if there are any. A failure puts them back.

    A file is `copied` if it is about to be replaced, and no kill may leave its place empty.
    """
    moved, copied = ([one for one in paths if os.path.lexists(one)] for paths in (moved, copied))
    if not (moved or copied):
        yield None
        return
    (root / HIDDEN_FOLDER).mkdir(parents=True, exist_ok=True)
    now = time.strftime("%Y-%m-%d-%H%M%S")
    for number in count(1):
        folder = root / ASIDE_FOLDER / f"{now}-{number:02}-{reason}"
        with suppress(FileExistsError):
            folder.mkdir(parents=True)
            break
    with ExitStack() as undo:
        undo.callback(_remove_if_empty, folder / HIDDEN_FOLDER, folder, folder.parent)
        for path in dict.fromkeys([*copied, *moved]):
            if path.is_dir():
                raise InputError(f"{path} is a folder, and is never replaced")
            is_hidden = path.parent.name == HIDDEN_FOLDER
            target = folder / (HIDDEN_FOLDER if is_hidden else "") / path.name
            target.parent.mkdir(exist_ok=True)
            if path in copied:
                copy_file(path, target)
            else:
                with naming_refusal(path):
                    shutil.move(path, target)
            undo.callback(_put_back, target, path)
        yield folder
        undo.pop_all()


def _put_back(aside: Path, path: Path) -> None:
    """Move a file back, unless something new has taken its place."""
    if not os.path.lexists(path):
        shutil.move(aside, path)
    elif filecmp.cmp(aside, path, shallow=False):
        aside.unlink()


def told_aside(folder: Path) -> str:
    """Word the note that tells the user what is in this folder."""
    first, *others = sorted(path.name for path in folder.iterdir())
    what, them = (
        (f"{first} and {len(others)} more are", "them") if others else (f"{first} is", "it")
    )
    return f"{what} set aside in {folder}; move {them} back to undo this"


def _remove_if_empty(*folders: Path) -> None:
    for folder in folders:
        with suppress(OSError):
            folder.rmdir()
