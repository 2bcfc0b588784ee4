"""Write the samples of one track."""

import errno
from collections.abc import Iterable, Iterator
from contextlib import closing
from fractions import Fraction
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from jaxtyping import Float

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
    path: Path, blocks: Iterable[Block], rate: int, channels: int, kind: Format
) -> None:
    import av  # slow, and most albums do without it

    layout, written = "mono" if channels == 1 else "stereo", 0
    try:
        with av.open(f"file:{path}", "w", format=kind.muxer) as container:
            stream: Any = container.add_stream(kind.codec, rate, layout=layout)
            stream.bit_rate = kind.bit_rate * channels * min(rate, 44100) // 44100
            stream.format = "flt" if kind.codec == "libopus" else "fltp"
            for block in blocks:
                frame = av.AudioFrame.from_ndarray(block.reshape(1, -1), "flt", layout)
                frame.sample_rate, frame.time_base, frame.pts = rate, Fraction(1, rate), written
                written += len(block)
                container.mux(stream.encode(frame))
            container.mux(stream.encode(None))
    except av.FFmpegError as error:
        raise OSError(error.errno or errno.EIO, error.strerror, str(path)) from error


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
