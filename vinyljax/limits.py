"""The largest inputs that vinyljax accepts. Each lies well above real use."""

import math

from vinyljax.errors import InputError
from vinyljax.regimes import SENSITIVITIES

MAX_STRENGTH = 2.0
MAX_CHANNELS = 8
MIN_SAMPLE_RATE = 1_000
MAX_SAMPLE_RATE = 768_000
MAX_SECONDS = 12 * 3600
MAX_DAMAGE_BYTES = 1 << 30
MAX_LABEL_BYTES = 256 << 20
MAX_METADATA_BYTES = 256 << 20
MAX_SETTINGS_BYTES = 16 << 20  # of a training config, or of a model's JSON file


def check_audio(name: object, sample_rate: int, channels: int, frames: int | None = None) -> None:
    """Refuse a recording that lies outside the limits. The message opens with `name`."""
    if not 1 <= channels <= MAX_CHANNELS:
        raise InputError(f"{name}: {channels} channels; vinyljax takes 1 to {MAX_CHANNELS}")
    if not MIN_SAMPLE_RATE <= sample_rate <= MAX_SAMPLE_RATE:
        raise InputError(
            f"{name}: a sample rate of {sample_rate} Hz; "
            f"vinyljax takes {MIN_SAMPLE_RATE} to {MAX_SAMPLE_RATE} Hz"
        )
    if frames is not None and frames > MAX_SECONDS * sample_rate:
        raise InputError(f"{name}: longer than the limit of {MAX_SECONDS // 3600} hours; split it")


def check_sensitivity(sensitivity: str) -> None:
    if sensitivity not in SENSITIVITIES:
        raise InputError(f"sensitivity {sensitivity!r} is not one of {', '.join(SENSITIVITIES)}")


def check_size(name: object, size: int, limit: int) -> None:
    """Refuse `size` bytes where only `limit` are allowed."""
    if size > limit:
        megabytes = math.ceil(10 * size / 2**20) / 10  # upwards, so never the limit itself
        raise InputError(f"{name}: {megabytes:g} MB is over the limit of {limit >> 20} MB")
