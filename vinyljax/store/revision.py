"""One run's change to a recording: from what is stored, to new decisions and their products."""

from collections.abc import Collection, Mapping
from contextlib import AbstractContextManager, nullcontext, suppress
from pathlib import Path
from typing import NamedTuple

from vinyljax.atomic import copy_file
from vinyljax.errors import InputError, Tell
from vinyljax.store.decisions import EDITS, Decisions
from vinyljax.store.place import MAP_SUFFIX, Place, file_name, setting_aside, told_aside
from vinyljax.store.product_recipes import edits_digest, labels_in, map_recipe, repair_recipe
from vinyljax.store.receipt import OUTDATED, PRECIOUS, Receipt, Stage, why_in_the_way
from vinyljax.store.recordings import move_in, owner_of, receipt_of, settled
from vinyljax.store.stamps import checksum_of, quick_stamp, source_stamp

# Parsing a map takes several times its size in memory; past this, detecting again is leaner.
_MOST_REUSED_MAP_BYTES = 16 << 20


class SavedMap(NamedTuple):
    """A stored map that spares a detection, and how many sets of labels are in it already."""

    path: Path
    labels: int


class Revision:
    """Holds the decisions that a run's flags are to change, as `start`, and stores the outcome.

    Until `commit`, nothing that this run was asked for is stored, so a failure leaves no trace.
    The caller must have `locked` the place. `move_in` explains `seed` and `inputs`.
    """

    def __init__(
        self,
        place: Place,
        source: Path,
        seed: Place | None,
        inputs: Collection[str],
        force: bool,
        note: Tell,
        *,
        is_dry: bool = False,
    ) -> None:
        self._place, self._source, self._force, self._note = place, source, force, note
        self._source_stamp = source_stamp(source)
        self._before: Decisions | None = None  # None if they cannot be read
        if not is_dry:
            move_in(place, source, None if force else seed, inputs, note)
        if is_dry and not ((owner := owner_of(place)) and owner.is_sound_of(source)):
            self.start, self.receipt = settled(seed, note) if seed else Decisions(), Receipt()
            if owner and not seed:
                self.start = settled(place, note).for_new_transfer()
            return
        with suppress(InputError) if force else nullcontext():  # they are set aside as they are
            self._before = settled(place, note, source, force)
        known = self._before or Decisions(checksum=checksum_of(source))
        self.start = Decisions(checksum=known.checksum) if force else known
        self.receipt, self._read = receipt_of(place, known), self._editable_stamps()
        if known.damage:  # it may be the map that lies here
            own = self.receipt.outputs.setdefault(place.path(MAP_SUFFIX).name, {})
            own.setdefault(known.damage.stamp, OUTDATED)

    def is_ours(self, suffix: str) -> bool:
        path = self._place.path(suffix)
        return path.exists() and self.receipt.recipe_of(path) is not None

    def due(
        self, wanted: Mapping[str, str], pair: Collection[str], *, can_force: bool
    ) -> dict[str, str]:
        """Pick the recipes that have to be made, or raise InputError if a file is in the way."""
        made_by = {suffix: self.receipt.recipe_of(self._place.path(suffix)) for suffix in wanted}
        for suffix in () if self._force else wanted:
            if made_by[suffix] is None:
                cause = why_in_the_way(self._place.path(suffix), self.receipt.outputs)
                # --force is advised only where it has no decision to take with it.
                force = ", or add --force to set it aside" * (can_force and not self.start.chosen)
                raise InputError(f"{cause}; move it{force}")
        due = {suffix for suffix in wanted if self._force or made_by[suffix] != wanted[suffix]}
        due |= {*pair} if due.intersection(pair) else set()
        return {suffix: recipe for suffix, recipe in wanted.items() if suffix in due}

    def map_for(self, decisions: Decisions) -> SavedMap | None:
        """Find the stored map, if the map of these decisions can be built on it."""
        own = self._place.path(MAP_SUFFIX)
        labels = labels_in(self.receipt.recipe_of(own) or "", decisions)
        if self._force or labels is None:
            return None
        is_worth_it = decisions.has_edits or own.stat().st_size <= _MOST_REUSED_MAP_BYTES
        return SavedMap(own, labels) if is_worth_it else None

    def is_intact(self, repaired: Path) -> bool:
        """Tell whether this file and the stored map are both what the `start` decisions made."""
        made_by = [self.receipt.recipe_of(one) for one in (repaired, self._place.path(MAP_SUFFIX))]
        return made_by == [repair_recipe(self.start), map_recipe(self.start)]

    def commit(
        self,
        decisions: Decisions,
        forgotten: Collection[str] = (),
        given: Path | None = None,
        stage: Stage | None = None,
        made: Mapping[str, str] = {},
        replacing: AbstractContextManager | None = None,
    ) -> None:
        """Store the decisions, the map that is `given` anew, and the products that were `made`."""
        place, receipt, before = self._place, self.receipt, self._before
        if source_stamp(self._source) != self._source_stamp:
            raise InputError("it changed while it was being read")
        for path, now in self._editable_stamps().items():
            if now != self._read[path]:
                raise InputError(f"{path} was saved meanwhile, and is left; run this again")
        decisions = decisions.changed(
            file=file_name(self._source), checksum=checksum_of(self._source)
        )
        receipt.source, receipt.source_stamp = decisions.file, self._source_stamp
        receipt.checksum = decisions.checksum
        if MAP_SUFFIX in made:
            receipt.result["edits"] = edits_digest(decisions)

        # Whatever this run could not make again is set aside: moved, or copied if it is replaced.
        products = {place.path(suffix): recipe for suffix, recipe in made.items()}
        old_map = [place.copy_of(before.damage)] if before and before.damage else []
        new_map = decisions.damage and place.copy_of(decisions.damage)
        moved = [path for path in products if receipt.recipe_of(path) in (None, PRECIOUS)]
        lost = self._lost(decisions, forgotten)
        copied = [place.decisions, *old_map] if lost else []
        if given and new_map and not (new_map.exists() and new_map.samefile(given)):
            copied.append(new_map)
        else:
            given = None
        if self._force and lost.intersection(EDITS):  # what the edits made goes with them
            moved = list(products)

        with setting_aside(place.root, "earlier", moved, copied) as folder:
            if stage and products:
                place.mark_root()
                stamps = receipt.publish(place, stage, products, replacing)
                wrote = {suffix: stamps[place.path(suffix)] for suffix in made}
                decisions = decisions.changed(wrote=decisions.wrote | wrote)
            elif receipt != Receipt.load(place):
                receipt.save(place)
            if given and new_map:
                copy_file(given, new_map)
            if decisions != before or not place.decisions.exists():
                decisions.write(place.decisions)
        for path in old_map if lost and folder else ():
            if path != new_map:
                path.unlink(missing_ok=True)
        if folder:
            self._note(told_aside(folder))

    def _lost(self, decisions: Decisions, forgotten: Collection[str]) -> set[str]:
        """Name the decisions that go, other than by a flag or an edit of their own."""
        if self._before is None:
            return {*EDITS}
        now = decisions.chosen
        changed = {name for name, old in self._before.chosen.items() if now.get(name) != old}
        return changed if self._force else changed & {*forgotten, "damage"}

    def _editable_stamps(self) -> dict[Path, str]:
        paths = self._place.decisions, self._place.path(MAP_SUFFIX)
        return {path: quick_stamp(path) if path.exists() else "" for path in paths}
