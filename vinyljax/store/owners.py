"""Which recording each place in an output folder belongs to."""

import os
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from vinyljax.errors import InputError
from vinyljax.io.audio.reader import open_audio
from vinyljax.store.decisions import Decisions
from vinyljax.store.earlier import checksum_then
from vinyljax.store.place import (
    ASIDE_FOLDER,
    DECISIONS_SUFFIX,
    PRODUCT_SUFFIXES,
    Place,
    places_in,
)
from vinyljax.store.receipt import VERSION, Receipt
from vinyljax.store.stamps import checksum_of, quick_stamp, remember

__all__ = ["Owner", "Owners", "file_name", "owner_of"]


class Owner(NamedTuple):
    """The recording that a place was last used for."""

    place: Place
    file: str
    checksum: str  # empty if an earlier release left no sound to tell it by
    old_stamp: str = ""  # the size and time by which that release knew it

    def is_as_it_was(self, path: Path) -> bool:
        with suppress(OSError):
            return (
                quick_stamp(path) == self.old_stamp and Path(self.file).name == path.resolve().name
            )
        return False

    def is_sound_of(self, path: Path) -> bool:
        return self.is_as_it_was(path) or self.checksum == checksum_of(path)

    def is_file(self, path: Path) -> bool:
        return self.file in (file_name(path), os.path.realpath(path))


class Owners:
    """All the recordings of an output folder, with the earlier transfers that it has set aside."""

    def __init__(self, root: Path, known: Iterable[Owner]) -> None:
        """Those that are `known` count even if they lie in an output folder within this one."""
        live = {owner.place: owner for owner in known}
        live |= {p: owner for p in places_in(root) if p not in live and (owner := owner_of(p))}
        aside = sorted(root.glob(f"{ASIDE_FOLDER}/*-transfer"), reverse=True)
        earlier = (owner_of(place) for folder in aside for place in places_in(folder))
        self.places = list(live)
        self._by: dict[str, list[Owner]] = defaultdict(list)  # by each thing that may find one
        for owner in (*sorted(live.values(), key=_last_use, reverse=True), *filter(None, earlier)):
            shapes = (owner.checksum.rsplit("-", parts)[0] for parts in (1, 2))
            for key in {owner.file, owner.checksum, owner.old_stamp, *shapes}:
                self._by[key].append(owner)

    def with_sound_of(self, path: Path) -> list[Owner]:
        """The latest first. The file is read only if some recording here has just its length."""
        with suppress(InputError, OSError):
            old = [one for one in self._by.get(quick_stamp(path), []) if one.is_as_it_was(path)]
            if old or not self._by:
                return old
            with open_audio(path) as reader:
                shape = reader.sample_rate, reader.channels, reader.frames
            if "-".join(map(str, filter(None, shape))) in self._by:
                return self._by.get(checksum_of(path), [])
        return []

    def at_path_of(self, path: Path) -> list[Owner]:
        return self._by.get(file_name(path)) or self._by.get(os.path.realpath(path), [])


def _last_use(owner: Owner) -> int:
    with suppress(OSError):
        return owner.place.decisions.stat().st_mtime_ns
    return 0


def file_name(path: Path) -> str:
    """In full. A link keeps its own name."""
    return str(Path(os.path.realpath(path.parent), path.name))


def owner_of(place: Place) -> Owner | None:
    """The receipt tells it if the decisions cannot be read."""
    receipt = Receipt.load(place)
    if receipt.checksum:
        remember(receipt.source, receipt.source_stamp, receipt.checksum)
    with suppress(InputError):
        if (decisions := Decisions.read(place.decisions)).checksum:
            return Owner(place, decisions.file, decisions.checksum)
    if not any(place.path(end).exists() for end in (DECISIONS_SUFFIX, *PRODUCT_SUFFIXES)):
        return None  # its files were moved, and only the hidden ones are left
    if receipt.version < VERSION:
        return Owner(place, receipt.source, checksum_then(place), receipt.source_stamp)
    return Owner(place, receipt.source, receipt.checksum) if receipt.checksum else None
