"""Decode compressed audio and the rarer containers: with libsndfile if it can, else with FFmpeg."""

import os
import re
import threading
from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import soundfile
from mutagen import MutagenError, flac

from vinyljax.errors import InputError
from vinyljax.io.audio.encoding import Audio, Encoding, to_float
from vinyljax.io.audio.integrity import SampleMd5, count_mpeg_samples, truncated, wavpack_md5
from vinyljax.io.audio.metadata import Metadata, container_metadata, file_metadata

# Decoded lossy audio has no depth of its own. 24 bits lie far below its coding noise.
_LOSSY = Encoding(24)
_UNSTATED = 2**63 - 1  # libsndfile's length for a file that has none
_MPEG_PRIMING = 3 * 1152  # the header frame, and the most that a decoder trims from the ends
# Playlists are left out: they would have FFmpeg open other files and the network.
_DEMUXERS = "aac,ac3,aiff,ape,asf,caf,dsf,flac,iff,matroska,mov,mp3,mpc,mpc8,ogg,tak,tta,w64,wav,wv"
_STATE_THEIR_LENGTH = ("ape", "caf", "dsf", "flac", "matroska", "mov", "tak", "tta", "wv")
_LOSSY_SLACK_SECONDS = 0.15  # a stated length may count the encoder's padding
_HYBRID, _FLOAT, _DSD = 0x8, 0x80, 0x80000000  # flags of a WavPack block

_redirecting = threading.Lock()


class Stream(NamedTuple):
    """What a decoder makes of a file. Each call of `decode(size)` starts from the beginning."""

    sample_rate: int
    channels: int
    frames: int | None  # None unless the file states it exactly
    encoding: Encoding
    metadata: Metadata
    decode: Callable[[int], Generator[Audio]]
    md5: SampleMd5 | None = None
    notes: tuple[str, ...] = ()


def open_sndfile(path: Path) -> Stream | None:
    """Open a file with libsndfile, or give None if that cannot read it or would misread it."""
    try:
        with _sndfile(path) as sound:
            rate, channels, stated = sound.samplerate, sound.channels, sound.frames
            container, subtype = sound.format, sound.subtype
            metadata = Metadata(tuple(sound.copy_metadata().items()))
    except (soundfile.LibsndfileError, OSError):
        return None
    frames, least, md5 = None if stated == _UNSTATED else stated, 0, None
    if container == "OGG" and channels > 2:  # it leaves them in an order that FLAC lacks
        return None
    if container != "MP3" and subtype.startswith("MPEG"):  # in WAV, it only guesses the length
        return None
    if container == "MP3":
        samples, has_length, has_checksums = count_mpeg_samples(path)
        # It ignores checksums, and it stops at its own guess of the length.
        if has_checksums or samples > stated + _MPEG_PRIMING * has_length:
            return None
        frames, least = (frames, stated) if has_length else (None, samples - _MPEG_PRIMING)
    if container in ("FLAC", "MP3", "OGG"):
        with _naming_bad_tags(path):
            metadata = file_metadata(path, subtype if container == "OGG" else container)
            md5 = _flac_md5(flac.FLAC(path).info) if container == "FLAC" else None
    is_lossy = container in ("MP3", "OGG")
    encoding = _LOSSY if is_lossy else _sndfile_encoding(subtype)

    def decode(size: int) -> Generator[Audio]:
        dtype = "float64" if is_lossy or encoding.floating else "int32"
        done, hushed = 0, _without_standard_error if container == "MP3" else nullcontext
        try:
            with _sndfile(path) as sound:
                while True:
                    with hushed():
                        block = sound.read(min(size, stated - done), dtype, always_2d=True)
                    if not len(block):
                        break
                    done += len(block)
                    yield to_float(block)
        except soundfile.LibsndfileError as error:
            cause = error.error_string.removeprefix("Error : ").rstrip(".")
            cause = "its MPEG frames cannot be decoded" if container == "MP3" else cause
            place = f"after {done / rate:.0f} s"
            raise InputError(f"{path}: truncated or corrupt {place}: {cause}") from error
        if done < least:
            lost = (least - done) / rate
            raise InputError(f"{path}: truncated or corrupt: {lost:.2f} s of its frames are lost")

    return Stream(rate, channels, frames, encoding, metadata, decode, md5)


