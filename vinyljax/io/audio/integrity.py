"""Find the cuts and the failed checksums that the decoders pass over in silence.

Each check raises InputError, which names the file and the evidence. FFmpeg also hides a few facts
of Matroska and WavPack files, so the walks through those two formats give them out as well.
"""

import hashlib
import mmap
import struct
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache
from io import BytesIO
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from mutagen import MutagenError
from mutagen.mp3 import MPEGFrame
from mutagen.ogg import OggPage

from vinyljax.errors import InputError
from vinyljax.io.audio.encoding import Audio, Encoding, top_bytes

OGG_MAGIC = b"OggS"
_OGG_TAIL_BYTES = 1 << 17  # two pages of the largest size

# The identifiers of Matroska's elements.
_SEGMENT, _TRACKS, _CLUSTER, _CRC_32 = 0x18538067, 0x1654AE6B, 0x1F43B675, 0xBF
_TAGS, _TAG, _TARGETS, _CHAPTER_UID = 0x1254C367, 0x7373, 0x63C0, 0x63C4
_SIMPLE_TAG, _TAG_NAME, _TAG_STRING = 0x67C8, 0x45A3, 0x4487

_WAVPACK_HEADER_BYTES = 32
_WAVPACK_MD5, _WAVPACK_CHECKSUM = 0x26, 0x2F

Data = bytes | mmap.mmap


def truncated(path: Path, evidence: str) -> InputError:
    return InputError(f"{path}: truncated: {evidence}")


def corrupt(path: Path, evidence: str) -> InputError:
    return InputError(f"{path}: corrupt: {evidence}")


@contextmanager
def mapped(path: Path) -> Iterator[Any]:
    """Give the file's bytes without reading them into memory."""
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        yield data


def check_container(path: Path) -> None:
    """Check every checksum that an Ogg, Matroska or WavPack file keeps of its own bytes."""
    checks = {OGG_MAGIC: _check_ogg, b"\x1aE\xdf\xa3": _check_matroska, b"wvpk": _check_wavpack}
    with mapped(path) as data:
        if check := checks.get(data[:4]):
            check(path, data)


class SampleMd5(NamedTuple):
    """The MD5 that FLAC and WavPack keep of their samples, and of how many frames if they say."""

    digest: bytes
    frames: int = 0

    def checked(self, path: Path, encoding: Encoding, blocks: Iterable[Audio]) -> Iterator[Audio]:
        """Pass the blocks on, and raise after the last if they are not what was encoded."""
        found, frames = hashlib.md5(usedforsecurity=False), 0
        scale = 2.0 ** (encoding.bits - 1 + 32 - 8 * encoding.width)
        for block in blocks:
            found.update(top_bytes((block * scale).astype(np.int32), encoding.width))
            frames += len(block)
            yield block
        # A stream that was cut or joined without decoding still has the header of another length.
        if self.frames in (0, frames) and found.digest() != self.digest:
            raise corrupt(path, "its samples do not match its MD5 checksum")


def check_stated_size(path: Path) -> None:
    """Check that a W64, AU, CAF or MP4 file has all the audio that its header promises."""
    with mapped(path) as data, suppress(struct.error):  # the decoder names a header that is cut
        # A program that writes to a pipe puts the largest number in place of a size.
        if len(data) < (end := _stated_end(data)) < 2**62:
            raise truncated(path, f"its audio lacks the last {end - len(data)} bytes")


def _stated_end(data: Data) -> int:
    """Give the byte at which the audio should end, or 0 if the file does not say."""
    if data[:4] == b"riff":
        return struct.unpack_from("<Q", data, 16)[0]
    if order := {b".snd": ">", b"dns.": "<"}.get(data[:4]):
        start, size = struct.unpack_from(f"{order}II", data, 4)
        return start + size if size < 2**32 - 1 else 0
    at = audio_end = 0
    if data[:4] == b"caff":
        while not audio_end:
            name, size = struct.unpack(">4sQ", data[at + 8 : at + 20])
            at += 12 + size
            audio_end = at + 8 if name == b"data" else 0
    elif data[4:8] in (b"ftyp", b"moov", b"mdat", b"free", b"wide"):
        while size := int.from_bytes(data[at : at + 4]):  # 0 stands for the rest of the file
            name = data[at + 4 : at + 8]
            at += max(8, int.from_bytes(data[at + 8 : at + 16]) if size == 1 else size)
            audio_end = at if name == b"mdat" else audio_end
    return audio_end


