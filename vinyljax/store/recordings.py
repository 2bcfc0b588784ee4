"""A recording's decisions as they stand, after all that has happened on the disk.

Whatever changes a file here is for a caller that has `locked` the place.
"""

import os
from collections.abc import Callable, Collection
from contextlib import suppress
from pathlib import Path

from vinyljax.atomic import copy_file
from vinyljax.errors import InputError
from vinyljax.io.markers.files import read_damage
from vinyljax.store.albums import AlbumSide
from vinyljax.store.claim import Claim
from vinyljax.store.decisions import Decisions
from vinyljax.store.document import Given
from vinyljax.store.earlier import CUTS_SUFFIX, migrate
from vinyljax.store.owners import file_name, owner_of
from vinyljax.store.place import (
    MAP_SUFFIX,
    PRODUCT_SUFFIXES,
    Place,
    setting_aside,
)
from vinyljax.store.receipt import OUTDATED, VERSION, Receipt
from vinyljax.store.recipes import edits_digest, map_recipe
from vinyljax.store.stamps import checksum_of, source_of, stamp

__all__ = ["is_edited", "move_in", "owner_of", "receipt_of", "settled", "side_of"]

Note = Callable[[str], None]


def side_of(place: Place, path: Path) -> AlbumSide:
    """`path` is a transfer, or a repaired file that stands for its own."""
    if path.stem != f"{place.stem}.repaired":
        return AlbumSide(stem=place.name, checksum=checksum_of(path))
    known = owner.checksum if (owner := owner_of(place)) else ""
    return AlbumSide(stem=file_name(path), checksum=known or stamp(path, is_fresh=True))


def receipt_of(place: Place, decisions: Decisions) -> Receipt:
    """It also knows the products that came with the decisions, in a copy or from `set-aside`."""
    receipt = Receipt.load(place)
    if receipt.version < VERSION or receipt.checksum != decisions.checksum:
        receipt = Receipt(checksum=decisions.checksum)
    for suffix, known in decisions.wrote.items():
        receipt.outputs.setdefault(place.stem + suffix, {}).setdefault(known, OUTDATED)
    return receipt


def is_edited(place: Place) -> bool:
    """For a list, so nothing is changed. Files that cannot be read may hold edits."""
    receipt, own = Receipt.load(place), place.path(MAP_SUFFIX)
    if own.name in receipt.outputs and receipt.recipe_of(own) in (None, "edited"):
        return True
    try:
        return Decisions.read(place.decisions).has_edits
    except InputError:
        return place.decisions.exists() or place.path(CUTS_SUFFIX).exists()


def settled(place: Place, note: Note, source: Path | None = None) -> Decisions:
    """With what an earlier release left, and with a map that was changed by hand.

    `source` is the transfer, if it is at hand and known to be the owner.
    """
    migrate(place, source, note)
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


def _with_own_map(place: Place, before: Decisions, receipt: Receipt, note: Note) -> Decisions:
    own = place.path(MAP_SUFFIX)
    given = Given(file=own.name, stamp=stamp(own))
    damage = read_damage(own, source_of(before.checksum))
    # If the map showed every edit, then one that it now lacks was taken out on purpose.
    is_whole = receipt.result.get("edits") == edits_digest(before)
    decisions = before.without("labels", "added", "keep", "spare") if is_whole else before
    decisions = decisions.with_marks(damage.keep, damage.spare)
    decisions = decisions.changed(damage=given, wrote=before.wrote | {MAP_SUFFIX: given.stamp})
    earlier = [place.copy_of(given), *([place.copy_of(before.damage)] if before.damage else [])]
    earlier += [place.decisions] * before.has_edits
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
    place: Place, source: Path, seed: Place | None, inputs: Collection[str], note: Note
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
        with suppress(InputError):  # it is set aside as it is
            migrate(place, None, note)
        if os.path.lexists(place.decisions):
            decisions = Decisions.read(place.decisions)
        moved = [place.path(end) for end in (*PRODUCT_SUFFIXES, CUTS_SUFFIX) if end not in inputs]
        moved += map(place.hidden, (".edits", ".plan", ".tracks.txt", ".json"))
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


def _clear(place: Place, was_another: bool, note: Note) -> None:
    """Take away the hidden files of a recording whose other files are gone."""
    with setting_aside(place.root, "unsaved", [place.journal] * was_another) as folder:
        for suffix in (".json", *[".plan"] * was_another):
            place.hidden(suffix).unlink(missing_ok=True)
    if folder:
        note(f"another recording's unsaved edits are set aside in {folder}")
