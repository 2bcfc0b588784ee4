"""FLAC, Ogg, MP3 and the rarer formats that libsndfile reads."""

import re
from collections.abc import Generator, Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path

import soundfile
from mutagen import MutagenError
from mutagen.flac import FLAC

from vinyljax.errors import InputError
from vinyljax.io.audio.containers.endings import count_mpeg_samples
from vinyljax.io.audio.containers.quiet import without_standard_error
from vinyljax.io.audio.containers.sample_md5 import flac_md5
from vinyljax.io.audio.containers.stream import LOSSY, Stream, truncated
from vinyljax.io.audio.containers.tags import Metadata, file_metadata
from vinyljax.io.audio.encoding import Audio, Encoding, to_float

__all__ = ["open_sndfile"]

UNSTATED = 2**63 - 1
MPEG_PRIMING = 3 * 1152  # the header frame, and the most that a decoder trims from the ends
SHORTER_THAN_STATED = re.compile(r"^\s*(?:data|riff|Data Size)\s*: (\d+) \(should be (\d+)\)", re.M)
CAF_LAYOUT = re.compile(r"(?s)Bytes / packet\s*: (\d+)\s+Frames / packet\s*: 1\n.*\ndata : (\d+)")
CAF_EDIT_COUNT = 4  # bytes of the data chunk before its samples


class _Sequential(soundfile.SoundFile):
    """soundfile seeks after each read, which corrupts MP3 and fails on FLAC with no length."""

    def seekable(self) -> bool:
        return False


@contextmanager
def _opened(path: Path) -> Iterator[_Sequential]:
    # By descriptor, so that the content decides the format and any name will do.
    with path.open("rb") as file:
        with without_standard_error():
            sound = _Sequential(file.fileno(), closefd=False)
        with sound:
            yield sound


def open_sndfile(path: Path) -> Stream | None:
    """None if libsndfile cannot read the file, or would read it wrongly."""
    try:
        with _opened(path) as sound:
            rate, channels, stated = sound.samplerate, sound.channels, sound.frames
            container, subtype, log = sound.format, sound.subtype, sound.extra_info
            metadata = Metadata(tuple(sound.copy_metadata().items()))
    except (soundfile.LibsndfileError, OSError):
        return None
    frames = None if stated == UNSTATED else stated
    least, md5 = 0, None
    if container == "OGG" and channels > 2:  # it leaves them in an order that FLAC lacks
        return None
    if container != "MP3" and subtype.startswith("MPEG"):  # in WAV, it only guesses the length
        return None
    if container == "MP3":
        samples, has_length, has_checksums = count_mpeg_samples(path)
        if has_checksums:  # which it ignores
            return None
        if samples > stated + MPEG_PRIMING * has_length:  # it would stop at its own guess
            return None
        frames, least = (frames, stated) if has_length else (None, samples - MPEG_PRIMING)
    for promised, present in _promised_and_present(log, container, stated):
        if present < promised < 2**32 - 1:
            raise truncated(path, f"its header promises {promised} bytes, and {present} are there")
    if container in ("FLAC", "MP3", "OGG"):
        try:
            metadata = file_metadata(path, subtype if container == "OGG" else container)
            if container == "FLAC":
                md5 = flac_md5(FLAC(path).info)
        except (MutagenError, ValueError) as error:
            raise InputError(f"{path}: its tags are corrupt: {error}") from error
    encoding = _encoding(container, subtype)
    dtype = "float64" if encoding.floating or container in ("MP3", "OGG") else "int32"

    def decode(size: int) -> Generator[Audio]:
        left, hushed = stated, without_standard_error if container == "MP3" else nullcontext
        try:
            with _opened(path) as sound:
                while True:
                    with hushed():
                        block = sound.read(min(size, left), dtype, always_2d=True)
                    if not len(block):
                        break
                    left -= len(block)
                    yield to_float(block)
        except soundfile.LibsndfileError as error:
            cause = error.error_string.removeprefix("Error : ").rstrip(".")
            cause = "its MPEG frames cannot be decoded" if container == "MP3" else cause
            seconds = (stated - left) / rate
            raise InputError(
                f"{path}: truncated or corrupt after {seconds:.0f} s: {cause}"
            ) from error
        if stated - left < least:
            lost = (least - stated + left) / rate
            raise InputError(f"{path}: truncated or corrupt: {lost:.2f} s of its frames are lost")

    return Stream(rate, channels, frames, encoding, metadata, decode, md5)


def _promised_and_present(log: str, container: str, frames: int) -> list[tuple[int, int]]:
    """Sizes in bytes from libsndfile's log, which is all that it says of a short file."""
    sizes = [
        (int(promised), int(present)) for promised, present in SHORTER_THAN_STATED.findall(log)
    ]
    # It does not remark on a CAF file that lacks under five bytes.
    if container == "CAF" and (layout := CAF_LAYOUT.search(log)):
        sizes.append((int(layout[2]), CAF_EDIT_COUNT + int(layout[1]) * frames))
    return sizes


def _encoding(container: str, subtype: str) -> Encoding:
    if container in ("MP3", "OGG"):
        return LOSSY
    if subtype in ("FLOAT", "DOUBLE"):
        return Encoding(32 if subtype == "FLOAT" else 64, floating=True)
    depth = re.fullmatch(r"(?:PCM|ALAC|DWVW|DPCM)_[SU]?(\d+)", subtype)
    return Encoding(int(depth[1]) if depth else 16)  # the telephone codecs decode to 16 bits
