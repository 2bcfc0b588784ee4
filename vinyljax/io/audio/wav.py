"""Split a WAV or AIFF file into its chunks, and read its samples if they are not compressed.

libsndfile reads a truncated file as a shorter one and an unfinished one as empty. It also hides
the chunks that an archive needs kept. So this is done here.
"""

import hashlib
import math
import re
import struct
from collections.abc import Generator
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from vinyljax.errors import InputError
from vinyljax.io.audio.decoders import Stream
from vinyljax.io.audio.encoding import Audio, Encoding, Stored, to_float, top_bytes
from vinyljax.io.audio.integrity import corrupt, truncated
from vinyljax.io.audio.metadata import chunk_metadata
from vinyljax.limits import MAX_METADATA_BYTES, check_size

MD5_CHUNK, PATCH_CHUNK = b"MD5 ", b"vjxp"
_MAX_CHUNKS = 100_000
# What recorders, and programs that write to a pipe, leave in place of the audio's size.
_PLACEHOLDERS = (0x7F000000, 0x7FFF0000, 0x7FFFF000, 0x7FFFFFFF, 0x80000000, 0xFFFFFFFF)
_PLACEHOLDER_SLACK = 128  # some round it to a whole frame, or take off their header
_TRAILER_BYTES = 4096  # this much after the last chunk is padding or a tag, not audio
_WAVE_INTEGER, _WAVE_FLOAT, _WAVE_EXTENSIBLE = 1, 3, 0xFFFE
_AIFF_INTEGERS = (b"NONE", b"twos", b"in24", b"in32", b"sowt", b"raw ")
_AIFF_FLOAT_BITS = {b"fl32": 32, b"FL32": 32, b"fl64": 64, b"FL64": 64}
_SIGN_BIT = np.int32(-(2**31))

Chunk = tuple[bytes, bytes]  # a name and a payload


class Form(NamedTuple):
    """The chunks of a file. What is too large to load is given as `(offset, size)` in bytes."""

    magic: bytes
    kind: bytes
    before: tuple[Chunk, ...] = ()  # the audio
    after: tuple[Chunk, ...] = ()
    audio: tuple[int, int] = (0, 0)
    patches: tuple[tuple[int, int], ...] = ()
    notes: tuple[str, ...] = ()

    @property
    def order(self) -> str:
        return ">" if self.magic in (b"RIFX", b"FORM") else "<"

    @property
    def audio_name(self) -> bytes:
        return b"data" if self.kind == b"WAVE" else b"SSND"

    def find(self, wanted: bytes) -> bytes | None:
        return next((payload for name, payload in self.before + self.after if name == wanted), None)