class _Sequential(soundfile.SoundFile):
    """soundfile seeks after each read, which corrupts MP3 and fails on FLAC with no length."""

    def seekable(self) -> bool:
        return False


@contextmanager
def _sndfile(path: Path) -> Iterator[_Sequential]:
    """Open the file by its descriptor, so that its content and not its name decides the format."""
    with path.open("rb") as file:
        with _without_standard_error():
            sound = _Sequential(file.fileno(), closefd=False)
        with sound:
            yield sound


@contextmanager
def _without_standard_error() -> Iterator[None]:
    """Silence libsndfile's MP3 decoder. This holds for the whole process, so keep it short."""
    with _redirecting, ExitStack() as restore:
        with suppress(OSError), Path(os.devnull).open("wb") as nowhere:
            kept = os.dup(2)  # fails where the process has no standard error
            restore.callback(os.close, kept)
            restore.callback(os.dup2, kept, 2)
            os.dup2(nowhere.fileno(), 2)
        yield


def _sndfile_encoding(subtype: str) -> Encoding:
    if subtype in ("FLOAT", "DOUBLE"):
        return Encoding(32 if subtype == "FLOAT" else 64, floating=True)
    depth = re.fullmatch(r"(?:PCM|ALAC|DWVW|DPCM)_[SU]?(\d+)", subtype)
    return Encoding(int(depth[1]) if depth else 16)  # the telephone codecs decode to 16 bits


@contextmanager
def _naming_bad_tags(path: Path) -> Iterator[None]:
    try:
        yield
    except (MutagenError, ValueError) as error:
        raise InputError(f"{path}: truncated, or its tags are corrupt: {error}") from error


def _flac_md5(info: flac.StreamInfo) -> SampleMd5 | None:
    """Give the header's MD5, unless the encoder wrote to a pipe and so left it zero."""
    digest = info.md5_signature.to_bytes(16)
    return SampleMd5(digest, info.total_samples) if any(digest) else None


def open_ffmpeg(path: Path) -> Stream:
    """Open a file with the FFmpeg that PyAV holds."""
    with _container(path) as container:
        codec, demuxer = container.streams.audio[0].codec_context, container.format.name
        rate, channels = codec.sample_rate, codec.channels
        if not rate or codec.format is None:
            raise InputError(f"{path}: not audio, or truncated or corrupt")
        least, encoding = _least_frames(container), _ffmpeg_encoding(codec)
        is_wavpack, md5 = codec.name == "wavpack", None
        with _naming_bad_tags(path):
            is_flac = demuxer == "flac"
            tags = file_metadata(path, "FLAC") if is_flac else container_metadata(path, container)
            if codec.name == "flac":
                md5 = _flac_md5(flac.StreamInfo(codec.extradata or b""))

    def decode(size: int) -> Generator[Audio]:
        pieces, count = [], 0
        for piece in _decoded_frames(path, rate, channels):
            pieces.append(piece)
            held, count = count % size + len(piece), count + len(piece)
            if held >= size:
                *blocks, rest = np.split(np.concatenate(pieces), range(size, held + 1, size))
                pieces = [rest]
                yield from blocks
        if count < least:
            raise truncated(path, f"it ends after {count / rate:.1f} s of {least / rate:.1f} s")
        if count % size:
            yield np.concatenate(pieces)

    stream = Stream(rate, channels, None, encoding, tags, decode, md5)
    return _with_wavpack_header(path, stream) if is_wavpack else stream


@contextmanager
def _container(path: Path) -> Iterator[Any]:
    import av  # slow, and most files do without it

    options = {"format_whitelist": _DEMUXERS, "protocol_whitelist": "file"}
    opened: Any = partial(av.open, f"file:{path}", "r", options=options)
    try:
        try:
            container = opened()
        except UnicodeDecodeError:  # a tag in Latin-1, which PyAV accepts by itself from 19 on
            container = opened(metadata_errors="replace")
        with container:
            if not container.streams.audio or container.streams.audio[0].codec_context is None:
                raise InputError(f"{path}: holds no audio, or is truncated")
            yield container
    except av.FFmpegError as error:
        raise InputError(f"{path}: not audio, or truncated or corrupt: {error.strerror}") from error


