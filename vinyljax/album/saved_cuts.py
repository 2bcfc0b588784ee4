"""The tracks of a side as they were cut by ear in `listen`, kept beside the repaired pair."""

from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ConfigDict, ValidationError

from vinyljax.album.tracks import Track
from vinyljax.atomic import atomic_path
from vinyljax.errors import InputError, naming
from vinyljax.io.text import read_text

__all__ = ["check_tracks", "read_cuts", "write_cuts"]

_MAX_BYTES = 1 << 20
_SHORTEST_SECONDS, _LONGEST_TITLE = 0.1, 500


class _Row(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    start: float
    end: float
    title: str = ""
    artist: str = ""


class _Cuts(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    version: Literal[1]
    seconds: float  # of the whole side, which tells another recording of the same name apart
    tracks: list[_Row]


def check_tracks(tracks: Sequence[Track], seconds: float) -> None:
    edges = [0, *(time for track in tracks for time in track[:2]), seconds]
    if any(later < earlier for earlier, later in pairwise(edges)):
        raise InputError("tracks must be in order, and lie within the side")
    if any(track.end - track.start < _SHORTEST_SECONDS for track in tracks):
        raise InputError(f"a track must last at least {_SHORTEST_SECONDS} s")
    if any(len(track.title) > _LONGEST_TITLE for track in tracks):
        raise InputError(f"a title may have at most {_LONGEST_TITLE} characters")


def read_cuts(path: Path, seconds: float) -> tuple[Track, ...] | None:
    """None if none were saved."""
    if not path.exists():
        return None
    way_out = "move it away to go on without it"
    try:
        cuts = _Cuts.model_validate_json(read_text(path, _MAX_BYTES))
    except ValidationError:
        raise InputError(f"{path}: corrupt, or from a newer vinyljax; {way_out}") from None
    if abs(cuts.seconds - seconds) > 1e-6:
        raise InputError(f"{path}: made for a recording of another length; {way_out}")
    tracks = tuple(Track(**dict(row)) for row in cuts.tracks)
    with naming(path):
        check_tracks(tracks, seconds)
    return tracks


def write_cuts(path: Path, tracks: Sequence[Track], seconds: float) -> None:
    cuts = _Cuts(version=1, seconds=seconds, tracks=[_Row(**track._asdict()) for track in tracks])
    with atomic_path(path) as partial:
        partial.write_text(cuts.model_dump_json(indent=1) + "\n", encoding="utf-8")
