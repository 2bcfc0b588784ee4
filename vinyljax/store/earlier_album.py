"""Find the album that 0.2.0 wrote from these sides, and what can be told of its decisions."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from mutagen.flac import Picture

from vinyljax.album.formats import FORMATS, safe_name
from vinyljax.album.tags import is_our_track
from vinyljax.album.tracks import Track
from vinyljax.errors import InputError
from vinyljax.io.audio.reader import open_audio
from vinyljax.store.albums import AlbumDecisions, Albums, Copy
from vinyljax.store.earlier import tracks_then
from vinyljax.store.place import Place
from vinyljax.store.stamps import stamp

__all__ = ["earlier_album"]

_SLACK_SECONDS, _SLACK_SHARE = 0.1, 0.001  # a codec pads, and taking out wow moves a cut
_SPEED_FLAGS = {"played_at", "rpm", "speed"}


def earlier_album(
    albums: Albums, places: Sequence[Place], flags: Mapping[str, object]
) -> AlbumDecisions | None:
    """Its copies name no sides, so their tracks are set aside when they are replaced."""
    sides = [tracks_then(place) for place in places]
    tracks = {number: track for side in sides for number, track in side.items()}
    if not all(sides) or not (found := list(_copies(albums, tracks))):
        return None
    found.sort(key=lambda one: one[0][0].stat().st_mtime_ns)
    album = AlbumDecisions()
    for paths, _ in found:
        with open_audio(paths[0]) as reader:
            tags, rate, bits = reader.tags, reader.sample_rate, reader.encoding.bits
            pictures = [one for one in reader.metadata.blocks if isinstance(one, Picture)]
        name = tags.get("albumartist") or tags.get("artist", ""), tags.get("album", "")
        files: dict[str, tuple[str, ...]] = {path.name: (stamp(path),) for path in paths}
        folder, kind = paths[0].parent.relative_to(albums.root).as_posix(), paths[0].suffix[1:]
        album = album.with_copy(
            Copy(name=name, format=kind, folder=folder, sides=("",), files=files)
        )
    if abs((speed := found[-1][1]) - 1) > _SLACK_SHARE and not _SPEED_FLAGS & flags.keys():
        raise InputError(
            f"{paths[0].parent} was written at {speed:.3f} times the transfer's speed, by flags "
            "that were not recorded; give its speed and its curve once more, or --speed 0"
        )
    if not FORMATS[kind].codec and (pair := places[0].pair()):
        with open_audio(pair[0]) as side:
            album = album.changed(
                rate=rate if rate != side.sample_rate else None,
                bits=bits if (bits > 16) != (side.encoding.bits > 16) else None,
            )
    if any(track.title or track.artist for track in tracks.values()):
        lists = [albums.given(one.hidden(".tracks.txt").read_bytes()) for one in places]
        album = album.changed(tracks=lists)
    return album.changed(
        tags={"artist": name[0], "album": name[1], "date": tags.get("date", "")},
        cover=albums.given(pictures[0].data) if pictures else None,
        format=kind,
    )


def _copies(albums: Albums, tracks: dict[int, Track]) -> Iterator[tuple[list[Path], float]]:
    """The files of each, and its speed. They are known by their names and their lengths."""
    claimed = {copy.folder for album in albums.others for copy in album.copies if not copy.library}
    names = [f"{number:02} {safe_name(track.named(number))}" for number, track in tracks.items()]
    is_titled = any(track.title for track in tracks.values())
    for folder in albums.root.glob("*/*/"):
        for kind in FORMATS.values():
            paths = [folder / (name + kind.suffix) for name in names]
            if folder.relative_to(albums.root).as_posix() in claimed:
                continue
            if not all(os.path.lexists(path) and is_our_track(path) for path in paths):
                continue
            with suppress(InputError):
                pairs = [
                    (one.end - one.start, _seconds(path))
                    for one, path in zip(tracks.values(), paths, strict=True)
                ]
                speed = sum(cut for cut, _ in pairs) / sum(written for _, written in pairs)
                if not is_titled and len(pairs) == 1:  # any length would fit at some speed
                    speed = 1
                if all(abs(a - b * speed) < _SLACK_SECONDS + _SLACK_SHARE * a for a, b in pairs):
                    is_plain = all(abs(a - b) < _SLACK_SECONDS for a, b in pairs)
                    yield paths, 1 if is_plain else speed


def _seconds(path: Path) -> float:
    with open_audio(path) as reader:
        return (reader.frames or sum(map(len, reader.blocks()))) / reader.sample_rate