def _decoded_frames(path: Path, rate: int, channels: int) -> Iterator[Audio]:
    with _container(path) as container:
        stream = container.streams.audio[0]
        # FFmpeg looks at a frame's checksum only when asked, and then goes on unless told to stop.
        stream.codec_context.options = {"err_detect": "crccheck+explode"}
        size_before = last_size = end = 0
        for packet in container.demux(stream):
            if packet.size:
                size_before, last_size = last_size, packet.size
                end = (packet.pos or 0) + packet.size
            # A CAF file from a pipe states no length, so its samples end within a packet.
            if packet.is_corrupt and (container.format.name, stream.name[:3]) != ("caf", "pcm"):
                raise InputError(f"{path}: truncated or corrupt: a packet is incomplete")
            for frame in packet.decode():
                if (frame.sample_rate, frame.layout.nb_channels) != (rate, channels):
                    raise InputError(f"{path}: its sample rate or channels change midway")
                raw = frame.to_ndarray()
                raw = raw.T if frame.format.is_planar else raw.reshape(-1, channels)
                peak = 1.0 if raw.dtype.kind == "f" else 2.0 ** (8 * raw.itemsize - 1)
                yield raw.astype(np.float64, order="C") / peak - (raw.dtype.kind == "u")
        # AC-3's decoder hides a cut frame. Whole ones differ by one word at most.
        if stream.codec_context.name == "ac3" and last_size < size_before - 2:
            raise truncated(path, "its last AC-3 frame is cut short")
        # AAC's drops the first bytes of a frame's header in silence.
        if container.format.name == "aac" and np.fromfile(path, "u1", 1, offset=end).sum() == 0xFF:
            raise truncated(path, "its last AAC frame is cut short")


def _is_lossless(codec: Any) -> bool:
    return codec.codec.lossless and not codec.name.startswith("dsd")


def _ffmpeg_encoding(codec: Any) -> Encoding:
    if not _is_lossless(codec):
        return _LOSSY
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


def _least_frames(container: Any) -> int:
    """Give the fewest frames that a whole file can decode to, or 0 if it states no length."""
    stream, demuxer = container.streams.audio[0], container.format.name.split(",")[0]
    overall = container.duration if len(container.streams) == 1 else None
    seconds = stream.duration * stream.time_base if stream.duration else (overall or 0) / 1e6
    if demuxer not in _STATE_THEIR_LENGTH or not seconds:
        return 0
    codec = stream.codec_context
    slack = stream.time_base if _is_lossless(codec) else _LOSSY_SLACK_SECONDS
    if demuxer == "caf" and codec.name == "alac":  # it counts the last packet as a full one
        slack = (int.from_bytes((codec.extradata or b"")[12:16]) - 1) / codec.sample_rate
    return int((seconds - slack) * codec.sample_rate)


def _with_wavpack_header(path: Path, stream: Stream) -> Stream:
    """Add what FFmpeg does not tell of a WavPack file: its depth, its MD5 and if it is lossy."""
    with _container(path) as container:
        block = bytes(next(container.demux(container.streams.audio[0])))
    flags = int.from_bytes(block[24:28], "little")
    if not stream.encoding.floating:
        stream = stream._replace(encoding=Encoding(8 * (1 + flags % 4)))
    if flags & _HYBRID:
        note = "hybrid WavPack with no .wvc file, so it is lossy"
        if path.with_name(f"{path.name}c").is_file():
            note = (
                f"hybrid WavPack, read as lossy: vinyljax cannot use {path.name}c; "
                "for the lossless audio, unpack the two with wvunpack and repair that"
            )
        return stream._replace(notes=(note,))
    # The MD5 is of the source's bytes, which are our samples only for signed integers.
    is_signed = not flags & (_FLOAT | _DSD) and stream.encoding.bits > 8
    return stream._replace(md5=wavpack_md5(path)) if is_signed else stream
