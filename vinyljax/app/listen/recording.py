"""What the command hands to the server for each recording."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager
from pathlib import Path
from typing import NamedTuple

from vinyljax.app.listen.side.claim import Claim
from vinyljax.app.report.summary import Summary
from vinyljax.damage import DamageMap
from vinyljax.io.audio.encoding import Audio
from vinyljax.noise.settings import Cleanup

__all__ = ["Recording", "Saved"]


class Saved(NamedTuple):
    summary: Summary
    warnings: tuple[str, ...]


class Recording(NamedTuple):
    """The functions carry the command's options, so the server needs to know none of them."""

    name: str
    summary: Summary
    damage: Path
    repaired: Path
    removed: Path
    journal: Path  # the edits that are not saved yet
    cuts: Path  # the tracks, once they are saved
    plans: tuple[Path, ...]  # where `album` leaves labels of the tracks that it has found
    private: Path  # with a suffix, the path of a file that only the server uses
    claim: Claim
    load: Callable[[], tuple[DamageMap, Cleanup]]  # what the pair was made from
    # The damage in an excerpt at this rate, looked for at the strongest sensitivity.
    search: Callable[[Audio, int], DamageMap]
    # As `repair_blocks`, for an excerpt that starts at this frame.
    correct: Callable[[Iterable[Audio], DamageMap, int], Iterator[tuple[Audio, Audio]]]
    # Write every output anew from this map and these settings, report the share done, and hold
    # this lock while the old files are replaced. Raises InputError.
    save: Callable[[Path, Cleanup, Callable[[float], None], AbstractContextManager], Saved]
