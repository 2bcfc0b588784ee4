"""Write the repaired and the removed audio, and rebuild the original from the two.

The removed file carries a record, `{"version": 1, "frames": ..., "crc32": ...}`, of the
original's samples, against which `revert` checks its result. It keeps the original's coding
history too, which in the repaired file has grown by a line.
"""

import json
import tempfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, closing
from itertools import zip_longest
from pathlib import Path

import numpy as np

from vinyljax.atomic import atomic_path, atomic_paths
from vinyljax.errors import InputError
from vinyljax.io.audio.containers.flac_writer import RECORD_TAG
from vinyljax.io.audio.difference import PATCH_DTYPE, join, split
from vinyljax.io.audio.encoding import Audio, Stored, to_float, to_stored
from vinyljax.io.audio.reader import AudioReader, open_audio
from vinyljax.io.audio.wav.broadcast import with_history_of, with_repair_in_history
from vinyljax.io.audio.wav.chunk_writer import RECORD_CHUNK
from vinyljax.io.audio.wav.chunks import PATCH_CHUNK, Chunk
from vinyljax.io.audio.wav.pcm import describe
from vinyljax.io.audio.writer import AIFF_SUFFIXES, audio_suffix, open_writer, written_encoding

__all__ = ["original_blocks", "read_record", "revert", "sample_checksum", "write_pair"]

RECORD_VERSION = 1
PATCH_CHUNK_BYTES = PATCH_DTYPE.itemsize << 20


def write_pair(
    like: AudioReader,
    frames: int,
    blocks: Iterable[tuple[Audio, Audio]],
    repaired_path: Path,
    removed_path: Path,
    watch: Callable[[int, Audio, Stored], None] = lambda start, original, removed: None,
) -> int:
    """Write `(original, correction)` blocks in the format of `like`; count the samples changed.

    `watch` is shown each block's first frame number, its original and what was taken from it.
    """
    encoding, grid = written_encoding(like)
    form = like.form
    if form and (pcm := describe(like.path, form)):
        form = with_repair_in_history(form, pcm)
    with ExitStack() as stack:
        paths = stack.enter_context(atomic_paths(repaired_path, removed_path))
        repaired = stack.enter_context(closing(open_writer(paths[0], like, frames, form=form)))
        removed = open_writer(paths[1], like, frames, removed=True)
        stack.callback(removed.close)
        patches = stack.enter_context(tempfile.TemporaryFile(dir=removed_path.parent))
        checksum = changed = 0

        def store(original: Audio, correction: Audio) -> None:
            nonlocal checksum, changed
            parts = split(original, correction, encoding, grid)
            watch(repaired.frames, original, parts.removed)
            parts.patches["index"] += repaired.frames * like.channels
            patches.write(parts.patches.tobytes())
            repaired.write(parts.repaired)
            removed.write(parts.removed)
            checksum = sample_checksum(parts.original, checksum)
            changed += int(np.count_nonzero(parts.removed))

        # One block is encoded while the next is repaired.
        with ThreadPoolExecutor(1) as encoder:
            storing: Future[None] | None = None
            for block in blocks:
                if storing:
                    storing.result()
                storing = encoder.submit(store, *block)
            if storing:
                storing.result()
        record = {"version": RECORD_VERSION, "frames": repaired.frames, "crc32": checksum}
        patches.seek(0)
        pieces = iter(lambda: patches.read(PATCH_CHUNK_BYTES), b"")
        repaired.finish()
        removed.finish(json.dumps(record), (Chunk(PATCH_CHUNK, piece) for piece in pieces))
    return changed


def revert(repaired_path: Path, removed_path: Path, output: Path) -> None:
    """Write the original, in the repaired file's format, or raise InputError and write nothing."""
    with open_audio(repaired_path) as repaired, open_audio(removed_path) as removed:
        frames, expected = read_record(removed)
        mismatch = InputError(
            f"{repaired_path} and {removed_path} are not from the same repair, "
            "or one of them has been edited"
        )
        shapes = {(one.sample_rate, one.channels, one.encoding) for one in (repaired, removed)}
        if len(shapes) > 1 or repaired.frames not in (None, frames):
            raise mismatch
        suffix = audio_suffix(repaired)
        if output.suffix.lower() not in (AIFF_SUFFIXES if suffix in AIFF_SUFFIXES else [suffix]):
            raise InputError(f"{output}: the format is kept, so the name must end in {suffix}")
        form = repaired.form and removed.form and with_history_of(repaired.form, removed.form)
        with (
            atomic_path(output) as partial,
            closing(open_writer(partial, repaired, frames, form=form)) as writer,
        ):
            checksum = 0
            for block in _patched(_sums(repaired, removed, mismatch), _patches(removed)):
                writer.write(block)
                checksum = sample_checksum(block, checksum)
            if (writer.frames, checksum) != (frames, expected):
                raise mismatch
            writer.finish()


def original_blocks(path: Path, removed_path: Path | None = None) -> Iterator[Audio]:
    """Read a file, with what was removed from it put back, unless it has been cut since."""
    with ExitStack() as stack:
        kept = stack.enter_context(open_audio(path))
        removed = removed_path and stack.enter_context(open_audio(removed_path))
        shapes = {(one.frames, one.channels, one.encoding) for one in (kept, removed or kept)}
        if removed and len(shapes) == 1:
            mismatch = InputError(f"{path} and {removed_path} are not from the same repair")
            yield from map(to_float, _patched(_sums(kept, removed, mismatch), _patches(removed)))
        else:
            yield from kept.blocks()


def sample_checksum(stored: Stored, so_far: int) -> int:
    return zlib.crc32(np.ascontiguousarray(stored, stored.dtype.newbyteorder("<")).data, so_far)


def read_record(removed: AudioReader) -> tuple[int, int]:
    """The original's frames and checksum."""
    text = removed.form.find(RECORD_CHUNK) if removed.form else removed.tags.get(RECORD_TAG)
    try:
        record = json.loads(text or "")
        if record["version"] == RECORD_VERSION:
            return int(record["frames"]), int(record["crc32"])
    except (ValueError, TypeError, KeyError) as error:
        raise InputError(
            f"{removed.path}: not a .removed file as vinyljax wrote it; "
            "name the repaired file first and the removed file second"
        ) from error
    raise InputError(f"{removed.path}: written by a newer vinyljax; upgrade to revert it")


def _sums(repaired: AudioReader, removed: AudioReader, mismatch: InputError) -> Iterator[Stored]:
    encoding = repaired.encoding
    for kept, taken in zip_longest(repaired.blocks(), removed.blocks(), fillvalue=np.empty(0)):
        if kept.shape != taken.shape:
            raise mismatch
        yield join(to_stored(kept, encoding), to_stored(taken, encoding))


def _patches(removed: AudioReader) -> Iterator[np.ndarray]:
    for offset, size in removed.form.patches if removed.form else ():
        yield np.fromfile(removed.path, PATCH_DTYPE, size // PATCH_DTYPE.itemsize, offset=offset)


def _patched(blocks: Iterable[Stored], tables: Iterator[np.ndarray]) -> Iterator[Stored]:
    start, table = 0, next(tables, None)
    for block in blocks:
        while table is not None:
            count = np.searchsorted(table["index"][: block.size], start + block.size)
            block.put(table["index"][:count] - start, table["value"][:count], mode="clip")
            table = table[count:]
            if len(table):
                break
            table = next(tables, None)
        start += block.size
        yield block
