"""Write the repaired and the removed audio, and rebuild the original from the two.

Integers subtract modulo full scale, which is exact: a difference too large to store wraps around,
and wraps back when it is added. Floats round, so the removed file also lists as patches the few
samples that the sum would miss. It records the original's length and checksum, against which
`revert` checks its result. It keeps the original's coding history too, which in the repaired
file has grown by a line.
"""

import json
import tempfile
import zlib
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing
from importlib.metadata import version
from itertools import zip_longest
from pathlib import Path

import numpy as np
from jaxtyping import Shaped

from vinyljax.atomic import atomic_path
from vinyljax.errors import InputError
from vinyljax.io.audio.encoding import Audio, Encoding, Stored, to_float, to_stored
from vinyljax.io.audio.reader import AudioReader, open_audio
from vinyljax.io.audio.wav import PATCH_CHUNK, Form, describe
from vinyljax.io.audio.writer import (
    AIFF_SUFFIXES,
    RECORD_CHUNK,
    RECORD_TAG,
    audio_suffix,
    open_writer,
    written_encoding,
)
from vinyljax.runtime.threads import map_ahead

RECORD_VERSION = 1
# `index` counts samples, not frames, from the start of the recording.
PATCH_DTYPE = np.dtype([("index", "<i8"), ("value", "<f8")])
PATCH_CHUNK_BYTES = PATCH_DTYPE.itemsize << 20
_HISTORY_START = 602  # where the coding history begins in a Broadcast WAV's bext chunk
_OUR_MARK = "T=vinyljax "


def write_pair(
    like: AudioReader,
    frames: int,
    blocks: Iterable[tuple[Audio, Audio]],
    repaired_path: Path,
    removed_path: Path,
) -> int:
    """Write `(original, correction)` blocks in the format of `like`. Count the changed samples.

    The paths should lie in a stage, since a failure leaves the two files unfinished.
    """
    encoding, grid = written_encoding(like)
    with ExitStack() as stack:
        repaired = open_writer(repaired_path, like, frames, form=_with_repair_in_history(like))
        stack.callback(repaired.close)
        removed = open_writer(removed_path, like, frames, removed=True)
        stack.callback(removed.close)
        patches = stack.enter_context(tempfile.TemporaryFile(dir=removed_path.parent))
        checksum = changed = 0

        def store(original: Audio, correction: Audio) -> None:
            nonlocal checksum, changed
            stored = np.ascontiguousarray(to_stored(original, encoding))
            kept, taken, missed = _split(stored, original, correction, grid)
            missed["index"] += repaired.frames * like.channels
            patches.write(missed.tobytes())
            repaired.write(kept)
            removed.write(taken)
            checksum = sample_checksum(stored, checksum)
            changed += int(np.count_nonzero(taken))

        # One block is encoded while the next is repaired.
        deque(map_ahead(lambda block: store(*block), blocks, 1), maxlen=0)
        record = {"version": RECORD_VERSION, "frames": repaired.frames, "crc32": checksum}
        patches.seek(0)
        pieces = iter(lambda: patches.read(PATCH_CHUNK_BYTES), b"")
        repaired.finish()
        removed.finish(json.dumps(record), ((PATCH_CHUNK, piece) for piece in pieces))
    return changed


def _split(
    stored: Stored, original: Audio, correction: Audio, grid: Encoding
) -> tuple[Stored, Stored, np.ndarray]:
    """Split a block into repaired samples, which keep to `grid`, removed ones and patches."""
    repaired, removed = stored.copy(), np.zeros_like(stored)
    changed = np.flatnonzero(correction != 0)
    wanted = original.ravel()[changed] - correction.ravel()[changed]
    if not np.isfinite(wanted).all():
        raise FloatingPointError("the repair gave a sample that is not a number")
    before, after = stored.ravel()[changed], to_stored(wanted, grid)
    taken = before - after
    repaired.ravel()[changed], removed.ravel()[changed] = after, taken
    bits = f"u{stored.itemsize}"  # compared as bits, to tell -0.0 from 0.0
    missed = join(after, taken).view(bits) != before.view(bits)
    patches = np.empty(missed.sum(), PATCH_DTYPE)
    patches["index"], patches["value"] = changed[missed], before[missed]
    return repaired, removed, patches


def join(
    repaired: Shaped[np.ndarray, "*shape"], removed: Shaped[np.ndarray, "*shape"]
) -> Shaped[np.ndarray, "*shape"]:
    """Add the two parts. That gives the original, but for its patches."""
    return np.where(removed == 0, repaired, repaired + removed)


