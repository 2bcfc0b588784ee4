"""Choose the lossless format that keeps the most of a recording, and write it.

A writer takes blocks by `write`. Call `finish` after the last, and `close` in any case.
"""

import errno
import hashlib
import struct
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from itertools import chain
from pathlib import Path

import soundfile
from mutagen import MutagenError
from mutagen.flac import FLAC

from vinyljax.errors import InputError
from vinyljax.io.audio.encoding import Encoding, Stored
from vinyljax.io.audio.metadata import Metadata, id3_bytes
from vinyljax.io.audio.reader import AudioReader
from vinyljax.io.audio.wav import MD5_CHUNK, Chunk, Form, describe, new_wave

AIFF_SUFFIXES = (".aif", ".aifc", ".aiff")
AUDIO_SUFFIXES = (".flac", ".wav", *AIFF_SUFFIXES)
RECORD_TAG, RECORD_CHUNK = "vinyljax_removed", b"vjxr"
MAX_RIFF_BYTES = 2**32 - 1
_FLAC_SUBTYPES = {8: "PCM_S8", 16: "PCM_16", 24: "PCM_24"}
_FLAC_MAX_RATE = 655_350
_FLAC_FAILED = "the FLAC file was not written whole; is the disk full?"
_DROPPED = (b"ds64", b"PEAK", b"levl", RECORD_CHUNK)  # they would be false of the new samples
_DS64 = struct.Struct("<QQQI")


class FlacWriter:
    """Write a FLAC file with these tags and pictures, at a compression level from 0 to 8."""

    def __init__(
        self, path: Path, sample_rate: int, channels: int, bits: int, metadata: Metadata, level: int
    ) -> None:
        self.path, self.metadata, self.frames = path, metadata, 0
        layout = sample_rate, channels, _FLAC_SUBTYPES[bits]
        with ExitStack() as opened, _as_os_error():
            file = opened.enter_context(path.open("w+b")).fileno()
            self.sound = soundfile.SoundFile(
                file, "w", *layout, format="FLAC", closefd=False, compression_level=level / 8
            )
            opened.callback(self.sound.close)
            self.close = opened.pop_all().close

    def write(self, stored: Stored) -> None:
        with _as_os_error():
            self.sound.write(stored)
        self.frames += len(stored)

    def finish(self, record: str | None = None, extra: Iterable[Chunk] = ()) -> None:
        """Complete the file. `record` is what a removed file says of its original."""
        assert not list(extra), "FLAC holds integers, which need no patches"
        with _as_os_error():
            self.close()
            # libsndfile ignores a failure to write the last frame, so read that frame back.
            with self.path.open("rb") as file:
                last, _ = soundfile.read(file.fileno(), start=self.frames - 1, closefd=False)
            if len(last) != 1:
                raise OSError(errno.EIO, _FLAC_FAILED)
            flac = FLAC(self.path)
            assert flac.tags is not None
            kept = [pair for pair in self.metadata.comments if pair[0].lower() != RECORD_TAG]
            flac.tags[:] = kept + ([(RECORD_TAG, record)] if record else [])
            flac.metadata_blocks.extend(self.metadata.blocks)
            flac.save(padding=lambda _: 8192)


@contextmanager
def _as_os_error() -> Iterator[None]:
    try:
        yield
    except MutagenError as error:
        raise OSError(errno.EIO, str(error)) from error
    except (soundfile.LibsndfileError, AssertionError) as error:  # the second is a short write
        raise OSError(errno.EIO, _FLAC_FAILED) from error


