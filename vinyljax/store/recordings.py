"""Which recording each place belongs to, and its decisions after all that has happened on disk.

Whatever changes a file here is for a caller that has `locked` the place. What an earlier release
left in a place is handed to `legacy/`, which turns it into the files of today.
"""

import os
from collections import defaultdict
from collections.abc import Collection, Iterable
from contextlib import suppress
from pathlib import Path

from vinyljax.atomic import copy_file
from vinyljax.errors import InputError, Tell
from vinyljax.io.audio.reader import open_audio
from vinyljax.io.maps.markers import read_damage
from vinyljax.legacy import output_folders as legacy
from vinyljax.store.albums import AlbumSide
from vinyljax.store.decisions import Decisions
from vinyljax.store.document import Given
from vinyljax.store.place import (
    ASIDE_FOLDER,
    DECISIONS_SUFFIX,
    MAP_SUFFIX,
    PRODUCT_SUFFIXES,
    Claim,
    Owner,
    Place,
    file_name,
    places_in,
    setting_aside,
)
from vinyljax.store.product_recipes import edits_digest, map_recipe
from vinyljax.store.receipt import OUTDATED, Receipt
from vinyljax.store.stamps import checksum_of, remember, source_of, stamp


class Owners:
    """All the recordings of an output folder, with the earlier transfers that it has set aside."""

    def __init__(self, root: Path, known: Iterable[Owner]) -> None:
        """Search `root`. The `known` owners count even in an output folder within this one."""
        live = {owner.place: owner for owner in known}
        live |= {p: owner for p in places_in(root) if p not in live and (owner := owner_of(p))}
        aside = sorted(root.glob(f"{ASIDE_FOLDER}/*-transfer"), reverse=True)
        earlier = (owner_of(place) for folder in aside for place in places_in(folder))
        self.places = list(live)
        self._by: dict[str, list[Owner]] = defaultdict(list)  # by each thing that may find one
        for owner in (*sorted(live.values(), key=_last_use, reverse=True), *filter(None, earlier)):
            shapes = (owner.checksum.rsplit("-", parts)[0] for parts in (1, 2))
            for key in {owner.file, owner.checksum, *shapes}:
                self._by[key].append(owner)

    def with_sound_of(self, path: Path) -> list[Owner]:
        """Find those with this file's sound, latest first. It is read only if a length matches."""
        with suppress(InputError, OSError):
            unsummed = [one for one in self._by.get("", []) if one.is_sound_of(path)]
            if unsummed or not self._by:
                return unsummed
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


def owner_of(place: Place) -> Owner | None:
    """Tell whose place this is: by its decisions, or by its receipt if they cannot be read."""
    receipt = Receipt.load(place)
    if receipt.checksum:
        remember(receipt.source, receipt.source_stamp, receipt.checksum)
    with suppress(InputError):
        if (decisions := Decisions.read(place.decisions)).checksum:
            return Owner(place, decisions.file, decisions.checksum)
    if not any(place.path(end).exists() for end in (DECISIONS_SUFFIX, *PRODUCT_SUFFIXES)):
        return None  # its files were moved, and only the hidden ones are left
    if receipt.checksum:
        return Owner(place, receipt.source, receipt.checksum)
    return legacy.owner_of(place, receipt)


def side_of(place: Place, path: Path) -> AlbumSide:
    """Identify a side of an album. `path` is a transfer, or a repaired file that stands for one."""
    if path.stem != f"{place.stem}.repaired":
        return AlbumSide(stem=place.name, checksum=checksum_of(path))
    known = owner.checksum if (owner := owner_of(place)) else ""
    return AlbumSide(stem=file_name(path), checksum=known or stamp(path, is_fresh=True))


def receipt_of(place: Place, decisions: Decisions) -> Receipt:
    """Load the receipt, and add the products that came with the decisions, as in a copy."""
    receipt = Receipt.load(place)
    if not receipt.checksum or receipt.checksum != decisions.checksum:
        receipt = Receipt(checksum=decisions.checksum)
    for suffix, known in decisions.wrote.items():
        receipt.outputs.setdefault(place.stem + suffix, {}).setdefault(known, OUTDATED)
    return receipt


def is_edited(place: Place) -> bool:
    """Tell whether a recording has edits, and change nothing. An unreadable file may hold some."""
    receipt, own = Receipt.load(place), place.path(MAP_SUFFIX)
    if own.name in receipt.outputs and receipt.recipe_of(own) is None:
        return True
    try:
        return Decisions.read(place.decisions).has_edits
    except InputError:
        return place.decisions.exists() or legacy.is_edited(place, receipt)


