"""The formats of an album's files, and names for them that every system takes.

`--help` imports this, so it needs no NumPy.
"""

import re
import unicodedata
from typing import NamedTuple

COVER_NAME = "cover.jpg"  # one serves every format in a folder
MAX_RATE = 384_000
RPM_RANGE = (10, 130)  # of `--played-at` and `--rpm`
MOST_PERCENT = 50  # of `--speed`
# Three such names and a folder of 80 characters stay under the 260 that Windows allows a path.
_MOST_CHARACTERS = 56
_DEVICE = re.compile(r"(?i)(con|prn|aux|nul|conin\$|conout\$|(com|lpt)[0-9\xb9\xb2\xb3]) *(\.|$)")


class Format(NamedTuple):
    """A choice of `--as`. A lossless format has only a suffix."""

    suffix: str
    muxer: str = ""
    codec: str = ""
    bit_rate: int = 0  # for each channel
    rates: tuple[int, ...] = ()

    def nearest_rate(self, rate: int) -> int:
        """Return `rate` if the format takes it, or else the usual rate of the same family."""
        if self.suffix == ".flac" and rate >= 2**16 and (rate % 10 or rate > MAX_RATE):
            return 192_000
        if not self.rates or rate in self.rates:
            return rate
        return 44100 if rate % 11025 == 0 and 44100 in self.rates else 48000


_MPEG_RATES = (22050, 24000, 32000, 44100, 48000)
FORMATS = {
    "flac": Format(".flac"),
    "mp3": Format(".mp3", "mp3", "libmp3lame", 128_000, _MPEG_RATES),
    "m4a": Format(".m4a", "ipod", "aac", 128_000, _MPEG_RATES),
    "opus": Format(".opus", "ogg", "libopus", 80_000, (48000,)),
    "wav": Format(".wav"),
}


def safe_name(text: str) -> str:
    """Turn any text into a file name that cannot lead out of its folder.

    >>> safe_name('../AC/DC: "Live"?'), safe_name("con"), safe_name("..")
    ("_-AC-DC - 'Live'", '_con', '_')
    """
    name = unicodedata.normalize("NFC", " ".join(text.split()))
    name = "".join(one for one in name if unicodedata.category(one) not in ("Cc", "Cf", "Cs"))
    name = re.sub(r"[/\\|:]", "-", name.replace(": ", " - ").replace('"', "'"))
    name = re.sub(r"^\.+", "_", re.sub(r"[<>?*]", "", name).strip())
    name = name[:_MOST_CHARACTERS].rstrip(". ")
    return f"_{name}" if not name or _DEVICE.match(name) else name


def track_name(title: str, number: int, total: int, disc: int | None) -> str:
    """Return the stem of a track's file. `disc` is given if the discs are written one at a time.

    >>> track_name("So What?", 1, 5, None), track_name("Blues", 7, 120, 2)
    ('01 So What', '2-007 Blues')
    """
    return f"{f'{disc}-' if disc else ''}{number:0{max(len(str(total)), 2)}d} {safe_name(title)}"


def numbered(name: str, number: int) -> str:
    """Tell the second and later things of one name apart."""
    return name if number == 1 else f"{name} ({number})"