class ChunkWriter:
    """Write a WAV or AIFF file with the chunks of `form`. A WAV file over 4 GB becomes RF64.

    Args:
        frames: How long it will be, since RF64 needs room before the samples.
        may_grow: Leave that room in any case, because chunks of unknown size will follow.
        md5_order: The byte order, 1 or -1, in which an MD5 chunk is computed again.
    """

    def __init__(
        self, path: Path, form: Form, frames: int, *, may_grow: bool = False, md5_order: int = 0
    ) -> None:
        pcm = describe(path, form)
        assert pcm is not None
        self.form, self.pcm, self.path, self.frames = form, pcm, path, 0
        self.md5, self.md5_order = hashlib.md5(usedforsecurity=False), md5_order
        self.is_wide = form.magic in (b"RF64", b"BW64")
        others = sum(len(payload) + 9 for _, payload in form.before + form.after) + 64
        is_large = may_grow or others + frames * pcm.frame_bytes > MAX_RIFF_BYTES
        self.has_room = self.is_wide or (is_large and form.magic == b"RIFF")
        self.file = path.open("wb")
        self.close = self.file.close
        self.file.write(self._head(0))

    def write(self, stored: Stored) -> None:
        self.file.write(packed := self.pcm.pack(stored))
        if self.md5_order:
            self.md5.update(packed)
        self.frames += len(stored)

    def finish(self, record: str | None = None, extra: Iterable[Chunk] = ()) -> None:
        """Complete the file. `record` is what a removed file says of its original."""
        self.file.write(bytes(self.frames * self.pcm.frame_bytes % 2))
        own = [(RECORD_CHUNK, record.encode())] if record else []
        self.file.writelines(map(self._framed, chain(self._updated(self.form.after), own, extra)))
        size = self.file.tell() - 8
        if size > MAX_RIFF_BYTES and not self.has_room:
            raise InputError(f"{self.path.name}: over 4 GB, which this format cannot hold")
        self.file.seek(0)
        self.file.write(self._head(size))
        self.close()

    def _head(self, size: int) -> bytes:
        """Give all that comes before the samples."""
        form, audio_size = self.form, self.frames * self.pcm.frame_bytes
        magic, chunks = form.magic, list(self._updated(form.before))
        if self.is_wide or size > MAX_RIFF_BYTES:
            # In RF64, libsndfile does not skip the pad byte, so that joins its chunk.
            chunks = [(name, payload + bytes(len(payload) % 2)) for name, payload in chunks]
            chunks.insert(0, (b"ds64", _DS64.pack(size, audio_size, self.frames, 0)))
            magic, size, audio_size = magic if self.is_wide else b"RF64", 2**32 - 1, 2**32 - 1
        elif self.has_room:
            chunks.insert(0, (b"JUNK", bytes(_DS64.size)))
        lead = b"" if form.kind == b"WAVE" else bytes(8)  # AIFF's offset and block size
        opening = struct.pack(f"{form.order}4sI4s", magic, size, form.kind)
        audio = struct.pack(f"{form.order}4sI", form.audio_name, audio_size + len(lead))
        return b"".join([opening, *map(self._framed, chunks), audio, lead])

    def _updated(self, chunks: Iterable[Chunk]) -> Iterator[Chunk]:
        """Make the chunks true of the samples that have been written."""
        count = struct.pack(f"{self.form.order}I", min(self.frames, 2**32 - 1))
        for name, payload in chunks:
            if name == b"COMM":
                payload = payload[:2] + count + payload[6:]
            elif name == b"fact":
                payload = count + payload[4:]
            elif name == MD5_CHUNK and self.md5_order:
                payload = self.md5.digest()[:: self.md5_order]
            if name not in _DROPPED:
                yield name, payload

    def _framed(self, chunk: Chunk) -> bytes:
        name, payload = chunk
        header = struct.pack(f"{self.form.order}4sI", name, len(payload))
        return header + payload + bytes(len(payload) % 2)


Writer = ChunkWriter | FlacWriter


def audio_suffix(like: AudioReader) -> str:
    """WAV and AIFF stay what they are. The rest become FLAC, or WAV where FLAC is too narrow."""
    if like.form and like.form.kind != b"WAVE":
        suffix = like.path.suffix.lower()
        return suffix if suffix in AIFF_SUFFIXES else ".aiff"
    rate = like.sample_rate
    # A FLAC frame states a high rate in tens of hertz.
    is_flac_rate = rate < 2**16 or (rate % 10 == 0 and rate <= _FLAC_MAX_RATE)
    return ".flac" if like.encoding.bits <= 24 and is_flac_rate and not like.form else ".wav"


def written_encoding(like: AudioReader) -> tuple[Encoding, Encoding]:
    """Give the encoding of the written file, and the coarser one that a changed sample keeps to."""
    if like.form and (pcm := describe(like.path, like.form)) and not pcm.encoding.floating:
        return pcm.encoding, Encoding(pcm.valid_bits)
    return like.encoding._replace(bits=8 * like.encoding.width), like.encoding


def open_writer(
    path: Path, like: AudioReader, frames: int, *, removed: bool = False, form: Form | None = None
) -> Writer:
    """Open a writer with the format and metadata of `like`. `form` stands in for its chunks."""
    encoding, _ = written_encoding(like)
    rate, channels = like.sample_rate, like.channels
    if audio_suffix(like) == ".flac":
        level = 0 if removed else 5  # clicks in silence gain nothing from a harder search
        return FlacWriter(path, rate, channels, encoding.bits, like.metadata, level)
    form = form or like.form
    if form is None:
        form = new_wave(rate, channels, encoding)
        if like.metadata != Metadata():
            form = form._replace(after=((b"id3 ", id3_bytes(like.metadata)),))
    may_grow = removed and encoding.floating
    return ChunkWriter(path, form, frames, may_grow=may_grow, md5_order=like.md5_order)
