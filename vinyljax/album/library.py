"""Write an album's tracks, tagged and all at one gain."""

from collections.abc import Callable, Iterator, Sequence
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
from vinyljax.album.tags import gain_tags, write_tags
from vinyljax.atomic import flush_to_disk
from vinyljax.errors import InputError
from vinyljax.io.audio.reader import open_audio
from vinyljax.runtime.threads import map_ahead

__all__ = ["Album", "Cut", "write_tracks"]

_FADE_SECONDS = 0.005
_PEAK = 10 ** (-1 / 20)
_LOSSY_HEADROOM = 10 ** (-1 / 20)  # a lossy codec overshoots


class Album(NamedTuple):
    artist: str
    title: str
    tags: dict[str, str]
    cover: Picture | None
    kind: Format
    bits: int
    disc: int | None = None  # if the album's discs are written one at a time

    def file_name(self, number: int, total: int, title: str) -> str:
        disc = f"{self.disc}-" if self.disc else ""
        return f"{disc}{number:0{max(len(str(total)), 2)}d} {safe_name(title)}{self.kind.suffix}"


class Cut(NamedTuple):
    """One track, in frames of its corrected side."""

    spool: Spool
    start: int
    stop: int
    fades: tuple[bool, bool]  # not where it runs into its neighbour
    number: int
    title: str
    tags: dict[str, str]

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


def write_tracks(
    folder: Path, album: Album, cuts: Sequence[Cut], total: int, progress: Callable[[], None]
) -> tuple[list[Path], float, Meter]:
    """Returns the files, the gain, and the loudness at that gain. `progress` is told of each."""
    paths = [folder / album.file_name(cut.number, total, cut.title) for cut in cuts]
    gain, meters = _encode(album, cuts, paths, progress)
    whole = joined(meters)
    for cut, path, meter in zip(cuts, paths, meters, strict=True):
        tags = {"tracktotal": str(total), **cut.tags, "title": cut.title, "track": str(cut.number)}
        write_tags(path, tags | gain_tags(album.kind.suffix, meter, whole), album.cover)
        flush_to_disk(path)
    return paths, gain, whole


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
        write_lossy(path, cut.blocks(gain), *shape, album.kind, cut.stop - cut.start)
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
