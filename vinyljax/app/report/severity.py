"""How bad the damage is: a score from 0 to 100, and its grade in words."""

import numpy as np

from vinyljax.damage import ALL_CHANNELS, DamageMap
from vinyljax.regimes import Kind

__all__ = ["SCORE_EXPLAINED", "severity"]

_GRADES = ("Nearly clean", "Light wear", "Moderate wear", "Heavy wear")
# Where each grade ends: with the damage 60, 34 and 22 dB under the music.
_LIMITS_BY_LEVEL = (0.1, 2.0, 8.0)
# A thump lies where the ear is about 20 dB less keen.
_THUMP_WEIGHT = 0.01
# For a map with no sizes. One click a second then scores about 0.5, and ten about 5.
_BY_REGIME = {"clean": 0, "sparse": 25, "burst": 50, "dense": 75, "mixed": 100}
_LIMITS_BY_TIME = (0.1, 3.0, 30.0)

SCORE_EXPLAINED = (
    "The damage score is the level of the clicks and crackle, as a percentage of the music's: "
    "wear is light from {:g}, moderate from {:g} and heavy from {:g}. "
    "A map that gives no levels is scored by the time that is damaged."
).format(*_LIMITS_BY_LEVEL)


def _level(damage: DamageMap, music: float) -> float:
    """The damage's RMS as a share of `music`. An event with no size counts as loud as the music."""
    events, source = damage.events.table, damage.source
    power = np.nan_to_num(events["size"].astype(float) / music, nan=1.0) ** 2
    weight = events["confidence"] * np.where(events["kind"] == Kind.THUMP, _THUMP_WEIGHT, 1)
    channels = np.where(events["channel"] == ALL_CHANNELS, 1, 1 / source.channels)
    energy = np.sum(power * weight * channels * (events["end"] - events["start"]))
    return float(np.sqrt(energy / source.frames))


def severity(damage: DamageMap, shares: dict[str, float]) -> tuple[float, str]:
    """By the damage's level where the map gives it, and else by the `shares` of time by regime."""
    if damage.noise and np.isfinite(damage.events.table["size"]).any():
        score = min(100.0, 100 * _level(damage, 10 ** (damage.noise.music / 20)))
        limits = _LIMITS_BY_LEVEL
    else:
        score = sum(_BY_REGIME[regime] * share for regime, share in shares.items())
        limits = _LIMITS_BY_TIME
    return score, _GRADES[int(np.digitize(score, limits))]