def ogg_ending(path: Path) -> tuple[bool, bool]:
    """Tell whether an Ogg file's sound goes on past an end mark, and whether its last page has one.

    It goes on if it chains several streams, or if its encoder marked several pages as the last.
    Other encoders never mark the end. A copy that broke off hardly ever stops just after a page,
    so only a last page that is cut is an error.
    """
    with mapped(path) as data:
        first_serial, tail = int.from_bytes(data[14:18], "little"), data[-_OGG_TAIL_BYTES:]
    file, pages, end = BytesIO(tail), [], 0
    while (start := tail.find(OGG_MAGIC, file.tell())) >= 0:
        file.seek(start)
        try:
            pages.append(OggPage(file))
            end = file.tell()
        except MutagenError:
            file.seek(start + 1)
    if not pages or (not pages[-1].last and OGG_MAGIC in tail[end:]):
        raise truncated(path, "its last Ogg page is cut short")
    final = pages[-1]
    ends_early = any(page.last and page.position != final.position for page in pages)
    return ends_early or final.serial != first_serial, final.last


def _check_ogg(path: Path, data: Any) -> None:
    """Check each page, because a decoder skips a bad or missing one and the music on it."""
    due: dict[int, int] = {}  # the number of each stream's next page
    sounding: set[int] = set()
    end = 0
    while (start := data.find(OGG_MAGIC, end)) >= 0:
        data.seek(start)
        try:
            page = OggPage(data)
        except MutagenError:
            raise corrupt(path, f"the Ogg page at byte {start} cannot be read") from None
        if page.write() != data[start : data.tell()]:  # writing computes the checksum anew
            raise corrupt(path, f"the Ogg page at byte {start} fails its checksum")
        # A recording of a broadcast has the stream's headers, and then joins it midway.
        joins = start == end and page.serial in due and page.serial not in sounding
        if not (page.first or joins or due.get(page.serial) == page.sequence):
            raise corrupt(path, f"an Ogg page is missing before byte {start}")
        due[page.serial], end = page.sequence + 1, data.tell()
        if page.last:
            sounding.discard(page.serial)
        elif page.position > 0:
            sounding.add(page.serial)


def count_mpeg_samples(path: Path) -> tuple[int, bool, bool]:
    """Walk through the frames of an MP3 file, the last of which must be whole.

    Returns:
        The samples in all of them, whether a header states the length, and whether they carry
        checksums.
    """
    with mapped(path) as data:
        position = _next_mpeg_frames(data, 0)
        first, samples, has_checksums = data[position : position + 48], 0, False
        while position < len(data):
            while frame := _mpeg_frame(data[position : position + 3]):
                has_checksums |= not data[position + 1] & 1
                position, samples = position + frame[0], samples + frame[1]
            if position > len(data):
                raise truncated(path, "its last MPEG frame is cut short")
            position = _next_mpeg_frames(data, position)
    return samples, b"Xing" in first or b"Info" in first, has_checksums


def _next_mpeg_frames(data: Data, position: int) -> int:
    """Find the next frame past any tags, or the end. Amid junk, only three in a row count."""
    while data[position : position + 3] == b"ID3":
        septets = data[position + 6 : position + 10]
        position += 10 + sum(byte << 7 * n for n, byte in enumerate(reversed(septets)))
    expected = position
    while (position := data.find(b"\xff", position)) >= 0:
        ahead, run = position, 0
        while run < 3 and (frame := _mpeg_frame(data[ahead : ahead + 3])):
            ahead, run = ahead + frame[0], run + 1
        if run == 3 or (run and position == expected):
            return position
        position += 1
    return len(data)


@lru_cache(maxsize=1024)
def _mpeg_frame(header: bytes) -> tuple[int, int] | None:
    """Give the bytes and the samples of the layer II or III frame that has this header."""
    with suppress(MutagenError):
        frame = MPEGFrame(file := BytesIO(header + b"\0"))
        if frame.layer > 1:
            return file.tell(), 576 if frame.layer == 3 and frame.version != 1 else 1152
    return None