class Pcm(NamedTuple):
    """How uncompressed samples are laid out. Only the top `valid_bits` of each are in use."""

    sample_rate: int
    channels: int
    encoding: Encoding
    valid_bits: int
    order: str
    unsigned: bool

    @property
    def frame_bytes(self) -> int:
        return self.encoding.width * self.channels

    def unpack(self, raw: bytes) -> Stored:
        width = self.encoding.width
        if self.encoding.floating:
            return np.frombuffer(raw, f"{self.order}f{width}").reshape(-1, self.channels)
        # Overlapping four-byte words, each with one sample on top, read every width alike.
        padded = bytes(4 - width) + raw if self.order == "<" else raw + bytes(4 - width)
        words = np.ndarray(len(raw) // width, f"{self.order}i4", padded, strides=width)
        stored = words & np.int32(-1 << 32 - 8 * width)
        return (stored ^ _SIGN_BIT if self.unsigned else stored).reshape(-1, self.channels)

    def pack(self, stored: Stored) -> bytes:
        width = self.encoding.width
        if self.encoding.floating:
            return stored.astype(f"{self.order}f{width}", copy=False).tobytes()
        return top_bytes(stored ^ _SIGN_BIT if self.unsigned else stored, width, self.order)


def is_chunked(head: bytes) -> bool:
    """Tell whether a file that starts with these twelve bytes is WAV or AIFF."""
    return bool(re.match(rb"(?s)(RIFF|RIFX|RF64|BW64)....WAVE|FORM....AIF[FC]", head))


def new_wave(sample_rate: int, channels: int, encoding: Encoding) -> Form:
    """Make a WAV file that has only its format chunk."""
    code, align = _WAVE_FLOAT if encoding.floating else _WAVE_INTEGER, encoding.width * channels
    fields = code, channels, sample_rate, sample_rate * align, align, encoding.bits
    payload = struct.pack("<HHIIHH", *fields) + b"\0\0" * encoding.floating
    return Form(b"RIFF", b"WAVE", ((b"fmt ", payload),))


def read_form(path: Path) -> Form:
    """Read the chunks of a file, and find where its audio really ends."""
    before: list[Chunk] = []
    after: list[Chunk] = []
    patches, notes, audio = [], [], None
    position, loaded, length = 12, 0, path.stat().st_size
    with path.open("rb") as file:
        form = Form(magic=(head := file.read(12))[:4], kind=head[8:])
        while header := _header(file, position, form.order):
            (name, size), start = header, position + 8
            if name == form.audio_name and audio is None:
                stated, sizes = size, dict(before).get(b"ds64", b"")
                if size == 0xFFFFFFFF and len(sizes) >= 16:
                    stated = int.from_bytes(sizes[8:16], "little")
                size = _audio_size(path, file, form.order, start, stated, length)
                audio = start, size
                if size != stated:
                    notes.append("its header was never finished; read to the end of the file")
            elif start + size > length:
                notes.append(f"its {name.decode()!r} chunk is cut short, and is left out")
                break
            elif name == PATCH_CHUNK:
                patches.append((start, size))
            else:
                loaded += size
                check_size(f"{path}: metadata", loaded, MAX_METADATA_BYTES)
                (before if audio is None else after).append((name, file.read(size)))
            if len(before) + len(after) + len(patches) > _MAX_CHUNKS:
                raise InputError(f"{path}: more than {_MAX_CHUNKS} chunks")
            position = _next_chunk(file, start, size, form.order)
    if audio is None:
        raise truncated(path, "the file ends, or is corrupt, before any audio")
    return Form(*form[:2], tuple(before), tuple(after), audio, tuple(patches), tuple(notes))


def _header(file: BinaryIO, position: int, order: str) -> tuple[bytes, int] | None:
    file.seek(position)
    raw = file.read(8)
    is_header = len(raw) == 8 and re.match(rb"[\w(][ -~]{3}", raw)
    return struct.unpack(f"{order}4sI", raw) if is_header else None


def _next_chunk(file: BinaryIO, start: int, size: int, order: str) -> int:
    end = start + size
    # An odd chunk should be followed by a pad byte, which some programs forget.
    return end + 1 if size % 2 and not _header(file, end, order) else end


def _audio_size(path: Path, file: BinaryIO, order: str, start: int, size: int, length: int) -> int:
    """Believe the stated size if a chunk or the end of the file follows it. Else take all."""
    left = length - start
    if size > left and not _is_placeholder(size):
        raise truncated(path, f"its header promises {size} bytes of audio, and {left} are there")
    # Programs that know no RF64 let the size wrap around at 4 GB.
    for candidate in range(size, left + 1, 2**32):
        position = _next_chunk(file, start, candidate, order)
        at_end = candidate > 8 and length - position <= _TRAILER_BYTES
        if at_end or _is_metadata(file, position, order, length):
            return candidate
    return left


def _is_placeholder(size: int) -> bool:
    return size >= 2**63 - 1 or any(abs(size - mark) < _PLACEHOLDER_SLACK for mark in _PLACEHOLDERS)


def _is_metadata(file: BinaryIO, position: int, order: str, length: int) -> bool:
    """Tell whether metadata begins here. A header is no proof, since samples can spell one."""
    file.seek(position)
    if file.read(8).startswith((b"ID3", b"id3 ", b"LIST", b"APETAGEX")):
        return True
    header, whole = _header(file, position, order), _header(file, 0, order)
    if header is None or whole is None:
        return False
    end = _next_chunk(file, position + 8, header[1], order)
    counted = end <= whole[1] + 9 and not _is_placeholder(whole[1])
    return counted or -1 <= length - end <= _TRAILER_BYTES or bool(_header(file, end, order))


def describe(path: Path, form: Form) -> Pcm | None:
    """Give the layout of the samples, or None if they are compressed."""
    try:
        pcm = _wave_layout(form) if form.kind == b"WAVE" else _aiff_layout(form)
    except (struct.error, OverflowError) as error:
        raise InputError(f"{path}: its format chunk is missing or corrupt") from error
    if pcm and pcm.encoding.width not in ((4, 8) if pcm.encoding.floating else (1, 2, 3, 4)):
        raise InputError(f"{path}: cannot read {pcm.channels} channels of {pcm.valid_bits} bits")
    return pcm


def _wave_layout(form: Form) -> Pcm | None:
    chunk = form.find(b"fmt ") or b""
    code, channels, rate, _, align, bits = struct.unpack_from(f"{form.order}HHIIHH", chunk)
    width = Encoding(bits).width
    if channels and align % channels == 0:
        width = max(width, align // channels)
    if code == _WAVE_EXTENSIBLE:
        valid, _, code = struct.unpack_from(f"{form.order}HII", chunk, 18)
        bits = valid if 0 < valid < bits else bits
    if code not in (_WAVE_INTEGER, _WAVE_FLOAT):
        return None
    encoding = Encoding(8 * width, code == _WAVE_FLOAT)
    return Pcm(rate, channels, encoding, bits or encoding.bits, form.order, unsigned=width == 1)


def _aiff_layout(form: Form) -> Pcm | None:
    chunk = form.find(b"COMM") or b""
    channels, _, bits, exponent, mantissa = struct.unpack_from(">HIHHQ", chunk)
    rate = round(math.ldexp(mantissa, exponent - 16383 - 63))  # an 80-bit float
    code = chunk[18:22] if form.kind == b"AIFC" else b"NONE"
    if code not in (*_AIFF_INTEGERS, *_AIFF_FLOAT_BITS):
        return None
    bits = _AIFF_FLOAT_BITS.get(code, bits)
    encoding = Encoding(8 * Encoding(bits).width, code in _AIFF_FLOAT_BITS)
    return Pcm(rate, channels, encoding, bits, "<" if code == b"sowt" else ">", code == b"raw ")


def open_pcm(path: Path, form: Form, pcm: Pcm) -> Stream:
    (start, size), stated = form.audio, 0
    if form.kind != b"WAVE":  # AIFF states its frames, and may leave room before the first
        lead = 8 + int.from_bytes(np.fromfile(path, "u1", 4, offset=start).tobytes())
        start, size = start + lead, max(0, size - lead)
        stated = 0 if form.notes else int.from_bytes((form.find(b"COMM") or b"")[2:6])
    if stated > (present := size // pcm.frame_bytes):
        raise truncated(path, f"its header promises {stated} frames, and {present} are there")
    frames = stated or present

    def decode(block: int) -> Generator[Audio]:
        with path.open("rb") as file:
            file.seek(start)
            for done in range(0, frames, block):
                raw = file.read(min(block, frames - done) * pcm.frame_bytes)
                yield to_float(pcm.unpack(raw[: len(raw) - len(raw) % pcm.frame_bytes]))

    tags = chunk_metadata(form.before + form.after, form.order)
    return Stream(
        pcm.sample_rate, pcm.channels, frames, pcm.encoding, tags, decode, None, form.notes
    )


def checked_md5_order(path: Path, form: Form) -> int:
    """Check the audio against the MD5 chunk, and raise InputError if it does not match.

    Returns:
        1 if the chunk holds the digest, -1 if backwards as BWF MetaEdit stores it, and 0 if unset.
    """
    stated = form.find(MD5_CHUNK) or b""
    if len(stated) != 16 or not any(stated):
        return 0
    found, (start, size) = hashlib.md5(usedforsecurity=False), form.audio
    with path.open("rb") as file:
        file.seek(start)
        for done in range(0, size, 1 << 20):
            found.update(file.read(min(1 << 20, size - done)))
    if stated not in (found.digest(), found.digest()[::-1]):
        cause = "its audio does not match the checksum in its MD5 chunk"
        raise corrupt(path, f"{cause}; if it was edited on purpose, embed a new one")
    return 1 if stated == found.digest() else -1
