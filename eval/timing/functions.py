"""The features through the Python API, on audio that is in memory."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from typing import Any

import jax
import soundfile

import vinyljax
from eval.timing.cost import Cost, cost_of_call
from eval.timing.side import Side
from vinyljax.regimes import SAMPLE_RATE

__all__ = ["FEATURES", "ONLY_SHORT", "PURE", "measure"]

_OPTIONS = {"auto": True, "hum": True, "hiss": 12, "rumble": True, "mono": True, "highcut": 8000}
_REPAIRS: dict[str, dict[str, Any]] = {"repair": {}} | {
    f"repair, {name}={value}": {name: value} for name, value in _OPTIONS.items()
}
PURE = ("classify", "estimate_damage", "estimate_surface")  # these take only 44.1 kHz
FEATURES = (
    *_REPAIRS,
    *("repair, from a map", "detect", "detect, model=paper", "read_damage", "write_damage"),
    *PURE,
)
ONLY_SHORT = (*list(_REPAIRS)[1:], "repair, from a map", *PURE)
_EXCERPT_SECONDS = 10


@cache
def _jitted(name: str) -> Callable:
    return partial(jax.jit(getattr(vinyljax, name)), vinyljax.load_model())


def _job(side: Side, feature: str) -> Callable[[], object]:
    """Get all that the feature needs, and give the call that is to be timed."""
    if feature in ("read_damage", "write_damage"):
        path = side.repaired() / "side.damage.json"
        if feature == "read_damage":
            return partial(vinyljax.read_damage, path)
        return partial(vinyljax.write_damage, vinyljax.read_damage(path), side.folder / "map.json")
    audio, rate = soundfile.read(side.folder / "side.flac", dtype="float32")
    if feature in PURE:
        excerpts, function = audio.reshape(-1, _EXCERPT_SECONDS * SAMPLE_RATE, 2), _jitted(feature)
        return lambda: [jax.block_until_ready(function(one)) for one in excerpts]
    if feature in _REPAIRS:
        return partial(vinyljax.repair, audio, rate, **_REPAIRS[feature])
    if feature == "repair, from a map":
        damage = vinyljax.read_damage(side.repaired() / "side.damage.json")
        return partial(vinyljax.repair, audio, rate, damage=damage)
    return partial(vinyljax.detect, audio, rate, model="paper" if "paper" in feature else "record")


def measure(side: Side, features: Sequence[str]) -> Iterator[tuple[str, Cost]]:
    """The cost of one call of each feature, after a call on 10 s has compiled it."""
    jax.config.update("jax_compilation_cache_dir", str(side.cache))
    for feature in features:
        with warnings.catch_warnings(action="ignore"):  # such as that the record is not mono
            _job(side.short, feature)()
            cost = cost_of_call(_job(side, feature))
        yield feature, cost
