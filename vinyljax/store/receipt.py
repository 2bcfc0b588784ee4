"""Remember what vinyljax wrote, so that a rerun can tell finished, outdated and foreign apart.

For each product, a receipt maps the stamps of the file as written to the recipe that made it.
"""

import json
import os
from collections.abc import Container, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from copy import deepcopy
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from vinyljax.atomic import flush_to_disk, replace_together, scratch_folder, write_text
from vinyljax.errors import InputError
from vinyljax.store.place import HIDDEN_FOLDER, Place
from vinyljax.store.stamps import STAMP_LENGTH, digest, is_sound, quick_stamp, stamp

VERSION = 2  # 1 knew sound by its size and time alone, and held the edits' history
OUTDATED = "outdated"  # in place of a recipe: ours, made in some other way
PRECIOUS = "precious"  # the same, but nothing can make it again, so it is set aside


class Stage:
    """Products in the making. Their names are short, since Windows limits a whole path."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._places: dict[Path, Path] = {}

    def place(self, output: Path) -> Path:
        return self._places.setdefault(output, self._folder / f"{len(self._places)}{output.suffix}")


@dataclass
class Receipt:
    """The hidden file that lists one place's products. `result` is what their run reported."""

    version: int = VERSION
    source: str = ""
    source_stamp: str = ""
    checksum: str = ""  # of the recording, which holds while the two above do
    outputs: dict[str, dict[str, str]] = field(default_factory=dict)
    result: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def load(cls, place: Place) -> "Receipt":
        """Load the place's receipt. One that is missing or unreadable counts as empty."""
        with suppress(OSError, ValueError, TypeError):
            receipt = cls(**json.loads(place.hidden(".json").read_bytes()))
            if receipt.version in (1, VERSION):
                return receipt
        return cls()

    def save(self, place: Place) -> None:
        write_text(place.hidden(".json"), [json.dumps(asdict(self))])

    def recipe_of(self, output: Path) -> str | None:
        """Give a product's recipe: OUTDATED if it is absent, None if it is not as we wrote it."""
        if not output.is_file():
            return None if os.path.lexists(output) else OUTDATED
        if not (known := self.outputs.get(output.name)):
            return None
        if is_sound(output) and (quick := quick_stamp(output)) in known:
            return known[quick]
        now = stamp(output)
        recipe = next((known[then] for then in known if then[:STAMP_LENGTH] == now), None)
        if recipe is not None:
            self.outputs[output.name] = _stamps(output, now, recipe)
        return recipe

    def publish(
        self,
        place: Place,
        stage: Stage,
        recipes: Mapping[Path, str],
        replacing: AbstractContextManager | None = None,
    ) -> dict[Path, str]:
        """Move all the products from `stage` to their final names, or none, and give their stamps.

        Meanwhile the receipt knows the old files as well as the new, so that after a kill at any
        moment a rerun still knows every file as its own.
        """
        staged = {output: stage.place(output) for output in recipes}
        stamps = {output: stamp(path, is_fresh=True) for output, path in staged.items()}
        before, both = Receipt.load(place), replace(self, outputs=deepcopy(self.outputs), result={})
        for output, path in staged.items():
            flush_to_disk(path)
            self.outputs[output.name] = _stamps(path, stamps[output], recipes[output])
            both.outputs.setdefault(output.name, {}).update(self.outputs[output.name])
        both.save(place)
        try:
            with replacing or nullcontext():
                replace_together(staged)
        except (OSError, InputError):
            before.save(place)  # the old files are back, and its results are theirs
            raise
        self.save(place)
        return stamps


def _stamps(path: Path, content: str, recipe: str) -> dict[str, str]:
    """Map a file's stamps to its recipe. Sound is slow to read, so it gets a quick one too."""
    return {content: recipe} | ({quick_stamp(path): recipe} if is_sound(path) else {})


@contextmanager
def staging(place: Place) -> Iterator[Stage]:
    """Yield an empty stage. The caller must have `locked` the place."""
    folder = place.folder / HIDDEN_FOLDER / f"{digest(place.stem)[:10]}.tmp"
    with scratch_folder(folder, place.folder, folder.parent):
        yield Stage(folder)


def why_in_the_way(path: Path, written: Container[str]) -> str:
    """Word why a file may not be replaced, given the names of those that we have written."""
    cause = "was changed after vinyljax wrote it" if path.name in written else "is in the way"
    return f"{path} {cause}"
