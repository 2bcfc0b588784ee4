"""Remember what vinyljax wrote, so that a rerun can tell finished, outdated and edited apart.

A receipt lies in the hidden folder `.vinyljax` beside the outputs. For each output it maps a
stamp of the file as written to the recipe that made it.
"""

import hashlib
import json
import secrets
import shutil
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from dataclasses import asdict, dataclass, field
from enum import Enum, auto
from pathlib import Path
from typing import Any

from vinyljax.atomic import atomic_path, flush_to_disk, replace_together
from vinyljax.errors import InputError
from vinyljax.io.audio.writer import AUDIO_SUFFIXES

__all__ = [
    "EDITED",
    "HIDDEN_FOLDER",
    "JOURNAL_SUFFIX",
    "Receipt",
    "Stage",
    "State",
    "digest",
    "quick_stamp",
    "receipt_path",
    "staging",
    "stamp",
]

VERSION = 1
HIDDEN_FOLDER = ".vinyljax"
JOURNAL_SUFFIX = ".edits"  # in place of a receipt's own, for what `listen` has not saved yet
EDITED = "edited"  # in place of a recipe: the file holds the user's edits, which nothing remakes


class State(Enum):
    ABSENT = auto()
    CURRENT = auto()
    OUTDATED = auto()  # as we wrote it, but from another input or other options
    FOREIGN = auto()  # edited since, or never ours


def digest(*values: object) -> str:
    return hashlib.sha256(json.dumps(values).encode()).hexdigest()[:24]


def receipt_path(folder: Path, stem: str) -> Path:
    return folder / HIDDEN_FOLDER / f"{digest(stem)}.json"


def quick_stamp(path: Path) -> str:
    status = path.stat()
    return f"{status.st_size}:{status.st_mtime_ns}"


def stamp(path: Path) -> str:
    """Audio is too large to read again at each rerun; the rest is known by its content."""
    if path.suffix in AUDIO_SUFFIXES or not path.is_file():
        return quick_stamp(path)
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


class Stage:
    """Outputs in the making. Their names are short, since Windows limits a whole path."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._places: dict[Path, Path] = {}

    def place(self, output: Path) -> Path:
        return self._places.setdefault(output, self._folder / f"{len(self._places)}{output.suffix}")


@dataclass
class Receipt:
    version: int = VERSION
    source: str = ""
    source_stamp: str = ""
    outputs: dict[str, dict[str, str]] = field(default_factory=dict)
    result: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def load(cls, path: Path) -> "Receipt":
        """An unreadable receipt vouches for nothing."""
        with suppress(OSError, ValueError, TypeError):
            receipt = cls(**json.loads(path.read_bytes()))
            if receipt.version == VERSION:
                return receipt
        return cls()

    def state(self, output: Path, recipe: str) -> State:
        if not output.exists():
            return State.FOREIGN if output.is_symlink() else State.ABSENT
        made_by = self.outputs.get(output.name, {}).get(stamp(output))
        if made_by in (None, EDITED):
            return State.FOREIGN
        return State.CURRENT if made_by == recipe else State.OUTDATED

    def holds_edits(self, output: Path) -> bool:
        """Whether a file of ours was written with edits, or has been changed since."""
        is_ours = output.name in self.outputs and output.is_file()
        return is_ours and self.state(output, "") is State.FOREIGN

    def publish(
        self,
        path: Path,
        stage: Stage,
        recipes: Mapping[Path, str],
        replacing: AbstractContextManager | None = None,
    ) -> None:
        """Move all the outputs from `stage` to their final names, or none of them.

        The receipt is saved first, and knows the old file as well as the new, so that after a
        kill at any moment a rerun still knows every file as its own.
        """
        for output, recipe in recipes.items():
            flush_to_disk(stage.place(output))
            known = self.outputs.get(output.name, {})
            old = stamp(output) if output.exists() else ""
            self.outputs[output.name] = {old: known[old]} if old in known else {}
            self.outputs[output.name][stamp(stage.place(output))] = recipe
        before = Receipt.load(path)
        self._save(path)
        try:
            with replacing or nullcontext():
                replace_together({output: stage.place(output) for output in recipes})
        except (OSError, InputError):
            before._save(path)  # the old files are back, and its results are theirs
            raise

    def _save(self, path: Path) -> None:
        with atomic_path(path) as partial:
            partial.write_text(json.dumps(asdict(self)))


@contextmanager
def staging(receipt: Path) -> Iterator[Stage]:
    """What a killed run left of its own is cleared away."""
    receipt.parent.mkdir(parents=True, exist_ok=True)
    shelf = receipt.with_name(f"{receipt.stem[:10]}.tmp")
    shutil.rmtree(shelf, ignore_errors=True)
    shelf.mkdir(exist_ok=True)
    # A name of its own, so that a second run on the same file can never publish our half.
    # Not from mkdtemp: on Windows the outputs would inherit its owner-only rights.
    folder = shelf / secrets.token_hex(3)
    folder.mkdir()
    try:
        yield Stage(folder)
    finally:
        shutil.rmtree(folder, ignore_errors=True)
        with suppress(OSError):
            shelf.rmdir()
