"""Write an album's tracks, tagged and all at one gain."""

import errno
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import closing
from fractions import Fraction
from functools import cache
from itertools import chain, repeat
from pathlib import Path
from threading import Event, Lock
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float
from mutagen import MutagenError
from mutagen.flac import Picture
from mutagen.mp4 import MP4

from vinyljax.album.formats import Format
from vinyljax.album.loudness import Meter, joined, measure
from vinyljax.album.tags import write_tags
from vinyljax.atomic import flush_to_disk
from vinyljax.errors import InputError
from vinyljax.io.audio.encoding import Encoding
from vinyljax.io.audio.metadata import Metadata
from vinyljax.io.audio.reader import open_audio
from vinyljax.io.audio.wav import new_wave
from vinyljax.io.audio.writer import ChunkWriter, FlacWriter, Writer
from vinyljax.runtime.streams import Spool
from vinyljax.runtime.threads import map_ahead
from vinyljax.runtime.windows import Audio, Progress

Passing = Callable[[Iterable[Audio]], Iterator[Audio]]

_FADE_SECONDS = 0.005
_PEAK = 10 ** (-1 / 20)
_LOSSY_HEADROOM = 10 ** (-1 / 20)  # a lossy codec overshoots
_REPLAYGAIN_LUFS, _OPUS_LUFS = -18.0, -23.0
_FLAC_LEVEL = 3  # a quarter faster than the usual 5, for files half a percent larger
_MOST_AT_ONCE = 8  # tracks; each takes a thread and some memory
_DITHER_SAMPLES = 1 << 19
_AAC_FRAME = 1024  # samples, which is also the delay of FFmpeg's encoder


class Album(NamedTuple):
    """What all the tracks of an album share."""

    artist: str
    title: str
    tags: dict[str, str]
    cover: Picture | None
    kind: Format
    rate: int
    bits: int


class Cut(NamedTuple):
    """One track, in frames of its corrected side."""

    spool: Spool
    start: int
    stop: int
    fades: tuple[bool, bool]  # at each end; it has none where it runs into its neighbour
    file_name: str
    tags: dict[str, str]

    def blocks(self, rate: int, gain: float = 1.0) -> Iterator[Audio]:
        """Yield the track's samples, at this gain and with its fades."""
        ramp, at = round(_FADE_SECONDS * rate), self.start
        for block in self.spool.blocks(self.start, self.stop):
            block *= np.float32(gain)
            edges = [(block, at - self.start), (block[::-1], self.stop - at - len(block))]
            for is_faded, (inwards, distance) in zip(self.fades, edges, strict=True):
                if is_faded and distance < ramp:
                    slope = np.sin(np.pi / 2 * np.arange(distance, ramp) / ramp) ** 2
                    inwards[: len(slope)] *= slope[: len(inwards), None]
            at += len(block)
            yield block


def write_tracks(
    folder: Path, album: Album, cuts: Sequence[Cut], progress: Progress
) -> tuple[list[Path], float, Meter]:
    """Write the tracks into `folder`, and return the files, their gain and their loudness."""
    paths = [folder / cut.file_name for cut in cuts]
    gain, meters = _encode(album, cuts, paths, progress)
    whole = joined(meters)
    for cut, path, meter in zip(cuts, paths, meters, strict=True):
        write_tags(path, cut.tags | _gain_tags(album.kind.suffix, meter, whole), album.cover)
        flush_to_disk(path)
    return paths, gain, whole


def _encode(
    album: Album, cuts: Sequence[Cut], paths: Sequence[Path], progress: Progress
) -> tuple[float, list[Meter]]:
    """Write the samples. The loudest of them all sets the gain, which is lowered if they clip."""
    meters = list(map_ahead(lambda cut: measure(cut.blocks(album.rate), album.rate), cuts))
    if not (peak := joined(meters).peak):
        raise InputError("the tracks hold nothing but silence")
    gain = _PEAK / peak * (_LOSSY_HEADROOM if album.kind.codec else 1)

    def write(index: int, passing: Passing) -> Meter:
        cut, path = cuts[index], paths[index]
        sound = passing(cut.blocks(album.rate, gain)), album.rate, cut.spool.read(0, 1).size
        if not album.kind.codec:
            write_lossless(path, *sound, cut.stop - cut.start, album.bits)
            return Meter(meters[index].peak * gain, meters[index].powers * gain**2)
        write_lossy(path, *sound, album.kind, cut.stop - cut.start)
        with open_audio(path) as reader:
            return measure((block.astype("f4") for block in reader.blocks()), reader.sample_rate)

    while (peak := joined(written := _all_at_once(write, cuts, progress)).peak) >= 0.999:
        gain *= _PEAK / peak
    return gain, written