def _check_matroska(path: Path, data: Data) -> None:
    for kind, start, end in _matroska_sections(data):
        first, crc_start, crc_end = next(_elements(data, start, end), (0, 0, 0))
        if kind in (_TRACKS, _CLUSTER) and first == _CRC_32:
            with memoryview(data) as view:
                found = zlib.crc32(view[crc_end:end]).to_bytes(4, "little")
            if found != data[crc_start:crc_end]:
                fault = truncated if end == len(data) else corrupt
                raise fault(path, f"the Matroska element at byte {start} fails its checksum")


def matroska_tags(path: Path) -> list[tuple[str, str]]:
    """List the name and value of every tag of a Matroska file, but for those of chapters."""
    with mapped(path) as data:
        sections = [data[a:b] for kind, a, b in _matroska_sections(data) if kind == _TAGS]
    return [
        (name.decode(errors="replace"), value.rstrip(b"\0").decode(errors="replace"))
        for section in sections
        for tag in _children(section, _TAG)
        if not any(_children(targets, _CHAPTER_UID) for targets in _children(tag, _TARGETS))
        for simple in _children(tag, _SIMPLE_TAG)
        for name in _children(simple, _TAG_NAME)
        for value in _children(simple, _TAG_STRING)
    ]


def _matroska_sections(data: Data) -> Iterator[tuple[int, int, int]]:
    for kind, start, end in _elements(data, 0, len(data)):
        if kind == _SEGMENT:
            yield from _elements(data, start, end)


def _children(content: bytes, wanted: int) -> list[bytes]:
    return [content[a:b] for kind, a, b in _elements(content, 0, len(content)) if kind == wanted]


def _elements(data: Data, at: int, end: int) -> Iterator[tuple[int, int, int]]:
    """Yield each Matroska element's kind, and the start and end of its content.

    The kind and the size each tell their own length by their leading zero bits.
    """
    while (middle := at + 9 - int.from_bytes(data[at : at + 1]).bit_length()) < end:
        width = 9 - data[middle].bit_length()
        unknown, start = (1 << 7 * width) - 1, middle + width
        kind, size = int.from_bytes(data[at:middle]), int.from_bytes(data[middle:start]) & unknown
        if size == unknown and kind != _SEGMENT:  # in a live stream, its content follows it
            size = 0
        at = min(start + size, end)
        yield kind, start, at


def _check_wavpack(path: Path, data: Data) -> None:
    """Check the sum of each block. It guards the header, which FFmpeg's check leaves out."""
    for start, end in _wavpack_blocks(data):
        for kind, at, stated in _wavpack_fields(block := data[start:end]):
            if kind == _WAVPACK_CHECKSUM and _wavpack_sum(block[:at], len(stated)) != stated:
                raise corrupt(path, f"the WavPack block at byte {start} fails its checksum")


def wavpack_md5(path: Path) -> SampleMd5 | None:
    with mapped(path) as data:
        last = [data[start:end] for start, end in list(_wavpack_blocks(data))[-2:]]
    fields = (field for block in last for field in _wavpack_fields(block))
    return next((SampleMd5(content) for kind, _, content in fields if kind == _WAVPACK_MD5), None)


def _wavpack_blocks(data: Data) -> Iterator[tuple[int, int]]:
    start = 0
    while data[start : start + 4] == b"wvpk":
        end = start + 8 + int.from_bytes(data[start + 4 : start + 7], "little")
        yield start, end
        start = end


def _wavpack_fields(block: bytes) -> Iterator[tuple[int, int, bytes]]:
    """Yield each field's kind, place and content. Its size counts 16-bit words."""
    at = _WAVPACK_HEADER_BYTES
    while at < len(block):
        kind, is_large = block[at] & 0x3F, block[at] & 0x80
        start = at + (4 if is_large else 2)
        end = start + 2 * int.from_bytes(block[at + 1 : start], "little")
        if end <= len(block):
            yield kind, at, block[start:end]
        at = end


def _wavpack_sum(covered: bytes, width: int) -> bytes:
    """Starting from -1, take `total = 3 * total + word` for each word, modulo 2**32."""
    words = np.frombuffer(covered, "<u2")
    powers = np.cumprod(np.r_[1, np.full(len(words), 3)], dtype=np.uint32)
    total = (int(words[::-1] @ powers[:-1]) - int(powers[-1])) % 2**32
    return (total if width == 4 else total ^ total >> 16).to_bytes(4, "little")[:width]
