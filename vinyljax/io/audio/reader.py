"""Read any ordinary audio file, in blocks.

The content decides the format, never the name. Samples are float64 with full scale 1, which
holds every stored format exactly. A file that ends early raises InputError, on opening where its
header shows it and otherwise at the end of `blocks`. So does one that fails a checksum, in the
first whole pass over it.

    with open_audio("side-a.flac") as reader:
        peak = max(abs(block).max() for block in reader.blocks())
"""

import stat
from collections.abc import Generator, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from functools import cached_property
from pathlib import Path

import numpy as np

from vinyljax.errors import InputError
from vinyljax.io.audio import integrity, wav
from vinyljax.io.audio.decoders import Stream, open_ffmpeg, open_sndfile
from vinyljax.io.audio.encoding import Audio
from vinyljax.io.audio.metadata import chunk_metadata
from vinyljax.limits import check_audio

BLOCK_FRAMES = 1 << 16
_NO_END_MARK = "its Ogg stream has no end mark; check that the recording is all there"


class AudioReader:
    """An open recording.

    Attributes:
        frames: Its length, or None if the file does not state that exactly.
        form: The chunks of an uncompressed WAV or AIFF file. Other files have None.
        tags: Each tag's text, under its Vorbis name in lower case.
        notes: What is odd about the file, for the user to read.
        is_verified: Whether a whole pass has checked its checksums, so that no other need.
    """

    def __init__(
        self, path: Path, stream: Stream, form: wav.Form | None, cleanup: ExitStack
    ) -> None:
        self.path, self.form, self.notes = path, form, stream.notes
        self.sample_rate, self.channels, self.frames = stream[:3]
        self.encoding, self.metadata = stream.encoding, stream.metadata
        self.tags = {name: "; ".join(texts) for name, texts in self.metadata.as_lists().items()}
        self._stream, self._cleanup, self.is_verified = stream, cleanup, False

    @cached_property
    def md5_order(self) -> int:
        """The byte order of a WAV file's MD5 chunk, which only checking it can tell."""
        return wav.checked_md5_order(self.path, self.form) if self.form else 0

    def blocks(self, size: int = BLOCK_FRAMES) -> Iterator[Audio]:
        """Read the whole recording from its start. Every block but the last has `size` frames."""
        return self._cleanup.enter_context(closing(self._checked_blocks(size)))

    def _checked_blocks(self, size: int) -> Generator[Audio]:
        blocks = _ahead(self._stream.decode(size))
        if not self.is_verified:
            integrity.check_container(self.path)
            _ = self.md5_order
            if md5 := self._stream.md5:
                blocks = md5.checked(self.path, self.encoding, blocks)
        count = 0
        for block in blocks:
            if self.encoding.floating and not np.isfinite(block).all():
                at = (count + np.isfinite(block).all(axis=1).argmin()) / self.sample_rate
                raise InputError(f"{self.path}: the sample at {at:.3f} s is NaN or infinite")
            count += len(block)
            check_audio(self.path, self.sample_rate, self.channels, count)
            yield block
        if count < (self.frames or 0):
            evidence = f"its header promises {self.frames} frames, and {count} are there"
            raise integrity.truncated(self.path, evidence)
        if count == 0:
            raise InputError(f"{self.path}: holds no audio")
        self.is_verified = True


def _ahead(blocks: Generator[Audio]) -> Iterator[Audio]:
    """Decode each block on another thread, while the one before it is used."""
    with closing(blocks), ThreadPoolExecutor(1) as decoder:
        coming = decoder.submit(next, blocks, None)
        while (block := coming.result()) is not None:
            coming = decoder.submit(next, blocks, None)
            yield block


@contextmanager
def open_audio(path: str | Path) -> Iterator[AudioReader]:
    """Open a recording, or raise an InputError that names the file and the cause."""
    path = Path(path)
    try:
        stream, form = _open_stream(path)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}") from error
    check_audio(path, stream.sample_rate, stream.channels, stream.frames)
    with ExitStack() as cleanup:
        yield AudioReader(path, stream, form, cleanup)


def read_audio(path: str | Path) -> tuple[Audio, int]:
    """Read a whole recording as `(frames, channels)`, and give its sample rate too."""
    with open_audio(path) as reader:
        return np.concatenate(list(reader.blocks())), reader.sample_rate


def _open_stream(path: Path) -> tuple[Stream, wav.Form | None]:
    if not stat.S_ISREG(path.stat().st_mode):
        raise InputError(f"{path}: not a regular file")
    with path.open("rb") as file:
        head = file.read(12)
    if not head:
        raise InputError(f"{path}: the file is empty")
    if wav.is_chunked(head):
        form = wav.read_form(path)
        if pcm := wav.describe(path, form):
            check_audio(path, pcm.sample_rate, pcm.channels)
            return wav.open_pcm(path, form, pcm), form
        wav.checked_md5_order(path, form)
        stream = open_sndfile(path) or open_ffmpeg(path)
        return stream._replace(metadata=chunk_metadata(form.before + form.after, form.order)), None
    if head.startswith(integrity.OGG_MAGIC):
        goes_on, has_end_mark = integrity.ogg_ending(path)
        # libsndfile would stop at the first end mark.
        stream = (None if goes_on else open_sndfile(path)) or open_ffmpeg(path)
        return stream if has_end_mark else stream._replace(notes=(_NO_END_MARK,)), None
    integrity.check_stated_size(path)
    return open_sndfile(path) or open_ffmpeg(path), None
