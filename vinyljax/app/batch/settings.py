"""What a run of `detect` or `repair` was asked to do."""

from pathlib import Path
from typing import NamedTuple

from vinyljax.noise.settings import Cleanup

__all__ = ["SHIPPED_MODELS", "Settings"]

# Looked at directly, since the module that loads models imports JAX.
SHIPPED_MODELS = Path(__file__).parents[2] / "models" / "shipped"


class Settings(NamedTuple):
    repair: bool = False
    model: str | Path | None = None  # a shipped model by name, or a folder
    sensitivity: str = "normal"
    formats: tuple[str, ...] = ()
    report: bool = False
    plot: str | None = None  # "png" or "svg"
    damage: Path | None = None
    add: tuple[Path, ...] = ()  # labels, on top of `damage` or of what is detected
    only: tuple[str, ...] | None = None
    keep: tuple[tuple[float, float], ...] = ()
    strength: float = 1.0
    cleanup: Cleanup = Cleanup()
    auto: tuple[str, ...] = ()  # the stages of `cleanup` that each recording's verdict decides
    force: bool = False
