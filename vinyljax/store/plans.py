"""The tracks that `album` last planned for a side, for the page and for an audio editor."""

import json
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from pathlib import Path

from vinyljax.album.tracks import Track
from vinyljax.atomic import atomic_path
from vinyljax.store.earlier import tracks_then
from vinyljax.store.place import Place, setting_aside, told_aside
from vinyljax.store.receipt import Receipt, staging

__all__ = ["read_plan", "write_labels", "write_plan"]

VERSION = 1


def read_plan(place: Place) -> tuple[Track, ...]:
    """With the list's titles, and not the typed ones. Empty if none can be read."""
    with suppress(OSError, ValueError, TypeError, KeyError):
        plan = json.loads(place.hidden(".plan").read_bytes())
        if plan["version"] == VERSION:
            return tuple(Track(*row) for row in plan["tracks"])
    return tuple(tracks_then(place).values())


def write_plan(place: Place, tracks: Sequence[Track]) -> None:
    with suppress(OSError), atomic_path(place.hidden(".plan")) as partial:
        partial.write_text(json.dumps({"version": VERSION, "tracks": [one[:4] for one in tracks]}))


def write_labels(
    place: Place,
    suffix: str,
    text: str,
    inputs: Collection[Path],
    force: bool,
    warn: Callable[[str], None],
) -> bool:
    """Returns whether they are there. The user may have changed the last ones, or given them."""
    path, own = place.path(suffix), place._replace(name=place.name + suffix)
    if path.is_file() and path.read_bytes() == text.encode():
        return True
    receipt = Receipt.load(own)
    foreign = [path] if receipt.recipe_of(path) is None else []
    if path.exists() and any(one.exists() and path.samefile(one) for one in inputs):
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
