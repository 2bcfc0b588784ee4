"""What one run was asked to do. `--help` imports this, so it needs no NumPy."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple


class Settings(NamedTuple):
    repair: bool = False
    formats: tuple[str, ...] = ()
    report: bool = False
    plot: str | None = None  # "png" or "svg"
    force: bool = False
    # The rest changes each recording's decisions.
    flags: Mapping[str, Any] = {}  # those that were typed, by their names in `Decisions`
    forget: tuple[str, ...] = ()
    damage: Path | None = None
    add: tuple[Path, ...] = ()
    keep: tuple[tuple[float, float], ...] = ()
    spare: tuple[tuple[float, float], ...] = ()
