"""Which steady noise to take out. The command line's help imports this, so it needs no NumPy."""

import math
from collections.abc import Collection
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

from vinyljax.errors import InputError

STAGES = ("hum", "rumble", "hiss", "mono", "highcut")  # each is a flag, and a field of `Cleanup`
HUM_HZ = (16.0, 400.0)
HISS_DB = (0.0, 40.0)
RUMBLE_HZ = (5.0, 200.0)
HIGHCUT_HZ = (1000.0, 40_000.0)
USUAL_RUMBLE_HZ = 25.0
USUAL_HISS_DB = 12.0
ALIKE_DB = -45.0  # walls that differ by less, against the music, are not worth merging
FAINTEST_RUMBLE_DB = -20.0  # nor is fainter rumble worth cutting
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
    highcut: float | None = None  # in hertz

    def __post_init__(self) -> None:
        for name in ("hum", "rumble", "mono"):
            if getattr(self, name) not in (True, False):
                raise InputError(f"{name} is on or off, not {getattr(self, name)!r}")
        _check("the hum's frequency", self.hum_hz, HUM_HZ, "Hz")
        _check("the hiss reduction", self.hiss, HISS_DB, "dB")
        _check("the rumble's frequency", self.rumble_hz, RUMBLE_HZ, "Hz")
        _check("the high cut's frequency", self.highcut, HIGHCUT_HZ, "Hz")
        if self.noise is not None:
            object.__setattr__(self, "noise", _span(self.noise))
            if not self.hiss:
                raise InputError("a span of noise is for lowering hiss: say by how many dB too")
        object.__setattr__(self, "hum", bool(self.hum or self.hum_hz))
        object.__setattr__(self, "rumble", bool(self.rumble or self.rumble_hz))

    def __bool__(self) -> bool:
        return any(getattr(self, stage) for stage in STAGES)

    def filled_from(self, other: "Cleanup", stages: Collection[str]) -> "Cleanup":
        """These choices, with those of `other` for the `stages`."""
        return replace(self, **{stage: getattr(other, stage) for stage in stages})

    @property
    def flags(self) -> str:
        """The same on the command line.

        >>> Cleanup(hum=True, hiss=9, highcut=7000).flags
        '--hum --hiss 9 --highcut 7000'
        """
        words = [
            f"--hum-hz {self.hum_hz:.15g}" if self.hum_hz else self.hum and "--hum",
            f"--rumble-hz {self.rumble_hz:.15g}" if self.rumble_hz else self.rumble and "--rumble",
            self.hiss and f"--hiss {self.hiss:.15g}",
            self.noise and "--noise {:.15g}-{:.15g}".format(*self.noise),
            self.mono and "--mono",
            self.highcut and f"--highcut {self.highcut:.15g}",
        ]
        return " ".join(word for word in words if isinstance(word, str))


def read_choices(auto: bool, **choices: Any) -> tuple[Cleanup, tuple[str, ...]]:
    """Give what the user chose, and the stages that are left to `auto`.

    The `choices` are fields of `Cleanup`. None is no choice, and False or 0 turns a stage off.
    """
    if auto not in (True, False):
        raise InputError(f"auto is on or off, not {auto!r}")
    given = {name: value for name, value in choices.items() if value is not None}
    if auto and "noise" in given:
        given.setdefault("hiss", USUAL_HISS_DB)
    left = [stage for stage in STAGES if stage not in given and f"{stage}_hz" not in given]
    given |= {"hiss": given.get("hiss") or 0.0, "highcut": given.get("highcut") or None}
    return Cleanup(**given), tuple(left) if auto else ()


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