def settled(place: Place, note: Tell, source: Path | None = None, force: bool = False) -> Decisions:
    """Load the decisions, and take in an earlier release's files or a map changed by hand.

    `source` is the transfer, if it is at hand and known to be the owner. `force` tells that the
    caller starts afresh, and will set the decisions aside.
    """
    legacy.migrate(place, source, note, force)
    is_stored = os.path.lexists(place.decisions)
    decisions = Decisions.read(place.decisions) if is_stored else Decisions()
    if not decisions.checksum:  # the file was deleted to start afresh, or was written by hand
        checksum = checksum_of(source) if source and is_stored else Receipt.load(place).checksum
        decisions = decisions.changed(checksum=checksum)
    copy = place.copy_of(decisions.damage) if decisions.damage else None
    if decisions.damage and copy and stamp(copy) not in ("", decisions.damage.stamp):
        given = read_damage(copy, source_of(decisions.checksum), warn=lambda doubt: None)
        damage = decisions.damage.model_copy(update={"stamp": stamp(copy)})
        decisions = decisions.changed(damage=damage).with_marks(given.keep, given.spare)
        decisions.write(place.decisions)
    receipt, own = receipt_of(place, decisions), place.path(MAP_SUFFIX)
    if own.is_file() and own.name in receipt.outputs and receipt.recipe_of(own) is None:
        decisions = _with_own_map(place, decisions, receipt, note)
    return decisions


def _with_own_map(place: Place, before: Decisions, receipt: Receipt, note: Tell) -> Decisions:
    """Make a decision of the map that the user has edited in the output folder."""
    own = place.path(MAP_SUFFIX)
    given = Given(file=own.name, stamp=stamp(own))
    damage = read_damage(own, source_of(before.checksum))
    # If the map showed every edit, then one that it now lacks was taken out on purpose.
    is_whole = receipt.result.get("edits") == edits_digest(before)
    decisions = before.without("labels", "added", "keep", "spare") if is_whole else before
    decisions = decisions.with_marks(damage.keep, damage.spare)
    decisions = decisions.changed(damage=given, wrote=before.wrote | {MAP_SUFFIX: given.stamp})
    earlier = [place.copy_of(given), *([place.copy_of(before.damage)] if before.damage else [])]
    earlier += [place.decisions] if before.has_edits else []
    with setting_aside(place.root, "map", [], earlier) as folder:
        copy_file(own, place.copy_of(given))
        decisions.write(place.decisions)
    receipt.outputs[own.name] = {given.stamp: map_recipe(decisions) if is_whole else OUTDATED}
    receipt.result["edits"] = edits_digest(decisions) if is_whole else None
    receipt.save(place)
    note(f"{own} was changed by hand, and is now the map that it is repaired from")
    if folder:
        note(f"its earlier edits are also kept in {folder}")
    return decisions


def move_in(
    place: Place, source: Path, seed: Place | None, inputs: Collection[str], note: Tell
) -> None:
    """Make the place that of `source`. A new transfer takes it over from the one before.

    `seed` is where the same recording has decisions already, under another name or set aside.
    `inputs` are the suffixes at which a file of the run's own lies, which is never moved.
    """
    owner = owner_of(place)
    if owner.is_sound_of(source) if owner else os.path.lexists(place.decisions):
        return
    if not owner and (left := Receipt.load(place)) != Receipt():
        _clear(place, left.checksum not in ("", checksum_of(source)), note)
    if not (owner or seed):
        return
    if seed and not ((theirs := owner_of(seed)) and theirs.is_sound_of(source)):
        raise InputError(f"{seed.decisions} has changed meanwhile; run this again")
    decisions, moved, copied = Decisions(), [], [place.decisions]
    if owner:
        if not owner.is_file(source):
            raise InputError(f"{place.path('.*')} went to {owner.file} meanwhile; run this again")
        Claim(place, source.name).check()
        moved = legacy.vacate(place, note)
        if os.path.lexists(place.decisions):
            decisions = Decisions.read(place.decisions)
        moved += [place.path(end) for end in PRODUCT_SUFFIXES if end not in inputs]
        moved += map(place.hidden, (".edits", ".plan", ".json"))
        copied += map(place.path, inputs)
        copied += [place.copy_of(decisions.damage)] if decisions.damage else []
    decisions = settled(seed, note) if seed else decisions.for_new_transfer()
    decisions = decisions.changed(file=file_name(source), checksum=checksum_of(source), wrote={})
    with setting_aside(place.root, "transfer", moved, copied) as folder:
        if seed and decisions.damage:
            copy_file(seed.copy_of(decisions.damage), place.copy_of(decisions.damage))
        if seed and seed.journal.exists():
            copy_file(seed.journal, place.journal)
        decisions.write(place.decisions)
    if seed:
        note(f"it has the sound of {seed.decisions}, and starts from those decisions")
    if folder:
        taken = "" if seed else " It takes over the settings and titles, unless you add --force."
        note(
            f"this is a new transfer.{taken} The earlier one's files are set aside in {folder}: "
            "`vinyljax revert` rebuilds it from them, and it then finds its edits again"
        )


def _clear(place: Place, was_another: bool, note: Tell) -> None:
    """Take away the hidden files of a recording whose other files are gone."""
    with setting_aside(place.root, "unsaved", [place.journal] if was_another else []) as folder:
        for suffix in (".json", ".plan") if was_another else (".json",):
            place.hidden(suffix).unlink(missing_ok=True)
    if folder:
        note(f"another recording's unsaved edits are set aside in {folder}")
