"""Check that an Ogg, MP4 or MPEG file ends where it should; their decoders just stop."""

import mmap
import os
from io import BytesIO
from pathlib import Path

from mutagen import MutagenError
from mutagen.ogg import OggPage

from vinyljax.io.audio.containers.stream import truncated

__all__ = ["check_mp4_ending", "count_mpeg_samples", "ogg_ending"]

OGG_TAIL_BYTES = 1 << 17  # two pages of the largest size
OGG_UNMARKED_END = "its Ogg stream has no end mark; check that the recording is all there"
# Kilobits a second by (is MPEG-1, layer), then by the header's bit rate index less one.
LOW_RATES = (8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160)
MPEG_BIT_RATES = {
    (True, 2): (32, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 384),
    (True, 3): (32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320),
    (False, 2): LOW_RATES,
    (False, 3): LOW_RATES,
}
MPEG_SAMPLE_RATES = (44_100, 48_000, 32_000)


def ogg_ending(path: Path) -> tuple[bool, tuple[str, ...]]:
    """Whether there is one stream, not several chained or interleaved, and notes on its end.

    Raises InputError if the last page is cut. Some encoders stop after a whole page and never mark
    the end, while a copy that broke off hardly ever stops just there.
    """
    with path.open("rb") as file:
        first_serial = int.from_bytes(file.read(18)[14:], "little")
        file.seek(max(0, file.seek(0, os.SEEK_END) - OGG_TAIL_BYTES))
        tail = file.read()
    position = len(tail)
    while (position := tail.rfind(b"OggS", 0, position)) >= 0:
        try:
            page = OggPage(BytesIO(tail[position:]))
        except (MutagenError, EOFError):
            continue
        if page.last or b"OggS" not in tail[position + page.size :]:
            return page.serial == first_serial, () if page.last else (OGG_UNMARKED_END,)
        break
    raise truncated(path, "its last Ogg page is cut short")


def check_mp4_ending(path: Path) -> None:
    """Raises InputError if the box with the audio is cut, be it just between two packets."""
    with path.open("rb") as file:
        position, end = 0, file.seek(0, os.SEEK_END)
        while position + 16 <= end:
            file.seek(position)
            header = file.read(16)
            size = int.from_bytes(header[:4])
            size = int.from_bytes(header[8:]) if size == 1 else size
            if size < 8:  # 0 stands for the rest of the file
                return
            position += size
            if header[4:8] == b"mdat" and position > end:
                raise truncated(path, f"its audio lacks the last {position - end} bytes")


def count_mpeg_samples(path: Path) -> tuple[int, bool, bool]:
    """The samples in all of the file's frames, whether a header states a length, and whether
    the frames carry checksums.

    Raises InputError if the last frame is cut short.
    """
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        position = _next_frames(data, 0)
        first = data[position : position + 48]
        samples, has_checksums = 0, False
        while position < len(data):
            while frame := _mpeg_frame(data[position : position + 3]):
                has_checksums |= not data[position + 1] & 1
                position, samples = position + frame[0], samples + frame[1]
            if position > len(data):
                raise truncated(path, "its last MPEG frame is cut short")
            position = _next_frames(data, position)
    return samples, b"Xing" in first or b"Info" in first, has_checksums


def _next_frames(data: mmap.mmap, position: int) -> int:
    """The next frame past any tags, or the end. In junk, only three in a row are believed."""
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


def _mpeg_frame(header: bytes) -> tuple[int, int] | None:
    """The bytes and the samples in the layer II or III frame that starts like this."""
    if len(header) < 3 or header[0] != 0xFF or header[1] < 0xE0:
        return None
    version, layer = header[1] >> 3 & 3, 4 - (header[1] >> 1 & 3)
    speed, rate, padding = header[2] >> 4, header[2] >> 2 & 3, header[2] >> 1 & 1
    if version == 1 or layer not in (2, 3) or speed in (0, 15) or rate == 3:
        return None
    sample_rate = MPEG_SAMPLE_RATES[rate] >> {3: 0, 2: 1, 0: 2}[version]
    samples = 576 if layer == 3 and version != 3 else 1152
    kilobits = MPEG_BIT_RATES[version == 3, layer][speed - 1]
    return samples * 125 * kilobits // sample_rate + padding, samples