def revert(repaired_path: Path, removed_path: Path, output: Path) -> None:
    """Write the original, in the repaired file's format, or raise InputError and write nothing."""
    with open_audio(repaired_path) as repaired, open_audio(removed_path) as removed:
        frames, expected = read_record(removed)
        shapes = {(one.sample_rate, one.channels, one.encoding) for one in (repaired, removed)}
        if len(shapes) > 1 or repaired.frames not in (None, frames):
            raise _mismatch(repaired, removed)
        suffix = audio_suffix(repaired)
        if output.suffix.lower() not in (AIFF_SUFFIXES if suffix in AIFF_SUFFIXES else [suffix]):
            raise InputError(f"{output}: the format is kept, so the name must end in {suffix}")
        form = repaired.form and removed.form and _with_history_of(repaired.form, removed.form)
        with (
            atomic_path(output) as partial,
            closing(open_writer(partial, repaired, frames, form=form)) as writer,
        ):
            checksum = 0
            for block in _rejoined(repaired, removed):
                writer.write(block)
                checksum = sample_checksum(block, checksum)
            if (writer.frames, checksum) != (frames, expected):
                raise _mismatch(repaired, removed)
            writer.finish()


def original_blocks(repaired_path: Path, removed_path: Path) -> Iterator[Audio]:
    """Read a repaired file with what was removed put back, unless it has been cut since."""
    with open_audio(repaired_path) as kept, open_audio(removed_path) as removed:
        fits = len({(one.frames, one.channels, one.encoding) for one in (kept, removed)}) == 1
        yield from map(to_float, _rejoined(kept, removed)) if fits else kept.blocks()


def _rejoined(repaired: AudioReader, removed: AudioReader) -> Iterator[Stored]:
    """Add the two files block by block, and put each patch in its place."""
    tables = (
        np.fromfile(removed.path, PATCH_DTYPE, size // PATCH_DTYPE.itemsize, offset=offset)
        for offset, size in (removed.form.patches if removed.form else ())
    )
    start, patches = 0, next(tables, None)
    for kept, taken in zip_longest(repaired.blocks(), removed.blocks(), fillvalue=np.empty(0)):
        if kept.shape != taken.shape:
            raise _mismatch(repaired, removed)
        block = join(to_stored(kept, repaired.encoding), to_stored(taken, repaired.encoding))
        while patches is not None:
            count = np.searchsorted(patches["index"][: block.size], start + block.size)
            block.put(patches["index"][:count] - start, patches["value"][:count], mode="clip")
            if len(patches := patches[count:]):
                break
            patches = next(tables, None)
        start += block.size
        yield block


def _mismatch(repaired: AudioReader, removed: AudioReader) -> InputError:
    names = f"{repaired.path} and {removed.path}"
    return InputError(f"{names} are not from the same repair, or one of them has been edited")


def sample_checksum(stored: Stored, so_far: int) -> int:
    return zlib.crc32(np.ascontiguousarray(stored, stored.dtype.newbyteorder("<")).data, so_far)


def read_record(removed: AudioReader) -> tuple[int, int]:
    """Read the original's frames and checksum from a removed file."""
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


def _with_repair_in_history(like: AudioReader) -> Form | None:
    """Give the chunks of `like`. A Broadcast WAV gains a line of history, as in EBU R 98."""
    form, pcm = like.form, like.form and describe(like.path, like.form)
    if not form or not pcm or (bext := form.find(b"bext")) is None:
        return form
    history = bext[_HISTORY_START:].partition(b"\0")[0]
    if history and not history.endswith(b"\n"):
        history += b"\r\n"
    mode = {1: "M=mono,", 2: "M=stereo,"}.get(pcm.channels, "")
    line = f"A=PCM,F={pcm.sample_rate},W={pcm.valid_bits},{mode}{_OUR_MARK}{version('vinyljax')}"
    history += f"{line}; declicked\r\n".encode()
    fixed = bext[:_HISTORY_START].ljust(_HISTORY_START, b"\0")
    return _with_bext(form, fixed + history + bytes(len(history) % 2))


def _with_history_of(repaired: Form, original: Form) -> Form:
    """Take our line out again. The other fields stay as they are, since they may be retagged."""
    now, before = repaired.find(b"bext"), original.find(b"bext")
    if now is None or before is None or _OUR_MARK.encode() not in now[_HISTORY_START:]:
        return repaired
    return _with_bext(repaired, now[: min(_HISTORY_START, len(before))] + before[_HISTORY_START:])


def _with_bext(form: Form, payload: bytes) -> Form:
    before, after = (
        tuple((name, payload if name == b"bext" else old) for name, old in chunks)
        for chunks in (form.before, form.after)
    )
    return form._replace(before=before, after=after)
