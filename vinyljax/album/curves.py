"""Playback curves, as analogue filters. `--help` imports this, so it needs no NumPy."""

import math
from typing import TYPE_CHECKING, NamedTuple

from vinyljax.errors import InputError
from vinyljax.io.timecodes import parse_number

if TYPE_CHECKING:
    import numpy as np
    from jaxtyping import Complex, Float

_ROLLOFF_HZ, _REFERENCE_HZ = 10_000, 1000
_MOST_TURNOVER_HZ, _MOST_ROLLOFF_DB = 2000, 25


class Curve(NamedTuple):
    """A curve's corners in Hz. The bass rises from `turnover` down to `shelf`."""

    turnover: float = 0.0
    treble: float = math.inf  # the response falls above this
    shelf: float = 0.0

    @property
    def rolloff(self) -> float:
        """The treble's fall at 10 kHz, in dB."""
        return -10 * math.log10(1 + (_ROLLOFF_HZ / self.treble) ** 2)

    def response(self, hz: "Float[np.ndarray, ' bins']") -> "Complex[np.ndarray, ' bins']":
        """Return the gain at each frequency above zero. The gain at 1 kHz is 1."""
        bass = (self.turnover + 1j * hz) / (self.shelf + 1j * hz)
        reference = math.hypot(self.turnover, _REFERENCE_HZ) / math.hypot(self.shelf, _REFERENCE_HZ)
        reference /= math.hypot(1, _REFERENCE_HZ / self.treble)
        return bass / (1 + 1j * (hz / self.treble)) / reference


def _of_microseconds(*constants: float) -> Curve:
    return Curve(*(1e6 / (2 * math.pi * constant) for constant in constants))


# docs/guide.md names the sources. Audacity's table has `hmv` as European or EMI 78, `early-rca` as
# Old RCA, and `bsi-78` as IEC N78. Vadlyd gives HMV a shelf at 50 Hz, and ffrr a turnover of 250.
CURVES = {
    "riaa": _of_microseconds(318, 75, 3180),
    "flat": Curve(),
    "acoustic": Curve(),
    "westrex": Curve(200),
    "hmv": Curve(250),
    "blumlein": Curve(300),
    "columbia-78": Curve(300, 1592),
    "early-rca": Curve(800, 4340),
    "decca-78": Curve(300, 6366),
    "bsi-78": _of_microseconds(450, 50, 3180),
    "columbia-lp": _of_microseconds(318, 100, 1590),
    "aes": Curve(400, 2500),
}
_OTHER_NAMES = {
    "columbia": "columbia-78",
    "rca": "early-rca",
    "decca": "decca-78",
    "ffrr": "decca-78",
    "decca-ffrr": "decca-78",
    "decca-ffrr-78": "decca-78",
    "bsi": "bsi-78",
}


def parse_curve(text: str) -> Curve:
    """Read a curve's name, or its turnover in Hz and fall at 10 kHz in dB, as in `300/-16`."""
    names = {name: name for name in CURVES} | _OTHER_NAMES
    letters = "".join(filter(str.isalnum, text.lower()))
    for name, usual_name in names.items():
        if name.replace("-", "") == letters:
            return CURVES[usual_name]
    if text.count("/") != 1:
        known = ", ".join(CURVES)
        raise InputError(f"{text!r} is not a curve; write one as 300/-16, or name one of {known}")
    turnover, rolloff = map(parse_number, text.replace("\u2212", "-").split("/"))
    if not (0 <= turnover <= _MOST_TURNOVER_HZ and abs(rolloff) <= _MOST_ROLLOFF_DB):
        raise InputError(
            f"{text!r}: a turnover is from 0 to {_MOST_TURNOVER_HZ} Hz, "
            f"and a roll-off from 0 to -{_MOST_ROLLOFF_DB} dB"
        )
    steepness = math.sqrt(10 ** (abs(rolloff) / 10) - 1)  # tables give it with either sign
    return Curve(turnover, _ROLLOFF_HZ / steepness if steepness else math.inf)
