"""Check decoded samples against the MD5 that FLAC and WavPack store; no decoder of ours does."""

import hashlib
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
from mutagen.flac import StreamInfo

from vinyljax.io.audio.containers.stream import SampleMd5, Stream, corrupt
from vinyljax.io.audio.encoding import Audio
from vinyljax.io.audio.wav.pcm import Pcm, pack

__all__ = ["flac_md5", "md5_checked"]


def flac_md5(info: StreamInfo) -> SampleMd5 | None:
    """An encoder that writes to a pipe leaves it zero."""
    digest = info.md5_signature.to_bytes(16)
    return SampleMd5(digest, info.total_samples) if any(digest) else None


def md5_checked(path: Path, stream: Stream, blocks: Iterable[Audio]) -> Iterator[Audio]:
    """The same blocks. Raises InputError after the last if they are not what was encoded."""
    if stream.md5 is None:
        yield from blocks
        return
    bits, width = stream.encoding.bits, -(-stream.encoding.bits // 8)
    layout = Pcm(stream.sample_rate, stream.channels, width, bits, floating=False, order="<")
    found, frames = hashlib.md5(usedforsecurity=False), 0
    for block in blocks:
        # Decoded samples are whole steps already, and rounding them again is slow.
        if width == 3:
            found.update(pack((block * 2.0 ** (bits + 7)).astype(np.int32), layout))
        else:
            found.update((block * 2.0 ** (bits - 1)).astype(f"<i{width}", order="C").data)
        frames += len(block)
        yield block
    # A stream that was cut or joined without decoding still carries the header of another length.
    if stream.md5.frames in (0, frames) and found.digest() != stream.md5.digest:
        raise corrupt(path, "its samples do not match its MD5 checksum")
