"""M4A, ALAC and whatever else libsndfile cannot read, through PyAV's FFmpeg."""

from collections.abc import Generator, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from mutagen import MutagenError
from mutagen.flac import StreamInfo

from vinyljax.errors import InputError
from vinyljax.io.audio.containers.endings import check_mp4_ending
from vinyljax.io.audio.containers.ffmpeg_tags import container_metadata
from vinyljax.io.audio.containers.sample_md5 import flac_md5
from vinyljax.io.audio.containers.stream import LOSSY, Stream, truncated
from vinyljax.io.audio.containers.tags import file_metadata
from vinyljax.io.audio.containers.wavpack import wavpack_bits, wavpack_md5, wavpack_notes
from vinyljax.io.audio.encoding import Audio, Encoding

__all__ = ["open_ffmpeg"]

# Playlists are left out: they would have FFmpeg open other files and the network.
DEMUXERS = "aac,ac3,aiff,ape,asf,caf,dsf,flac,iff,matroska,mov,mp3,mpc,mpc8,ogg,tak,tta,w64,wav,wv"
STATE_THEIR_LENGTH = ("ape", "caf", "dsf", "flac", "matroska", "mov", "tak", "tta", "wv")
LOSSY_SLACK_SECONDS = 0.15  # a stated length may count the encoder's padding
# FFmpeg looks at a frame's checksum only when asked, and even then goes on unless told to stop.
STRICT = {"err_detect": "crccheck+explode"}


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    import av  # slow, and most files do without it

    options = {"format_whitelist": DEMUXERS, "protocol_whitelist": "file"}
    # Version 19 dropped this argument, and no longer fails on a tag that is not UTF-8.
    old = int(av.__version__.partition(".")[0]) < 19
    lenient: dict[str, Any] = {"metadata_errors": "replace"} if old else {}
    try:
        with av.open(f"file:{path}", "r", options=options, **lenient) as container:
            if not container.streams.audio or container.streams.audio[0].codec_context is None:
                raise InputError(f"{path}: holds no audio, or is truncated")
            yield container
    except av.FFmpegError as error:
        raise InputError(f"{path}: not audio, or truncated or corrupt: {error.strerror}") from error


def open_ffmpeg(path: Path) -> Stream:
    with _opened(path) as container:
        stream = container.streams.audio[0]
        codec, demuxer = stream.codec_context, container.format.name.split(",")[0]
        rate, channels = codec.sample_rate, codec.channels
        if not rate or codec.format is None:
            raise InputError(f"{path}: not audio, or truncated or corrupt")
        if demuxer == "mov":
            check_mp4_ending(path)
        least = _least_frames(container, demuxer) if demuxer in STATE_THEIR_LENGTH else 0
        try:
            is_flac = demuxer == "flac"
            metadata = (
                file_metadata(path, "FLAC") if is_flac else container_metadata(path, container)
            )
            md5 = flac_md5(StreamInfo(codec.extradata or b"")) if codec.name == "flac" else None
        except MutagenError as error:
            raise InputError(f"{path}: truncated, or its tags are corrupt: {error}") from error
        encoding, is_wavpack = _encoding(codec), codec.name == "wavpack"
    notes: tuple[str, ...] = ()
    if is_wavpack:
        with _opened(path) as container:
            block = bytes(next(container.demux(container.streams.audio[0])))
        encoding = encoding if encoding.floating else Encoding(wavpack_bits(block))
        md5, notes = wavpack_md5(path, block), wavpack_notes(path, block)

    def decode(size: int) -> Generator[Audio]:
        pending, count = np.empty((0, channels)), 0
        pieces, held = [pending], 0
        for piece in _pieces(path, rate, channels):
            pieces.append(piece)
            held, count = held + len(piece), count + len(piece)
            if held >= size:
                pending, held = np.concatenate(pieces), held % size
                whole = len(pending) - held
                yield from np.split(pending[:whole], whole // size)
                pieces = [pending[whole:]]
        if count < least:
            raise truncated(path, f"it ends after {count / rate:.1f} s of {least / rate:.1f} s")
        if held:
            yield np.concatenate(pieces)

    return Stream(rate, channels, None, encoding, metadata, decode, md5, notes)


def _pieces(path: Path, rate: int, channels: int) -> Iterator[Audio]:
    with _opened(path) as container:
        stream = container.streams.audio[0]
        stream.codec_context.options = dict(STRICT)
        before = last = end = 0
        for packet in container.demux(stream):
            before, last = (last, packet.size) if packet.size else (before, last)
            end = (packet.pos or 0) + packet.size if packet.size else end
            if packet.is_corrupt:
                raise InputError(f"{path}: truncated or corrupt: a packet is incomplete")
            for frame in packet.decode():
                if (frame.sample_rate, frame.layout.nb_channels) != (rate, channels):
                    raise InputError(f"{path}: its sample rate or channels change midway")
                raw = frame.to_ndarray()
                raw = raw.T if frame.format.is_planar else raw.reshape(-1, channels)
                peak = 1.0 if raw.dtype.kind == "f" else 2.0 ** (8 * raw.itemsize - 1)
                yield raw.astype(np.float64, order="C") / peak - (raw.dtype.kind == "u")
        # AC-3's decoder hides a cut frame. Whole ones differ by one word at most.
        if stream.codec_context.name == "ac3" and last < before - 2:
            raise truncated(path, "its last AC-3 frame is cut short")
        if container.format.name == "aac":  # part of a frame's header is dropped in silence
            with path.open("rb") as file:
                file.seek(end)
                if file.read(1) == b"\xff":
                    raise truncated(path, "its last AAC frame is cut short")


def _is_lossless(codec: Any) -> bool:
    return codec.codec.lossless and not codec.name.startswith("dsd")


def _encoding(codec: Any) -> Encoding:
    if not _is_lossless(codec):
        return LOSSY
    if codec.format.name.startswith(("flt", "dbl")):
        return Encoding(codec.format.bits, floating=True)
    # FFmpeg gives every depth above 16 as 32 bits, so ask the codec's own header.
    header = codec.extradata or b""
    if codec.name == "flac" and len(header) >= 34:
        return Encoding((int.from_bytes(header[12:14]) >> 4 & 31) + 1)
    if codec.name == "alac" and len(header) >= 36:
        return Encoding(header[17])
    only_24 = codec.name in ("ape", "tak", "tta", "pcm_s24le", "pcm_s24be")
    return Encoding(min(codec.format.bits, 24 if only_24 else 32))


def _least_frames(container: Any, demuxer: str) -> int:
    stream = container.streams.audio[0]
    if stream.duration:
        seconds = stream.duration * stream.time_base
    elif len(container.streams) == 1 and container.duration:
        seconds = container.duration / 1e6
    else:
        return 0
    codec = stream.codec_context
    slack = stream.time_base if _is_lossless(codec) else LOSSY_SLACK_SECONDS
    if demuxer == "caf" and codec.name == "alac":  # it counts the last packet as a full one
        slack = (int.from_bytes((codec.extradata or b"")[12:16]) - 1) / codec.sample_rate
    return int((seconds - slack) * codec.sample_rate)
