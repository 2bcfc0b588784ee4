"""Find and repair clicks, pops, scratches and crackle in record transfers.

>>> import numpy, vinyljax
>>> audio = 0.1 * numpy.sin(0.05 * numpy.arange(44_100))
>>> audio[22_050] += 0.5
>>> repaired, damage = vinyljax.repair(audio, 44_100)
>>> [(event.kind, round(event.start, 2)) for event in damage.events]
[('click', 0.5)]
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from vinyljax.notebook import DRAWERS

if TYPE_CHECKING:
    from vinyljax.api import Repaired, detect, repair
    from vinyljax.damage import DamageMap, Event, Segment
    from vinyljax.errors import InputError
    from vinyljax.io.maps.damage_file import write_damage
    from vinyljax.io.markers.files import read_damage
    from vinyljax.pipeline.classify import classify, estimate_damage, estimate_surface
    from vinyljax.pipeline.loading import load_model, save_model

__all__ = [
    "DamageMap",
    "Event",
    "InputError",
    "Repaired",
    "Segment",
    "classify",
    "detect",
    "estimate_damage",
    "estimate_surface",
    "load_model",
    "read_damage",
    "repair",
    "save_model",
    "write_damage",
]

# Each name is imported on first use, so that `vinyljax --help` waits for neither JAX nor NumPy.
_MODULES = {
    "api": ("Repaired", "detect", "repair"),
    "damage": ("DamageMap", "Event", "Segment"),
    "pipeline.classify": ("classify", "estimate_damage", "estimate_surface"),
    "pipeline.loading": ("load_model", "save_model"),
    "errors": ("InputError",),
    "io.maps.damage_file": ("write_damage",),
    "io.markers.files": ("read_damage",),
}


def _draw(damage: "DamageMap") -> bytes:
    from vinyljax.app.report.plot import draw_damage

    return draw_damage(damage)


DRAWERS["png"] = _draw


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            return getattr(import_module(f"vinyljax.{module}"), name)
    raise AttributeError(f"module 'vinyljax' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
