"""A recipe is a digest of all that a product depends on, besides the recording itself."""

from functools import cache
from importlib.metadata import version
from pathlib import Path

from vinyljax.shipped import SHIPPED, shipped_names
from vinyljax.store.albums import AlbumDecisions
from vinyljax.store.decisions import STEADY, Decisions
from vinyljax.store.stamps import digest, stamp

OF_THE_ALBUM = ("cuts", "titles", "dropped")  # every other decision shapes the repair


def map_recipe(decisions: Decisions) -> str:
    """Give a map's recipe. Its first word stands for the segments and events, which are slow."""
    steady = [getattr(decisions, name) for name in STEADY] if decisions.auto else None
    marks = digest(decisions.keep, decisions.spare, steady)
    return f"{_events_recipe(decisions, len(decisions.labels), len(decisions.added))} {marks}"


def labels_in(recipe: str, decisions: Decisions) -> int | None:
    """Count the sets of labels that a map of this recipe has, or give None if it is of no use.

    It may lack the marks, and the latest labels and added flaws. The labels go on first, so a map
    that has an added flaw can take no more of them.
    """
    labels = len(decisions.labels)
    stages = [(labels, added) for added in range(len(decisions.added), -1, -1)]
    stages += [(fewer, 0) for fewer in range(labels)]
    return next((n for n, m in stages if recipe.startswith(_events_recipe(decisions, n, m))), None)


def repair_recipe(decisions: Decisions) -> str:
    return digest(map_recipe(decisions), decisions.without(*OF_THE_ALBUM).chosen)


def album_recipe(album: AlbumDecisions, *others: object) -> str:
    """Give an album's recipe. `others` are its sides' recipes, and what their files give it."""
    chosen = album.model_dump(exclude={"sides", "copies", "library"}, exclude_defaults=True)
    return digest(_release(), chosen, [side.checksum for side in album.sides], others)


def edits_digest(decisions: Decisions) -> str:
    """Hash the edits that show in the map."""
    return digest(decisions.model_dump(include={"labels", "added", "keep", "spare"}))


def _events_recipe(decisions: Decisions, labels: int, added: int) -> str:
    chosen = decisions.model_dump(include={"sensitivity", "damage", "labels"})
    return digest(
        _release(),
        decisions.model and _model_stamp(decisions.model),
        chosen | {"labels": chosen["labels"][:labels]},
        [dict(one) for one in decisions.added[:added]],
    )


@cache
def _release() -> str:
    return digest(version("vinyljax"), *map(_folder_stamp, sorted(SHIPPED.glob("*"))))


def _model_stamp(model: str) -> str:
    return model if model in shipped_names() else _folder_stamp(Path(model))


def _folder_stamp(folder: Path) -> str:
    return digest(*map(stamp, sorted([*folder.glob("*.json"), *folder.glob("*.safetensors")])))
