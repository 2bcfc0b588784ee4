"""Keep what is slow to make beside the outputs, for as long as the files it came from stand."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np

from vinyljax.album.tracks import Track
from vinyljax.atomic import atomic_path
from vinyljax.damage import EVENT_DTYPE, DamageMap, Events
from vinyljax.io.maps.damage_file import damage_text, parse_damage
from vinyljax.io.maps.markers import read_damage
from vinyljax.store.place import Place

VERSION = 1
_PLANNED = Track._fields[:4]  # its times, title and artist


class Cache:
    """A cache that is missing, outdated, corrupt or cannot be written only costs time."""

    def __init__(self, path: Path, made_from: Iterable[Path]) -> None:
        files = [source.stat() for source in made_from]
        self._path = path
        self._stamp = [VERSION, *(n for file in files for n in (file.st_size, file.st_mtime_ns))]

    def read(self) -> dict[str, np.ndarray] | None:
        faults = (OSError, ValueError, KeyError, EOFError, BadZipFile)
        with suppress(*faults), np.load(self._path) as kept:
            if kept["stamp"].tolist() == self._stamp:
                return dict(kept)
        return None

    def write(self, **arrays: Any) -> None:
        with suppress(OSError), atomic_path(self._path) as partial, partial.open("wb") as file:
            np.savez(file, stamp=self._stamp, **arrays)


def read_cached_damage(path: Path, cache_path: Path) -> DamageMap:
    """Read a map through its cache, since parsing the events of a worn side takes seconds."""
    if (damage := cached_damage(path, cache_path)) is None:
        cache_damage(damage := read_damage(path), path, cache_path)
    return damage


def cached_damage(path: Path, cache_path: Path) -> DamageMap | None:
    if (kept := Cache(cache_path, [path]).read()) and kept["events"].dtype == EVENT_DTYPE:
        rest = parse_damage(kept["rest"].tobytes().decode())
        return replace(rest, events=Events(kept["events"], rest.source.sample_rate))
    return None


def cache_damage(damage: DamageMap, path: Path, cache_path: Path) -> None:
    """Fill the cache of the map that was just written to `path`, which may still be moved."""
    text = "".join(damage_text(replace(damage, events=damage.events[:0])))
    rest = np.frombuffer(text.encode(), np.uint8)
    Cache(cache_path, [path]).write(events=damage.events.table, rest=rest)


def read_plan(place: Place) -> tuple[Track, ...]:
    """Read the tracks that `album` last planned for a side, with the list's titles, if any."""
    kept = Cache(place.hidden(".plan"), []).read()
    return tuple(map(Track, *(kept[name].tolist() for name in _PLANNED))) if kept else ()


def write_plan(place: Place, tracks: Sequence[Track]) -> None:
    columns = {name: [getattr(track, name) for track in tracks] for name in _PLANNED}
    Cache(place.hidden(".plan"), []).write(**columns)
