"""Write the samples of one track."""

import errno
from collections.abc import Iterable, Iterator
from contextlib import closing
from fractions import Fraction
from functools import cache
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
from jaxtyping import Float
from mutagen import MutagenError
from mutagen.mp4 import MP4

from vinyljax.album.filtering import Block
from vinyljax.album.formats import Format
from vinyljax.io.audio.containers.flac_writer import FlacWriter
from vinyljax.io.audio.containers.tags import Metadata
from vinyljax.io.audio.encoding import Encoding, Stored
from vinyljax.io.audio.wav.chunk_writer import ChunkWriter
from vinyljax.io.audio.wav.pcm import new_wave
from vinyljax.io.audio.writer import Writer

__all__ = ["write_lossless", "write_lossy"]

_FLAC_LEVEL = 3  # a quarter faster than the usual 5, for files half a percent larger
_DITHER_SAMPLES = 1 << 19
_AAC_FRAME = 1024  # samples, which is also the delay of FFmpeg's encoder


def write_lossless(
    path: Path, blocks: Iterable[Block], rate: int, channels: int, frames: int, bits: int
) -> None:
    """FLAC or WAV, by the suffix. No sample may be within two steps of full scale."""
    writer: Writer
    if path.suffix == ".flac":
        writer = FlacWriter(path, rate, channels, bits, Metadata(), _FLAC_LEVEL)
    else:
        writer = ChunkWriter(path, new_wave(rate, channels, Encoding(bits)), frames)
    with closing(writer):
        for stored in _dithered(blocks, bits, seed=frames):
            writer.write(stored)
        writer.finish()


def write_lossy(
    path: Path, blocks: Iterable[Block], rate: int, channels: int, kind: Format, frames: int
) -> None:
    """The track decodes to exactly its own length, so that neighbours play without a gap."""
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
    """Triangular, of one step each way. Drawing it afresh would cost as much as the encoding."""
    return np.random.default_rng(0).triangular(-1, 0, 1, _DITHER_SAMPLES).astype(np.float32)


def _dithered(blocks: Iterable[Block], bits: int, seed: int) -> Iterator[Stored]:
    rng = np.random.default_rng(seed)
    for block in blocks:
        # Single precision has no room below the last of 24 bits.
        steps = np.multiply(block, 2.0 ** (bits - 1), dtype="f4" if bits <= 16 else "f8")
        first = rng.integers(_DITHER_SAMPLES - block.size)
        steps += _dither()[first : first + block.size].reshape(block.shape)
        stored = np.rint(steps, out=steps).astype(np.int32)
        stored <<= 32 - bits
        yield stored
