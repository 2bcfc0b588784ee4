"""The schema of a model folder's JSON file."""

from dataclasses import dataclass, field
from typing import Any

from vinyljax.decoding.gate import Gate, SoftGate
from vinyljax.decoding.penalties import Penalties
from vinyljax.regimes import SENSITIVITIES, Regime

__all__ = ["MODEL_VERSION", "CostEntry", "Manifest", "NetworkEntry", "Networks"]

MODEL_VERSION = 3  # 2 added "parts", and 3 "arguments"


@dataclass(frozen=True)
class NetworkEntry:
    """All of a network but its weights."""

    features: tuple[str, ...]
    widths: tuple[int, ...]
    mean: tuple[float, ...]
    scale: tuple[float, ...]

    def __post_init__(self) -> None:
        if not 0 < len(self.features) == len(self.mean) == len(self.scale):
            raise ValueError("needs one mean and one scale for each feature")
        if min(self.scale) <= 0 or min(self.widths, default=0) <= 0:
            raise ValueError("scales and widths must be positive")


@dataclass(frozen=True)
class Networks:
    """The part of the file that is there even when the networks make no whole model."""

    networks: dict[str, NetworkEntry]


@dataclass(frozen=True)
class CostEntry:
    """A learned cost matrix; `transitions[j][k]` is the cost of going from regime j to k."""

    transitions: tuple[tuple[float, ...], ...]
    bias: tuple[float, ...]

    def __post_init__(self) -> None:
        if {len(row) for row in (self.transitions, *self.transitions, self.bias)} != {len(Regime)}:
            raise ValueError("needs 5 by 5 transitions and 5 biases")


@dataclass(frozen=True)
class Manifest:
    """Networks are keyed by role: an evidence name, a router stage, `candidate` or `standout`."""

    name: str
    front_end: str
    gate: dict[str, float]
    clean_bias: dict[str, float]
    training: dict[str, Any]
    networks: dict[str, NetworkEntry]
    penalties: dict[str, float] = field(default_factory=dict)
    costs: CostEntry | None = None  # in place of the penalties
    thresholds: dict[str, float] = field(default_factory=dict)  # the least confidence of an event
    parts: dict[str, int] = field(default_factory=dict)  # how many weights each larger network has
    arguments: dict[str, Any] = field(default_factory=dict)  # of the front end's architecture

    def __post_init__(self) -> None:
        if self.costs and self.penalties:
            raise ValueError("must have either penalties or costs, and not both")
        expected = {
            "gate": SoftGate._fields if "width" in self.gate else Gate._fields,
            "penalties": () if self.costs else Penalties._fields,
        }
        for name, keys in {**expected, "clean_bias": SENSITIVITIES}.items():
            if set(getattr(self, name)) != set(keys):
                raise ValueError(f"{name} must have exactly the keys {', '.join(keys)}")
        if self.thresholds and set(self.thresholds) != set(SENSITIVITIES):
            raise ValueError(f"thresholds must have exactly the keys {', '.join(SENSITIVITIES)}")
        if not 0 < self.gate["suppression"] <= 1:
            raise ValueError("the gate's suppression must be above 0 and at most 1")
        if self.gate.get("width", 1) <= 0:
            raise ValueError("the gate's width must be above 0")
