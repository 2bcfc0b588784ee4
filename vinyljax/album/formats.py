"""The formats of `--as`. This imports no NumPy."""

from typing import NamedTuple

__all__ = ["COVER_NAME", "FORMATS", "MAX_RATE", "MOST_PERCENT", "RPM_RANGE", "Format"]

COVER_NAME = "cover.jpg"  # one serves every format in a folder
MAX_RATE = 384_000
RPM_RANGE, MOST_PERCENT = (10, 130), 50  # of `--played-at` and `--rpm`; of `--speed`


class Format(NamedTuple):
    """Only a lossy one has the other fields."""

    suffix: str
    muxer: str = ""
    codec: str = ""
    bit_rate: int = 0  # for each channel
    rates: tuple[int, ...] = ()

    def nearest_rate(self, rate: int) -> int:
        """The source's own if that can be, or else one of its family."""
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
