"""Write an album's folder: every track at one gain, and all of them or none."""

import os
import secrets
import shutil
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np
from mutagen.flac import Picture

from vinyljax.album.encoding import write_lossless, write_lossy
from vinyljax.album.filtering import Block
from vinyljax.album.formats import Format
from vinyljax.album.loudness import Meter, joined, measure
from vinyljax.album.names import safe_name
from vinyljax.album.spool import Spool
from vinyljax.album.tags import gain_tags, is_our_track, write_tags
from vinyljax.atomic import flush_to_disk, replace_together
from vinyljax.errors import InputError
from vinyljax.io.audio.reader import open_audio
from vinyljax.runtime.threads import map_ahead

__all__ = ["Album", "Cut", "earlier_tracks", "write_album"]

_FADE_SECONDS = 0.005
_PEAK = 10 ** (-1 / 20)
_LOSSY_HEADROOM = 10 ** (-1 / 20)  # a lossy codec overshoots


class Album(NamedTuple):
    artist: str
    title: str
    year: str
    cover: Picture | None
    kind: Format
    bits: int

    def folder(self, root: Path) -> Path:
        return root / safe_name(self.artist) / safe_name(self.title)

    def file_name(self, number: int, total: int, title: str) -> str:
        return f"{number:0{max(len(str(total)), 2)}d} {safe_name(title)}{self.kind.suffix}"


class Cut(NamedTuple):
    """One track, in frames of its corrected side."""

    spool: Spool
    start: int
    stop: int
    fades: tuple[bool, bool]  # not where it runs into its neighbour
    number: int
    title: str
    artist: str

    def blocks(self, gain: float = 1.0) -> Iterator[Block]:
        ramp, at = round(_FADE_SECONDS * self.spool.rate), self.start
        for block in self.spool.blocks(self.start, self.stop):
            if gain != 1:
                block *= np.float32(gain)
            edges = [(block, at - self.start), (block[::-1], self.stop - at - len(block))]
            for is_faded, (inwards, distance) in zip(self.fades, edges, strict=True):
                if is_faded and distance < ramp:
                    slope = np.sin(np.pi / 2 * np.arange(distance, ramp) / ramp) ** 2
                    inwards[: len(slope)] *= slope[: len(inwards), None]
            at += len(block)
            yield block


def earlier_tracks(folder: Path, kind: Format) -> list[Path]:
    """Those of this format that an earlier run wrote. Nothing else there is ours to remove."""
    return [path for path in sorted(folder.glob(f"*{kind.suffix}")) if is_our_track(path)]


def write_album(
    root: Path,
    album: Album,
    cuts: Sequence[Cut],
    total: int,
    check: Callable[[Sequence[Path]], None],
    progress: Callable[[], None],
) -> tuple[float, Meter]:
    """Returns the gain, and the loudness at that gain.

    `check` may refuse the files that would be replaced, and `progress` is told of each track.
    """
    folder = album.folder(root)
    names = [album.file_name(cut.number, total, cut.title) for cut in cuts]

    def replaced() -> list[Path]:
        taken = (folder / name for name in names if os.path.lexists(folder / name))
        old = sorted({*taken, *earlier_tracks(folder, album.kind)})
        check(old)
        return old

    replaced()
    with _stage(root, folder) as stage:
        paths = [stage / name for name in names]
        gain, meters = _encode(album, cuts, paths, progress)
        whole = joined(meters)
        for cut, path, meter in zip(cuts, paths, meters, strict=True):
            tags = {
                "title": cut.title,
                "artist": cut.artist or album.artist,
                "album": album.title,
                "albumartist": album.artist,
                "date": album.year,
                "tracknumber": str(cut.number),
                "tracktotal": str(total),
            }
            write_tags(path, tags | gain_tags(album.kind.suffix, meter, whole), album.cover)
            flush_to_disk(path)
        if folder.exists():
            stale, new = replaced(), {folder / path.name: path for path in paths}
            replace_together(new)
            for path in stale:
                if not any(
                    map(path.samefile, new)
                ):  # on some disks, letter case makes no difference
                    path.unlink()
        else:
            folder.parent.mkdir(exist_ok=True)
            stage.rename(folder)
    return gain, whole


@contextmanager
def _stage(root: Path, folder: Path) -> Iterator[Path]:
    """What a killed run left of the same album is cleared away."""
    prefix = f".album-{zlib.crc32(bytes(folder.relative_to(root))):08x}"
    for left in root.glob(f"{prefix}-*.tmp"):
        shutil.rmtree(left, ignore_errors=True)
    stage = root / f"{prefix}-{secrets.token_hex(3)}.tmp"
    stage.mkdir(parents=True)
    try:
        yield stage
    except OSError as error:
        if error.filename and not Path(error.filename).is_relative_to(stage):
            raise
        raise OSError(error.errno, error.strerror, str(root)) from error
    finally:
        shutil.rmtree(stage, ignore_errors=True)


def _encode(
    album: Album, cuts: Sequence[Cut], paths: Sequence[Path], progress: Callable[[], None]
) -> tuple[float, list[Meter]]:
    """The loudest sample of all the tracks sets the gain."""
    meters = list(map_ahead(lambda cut: measure(cut.blocks(), cut.spool.rate), cuts))
    if not (peak := joined(meters).peak):
        raise InputError("the tracks hold nothing but silence")
    gain = _PEAK / peak * (_LOSSY_HEADROOM if album.kind.codec else 1)

    def write(index: int) -> Meter:
        cut, path = cuts[index], paths[index]
        shape = cut.spool.rate, cut.spool.channels
        if not album.kind.codec:
            write_lossless(path, cut.blocks(gain), *shape, cut.stop - cut.start, album.bits)
            return meters[index].scaled(gain)
        write_lossy(path, cut.blocks(gain), *shape, album.kind)
        with open_audio(path) as reader:
            return measure((block.astype("f4") for block in reader.blocks()), reader.sample_rate)

    while True:
        written = []
        for meter in map_ahead(write, range(len(cuts))):
            written.append(meter)
            progress()
        if (peak := joined(written).peak) < 0.999:
            return gain, written
        gain *= _PEAK / peak
