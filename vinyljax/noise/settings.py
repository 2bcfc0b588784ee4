"""Which steady noise to take out. The command line's help imports this, so it needs no NumPy."""

import math
from dataclasses import dataclass
from numbers import Real

from vinyljax.errors import InputError

__all__ = ["ALIKE_DB", "HISS_DB", "HUM_HZ", "RUMBLE_HZ", "USUAL_RUMBLE_HZ", "Cleanup"]

HUM_HZ = (16.0, 400.0)
HISS_DB = (0.0, 40.0)
RUMBLE_HZ = (5.0, 200.0)
USUAL_RUMBLE_HZ = 25.0
ALIKE_DB = -45.0  # walls that differ by less, against the music, are not worth merging
_SHORTEST_NOISE_SECONDS = 0.25


@dataclass(frozen=True)
class Cleanup:
    """The choices of `vinyljax.repair` that follow the click repair. It is false if all are off.

    A frequency turns its stage on. Bad values raise `InputError`.

    >>> Cleanup(hum_hz=47.5, hiss=12).hum, bool(Cleanup())
    (True, False)
    """

    hum: bool = False
    hum_hz: float | None = None
    hiss: float = 0.0  # in dB
    noise: tuple[float, float] | None = None  # in seconds
    rumble: bool = False
    rumble_hz: float | None = None
    mono: bool = False

    def __post_init__(self) -> None:
        for name in ("hum", "rumble", "mono"):
            if getattr(self, name) not in (True, False):
                raise InputError(f"{name} is on or off, not {getattr(self, name)!r}")
        _check("the hum's frequency", self.hum_hz, HUM_HZ, "Hz")
        _check("the hiss reduction", self.hiss, HISS_DB, "dB")
        _check("the rumble's frequency", self.rumble_hz, RUMBLE_HZ, "Hz")
        if self.noise is not None:
            object.__setattr__(self, "noise", _span(self.noise))
            if not self.hiss:
                raise InputError("a span of noise is for lowering hiss: say by how many dB too")
        object.__setattr__(self, "hum", bool(self.hum or self.hum_hz))
        object.__setattr__(self, "rumble", bool(self.rumble or self.rumble_hz))

    def __bool__(self) -> bool:
        return bool(self.hum or self.hiss or self.rumble or self.mono)


def _check(name: str, value: object, limits: tuple[float, float], unit: str) -> None:
    least, most = limits
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    if value is not None and not (is_number and least <= float(value) <= most):  # type: ignore[arg-type]
        raise InputError(f"{name} must be from {least:g} to {most:g} {unit}, not {value!r}")


def _span(span: tuple[float, float]) -> tuple[float, float]:
    try:
        start, end = map(float, span)
    except (TypeError, ValueError):
        start = end = math.nan
    if not 0 <= start <= end - _SHORTEST_NOISE_SECONDS + 1e-9:
        raise InputError(
            "the span of noise must be a start and an end in seconds, "
            f"at least {_SHORTEST_NOISE_SECONDS} s apart, not {span!r}"
        )
    return start, end