def _all_at_once(
    write: Callable[[int, Passing], Meter], cuts: Sequence[Cut], progress: Progress
) -> list[Meter]:
    """Write the tracks side by side. One to a core would leave cores idle during the last.

    `write` is given a track's index, and a function that its blocks must pass through. That
    reports the progress, and ends the work if another track has failed or the user interrupts.
    """
    done, total = 0, sum(cut.stop - cut.start for cut in cuts)
    reporting, is_over = Lock(), Event()

    def passing(blocks: Iterable[Audio]) -> Iterator[Audio]:
        nonlocal done
        for block in blocks:
            if is_over.is_set():
                raise CancelledError
            yield block
            with reporting:
                done += len(block)
                progress(done / total)

    with ThreadPoolExecutor(_MOST_AT_ONCE) as threads:
        try:
            return list(threads.map(write, range(len(cuts)), repeat(passing)))
        finally:
            is_over.set()


def _gain_tags(suffix: str, track: Meter, album: Meter) -> dict[str, str]:
    """Return the tags of ReplayGain 2, or for Opus the ones that its standard demands."""
    tags = {}
    for scope, meter in {"track": track, "album": album}.items():
        lufs = _REPLAYGAIN_LUFS if meter.lufs is None else meter.lufs
        if suffix == ".opus":
            tags[f"r128_{scope}_gain"] = str(_OPUS_LUFS - lufs)
        else:
            tags[f"rg_{scope}_gain"] = str(_REPLAYGAIN_LUFS - lufs)
            tags[f"rg_{scope}_peak"] = str(meter.peak)
    return tags


def write_lossless(
    path: Path, blocks: Iterable[Audio], rate: int, channels: int, frames: int, bits: int
) -> None:
    """Write FLAC or WAV, with dither. No sample may be within two steps of full scale."""
    writer: Writer
    if path.suffix == ".flac":
        writer = FlacWriter(path, rate, channels, bits, Metadata(), _FLAC_LEVEL)
    else:
        writer = ChunkWriter(path, new_wave(rate, channels, Encoding(bits)), frames)
    rng = np.random.default_rng(frames)
    with closing(writer):
        for block in blocks:
            # Single precision has no room below the last of 24 bits.
            steps = np.multiply(block, 2.0 ** (bits - 1), dtype="f4" if bits <= 16 else "f8")
            first = rng.integers(_DITHER_SAMPLES - block.size)
            steps += _dither()[first : first + block.size].reshape(block.shape)
            writer.write(np.rint(steps).astype(np.int32) << 32 - bits)
        writer.finish()


def write_lossy(
    path: Path, blocks: Iterable[Audio], rate: int, channels: int, kind: Format, frames: int
) -> None:
    """Write a track that decodes to exactly its length, so that neighbours play without a gap."""
    import av  # slow, and most albums do without it

    layout, is_aac = "mono" if channels == 1 else "stereo", kind.codec == "aac"
    lead, options = 0, {}
    if is_aac:
        # Most decoders skip as much of the start as they are told, but play the whole last frame.
        # So silence goes in front, as much as it takes for the track to end with a frame.
        lead = _AAC_FRAME + -frames % _AAC_FRAME
        # The last frame is coded better if more follow, though their packets are dropped.
        silence = np.zeros((2 * _AAC_FRAME, channels), np.float32)
        blocks = chain([silence[:lead]], blocks, [silence])
        options["movie_timescale"] = str(rate)  # or the length is rounded to a millisecond
    try:
        with av.open(f"file:{path}", "w", format=kind.muxer, options=options) as container:
            stream: Any = container.add_stream(kind.codec, rate, layout=layout)
            codec = stream.codec_context
            codec.bit_rate = kind.bit_rate * channels * min(rate, 44100) // 44100
            codec.format = "flt" if kind.codec == "libopus" else "fltp"

            def write(frame: av.AudioFrame | None) -> None:
                packets = stream.encode(frame)
                container.mux([one for one in packets if not is_aac or one.pts < frames])

            at = -lead
            for block in blocks:
                frame = av.AudioFrame.from_ndarray(block.reshape(1, -1), "flt", layout)
                frame.sample_rate, frame.time_base, frame.pts = rate, Fraction(1, rate), at
                at += len(block)
                write(frame)
            write(None)
        if is_aac:
            _tell_itunes(path, _AAC_FRAME + lead, frames)
    except av.FFmpegError as error:
        raise OSError(error.errno or errno.EIO, error.strerror, str(path)) from error
    except MutagenError as error:
        raise OSError(errno.EIO, str(error), str(path)) from error


def _tell_itunes(path: Path, skipped: int, frames: int) -> None:
    """Apple's players take the samples to skip at each end from this tag, not the edit list."""
    numbers = ["00000000", f"{skipped:08X}", "00000000", f"{frames:016X}", *["00000000"] * 8]
    file = MP4(path)
    file["----:com.apple.iTunes:iTunSMPB"] = " ".join(["", *numbers]).encode()
    file.save()


@cache
def _dither() -> Float[np.ndarray, " samples"]:
    """Return triangular noise of one step each way. Fresh noise costs as much as the encoding."""
    return np.random.default_rng(0).triangular(-1, 0, 1, _DITHER_SAMPLES).astype(np.float32)
