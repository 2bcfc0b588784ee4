"""The settings of `python -m train.record`; configs/record.toml made the shipped model."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from train.data.flaws import FlawMix
from train.data.packages import CONFIGS
from train.fitting.settings import NetworkSettings, RouterSettings, SelectionSettings
from train.network.examples import ExampleSettings
from train.network.fitting import Round
from vinyljax.config import parse_versioned, read_toml
from vinyljax.record.network import Sizes
from vinyljax.regimes import SENSITIVITIES

__all__ = ["DEFAULT_CONFIG", "ExcerptSettings", "RecordConfig", "read_record_config"]

DEFAULT_CONFIG = CONFIGS / "record.toml"
VERSION = 2  # version 1 described the chain of locator, verifier and weigher

# Keys of version 1, in its `record.toml` or its `weigher.toml`.
_EXCERPT_KEYS_STILL_READ = ("fit", "validation", "phrases", "stride", "mixed")
_RETIRED = ("weigher", "locator", "later_runs", "verifier", "standout", "examples", "fit")
_PLAIN = ExampleSettings(beats=0, snaps=0, endings=0, gaps=0, copies=0.12, resampled=0.2)


@dataclass(frozen=True)
class ExcerptSettings:
    """The 15 s excerpts that the experts and the router learn from, beside the benchmark's."""

    fit: int = 300
    validation: int = 60
    phrases: int = 300
    flaws: FlawMix = field(default_factory=lambda: FlawMix(none=0.4, recipe=0.0))
    stride: int = 1  # of the benchmark's own excerpts, one in this many is used
    mixed: int = 100  # more of the rarest regime
    recipes: int = 0  # of all five, on any of the training music; half as many more validate
    spotless: int = 0  # of the validation music, as it is
    unworn: int = 0  # of the training music, likewise
    music: ExampleSettings = field(default_factory=lambda: _PLAIN)  # what lies under the flaws


@dataclass(frozen=True)
class RecordConfig:
    name: str = "record"
    seed: int = 0
    benchmark_seed: int = 0
    extra_music: str = ""  # a list in `configs`
    sharp_sounds: str = ""  # likewise
    phrases: int = 1000
    network: Sizes = field(default_factory=Sizes)
    rounds: tuple[Round, ...] = (Round(),)  # each goes on from the last
    excerpts: ExcerptSettings = field(default_factory=ExcerptSettings)
    experts: NetworkSettings = field(default_factory=NetworkSettings)
    router: RouterSettings = field(default_factory=RouterSettings)
    selection: SelectionSettings = field(default_factory=SelectionSettings)
    # By sensitivity: the least confidence of an event, and what a clean frame costs the decoder.
    thresholds: dict[str, float] = field(default_factory=lambda: dict.fromkeys(SENSITIVITIES, 0.5))
    clean_bias: dict[str, float] = field(default_factory=lambda: dict.fromkeys(SENSITIVITIES, 0.0))

    def __post_init__(self) -> None:
        for name in ("thresholds", "clean_bias"):
            if set(getattr(self, name)) != set(SENSITIVITIES):
                raise ValueError(f"{name} needs the keys {', '.join(SENSITIVITIES)}")
        if not self.rounds:
            raise ValueError("needs at least one of rounds")

    @property
    def lists(self) -> tuple[str, str]:
        return self.extra_music, self.sharp_sounds


def _migrated(old: dict[str, Any]) -> tuple[dict[str, Any], list[str]]:
    """The default config with what still applies of one of version 1; and the keys that do not."""
    new, dropped = read_toml(DEFAULT_CONFIG), [key for key in old if key in _RETIRED]
    new |= {
        key: value for key, value in old.items() if key not in (*_RETIRED, "version", "excerpts")
    }
    for key, value in old.get("excerpts", {}).items():
        if key in _EXCERPT_KEYS_STILL_READ:
            new["excerpts"][key] = value
        else:
            dropped.append(f"excerpts.{key}")
    # No stored network reads the inputs that these have now.
    for name, table in {
        "experts": new["experts"],
        **{f"router.{k}": v for k, v in new["router"].items()},
    }.items():
        if isinstance(table, dict) and table.pop("start_from", None):
            dropped.append(f"{name}.start_from")
    return new, dropped


def read_record_config(path: Path, warn: Callable[[str], object]) -> RecordConfig:
    document = read_toml(path)
    if document.get("version") == 1:
        document, dropped = _migrated(document)
        warn(
            f"{path}: is of version 1, so the network's rounds are those of {DEFAULT_CONFIG.name}"
            + (f", and these keys no longer apply: {', '.join(dropped)}" if dropped else "")
        )
    return parse_versioned(RecordConfig, document, VERSION, path)
