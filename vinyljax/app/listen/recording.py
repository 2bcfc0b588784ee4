"""What the command hands to the server for each recording."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager
from pathlib import Path
from typing import NamedTuple

from vinyljax.app.report.summary import Summary
from vinyljax.damage import DamageMap
from vinyljax.io.audio.encoding import Audio
from vinyljax.store.claim import Claim
from vinyljax.store.decisions import Decisions
from vinyljax.store.place import Place

__all__ = ["Recording", "Saved"]


class Saved(NamedTuple):
    summary: Summary
    warnings: tuple[str, ...]


class Recording(NamedTuple):
    """The functions are `repair`'s own."""

    name: str
    summary: Summary
    place: Place
    repaired: Path
    removed: Path
    claim: Claim
    # The damage in an excerpt at this rate, looked for at the strongest sensitivity.
    search: Callable[[Decisions, Audio, int], DamageMap]
    # As `repair_blocks`, for an excerpt that starts at this frame.
    correct: Callable[[Decisions, Iterable[Audio], DamageMap, int], Iterator[tuple[Audio, Audio]]]
    # Store this change of the decisions with the products that it makes, report the share done,
    # and hold this lock while the old files are replaced. Raises InputError.
    save: Callable[
        [Callable[[Decisions], Decisions], Callable[[float], None], AbstractContextManager], Saved
    ]
