"""The settings of each fitting step, as they appear in a training config."""

from dataclasses import dataclass, field

from vinyljax.decoding.penalties import Penalties
from vinyljax.decoding.viterbi import Gate
from vinyljax.regimes import REGIME_NAMES

__all__ = ["LearningSettings", "NetworkSettings", "RouterSettings", "SelectionSettings"]

LEARNABLE = ("penalties", "matrix", "gate", "router")
LOSSES = ("soft_f1", "likelihood")


@dataclass(frozen=True)
class NetworkSettings:
    """How one MLP is fitted."""

    hidden: tuple[int, ...] = (32, 16)
    steps: int = 6000
    batch: int = 512
    learning_rate: float = 3e-3
    weight_decay: float = 0.05
    cap: int = 200_000  # rows kept of each class
    balance: float = 0.0  # 0 keeps the classes' shares after the cap, and 1 makes them equal
    noise: float = 0.0  # added to each input, in its standard deviations
    refocus: int = 0  # how often it is fitted again, on the rows where it is in doubt
    start_from: str = ""  # FOLDER/ROLE in `configs`: a network to go on from

    def __post_init__(self) -> None:
        if min(*self.hidden, self.steps, self.batch, self.cap, self.learning_rate) <= 0:
            raise ValueError("hidden, steps, batch, cap and learning_rate must be positive")
        if not 0 <= self.balance <= 1 or self.weight_decay < 0:
            raise ValueError("balance must be from 0 to 1, and weight_decay at least 0")


@dataclass(frozen=True)
class RouterSettings:
    """The three stages, and the flat router that they are compared with."""

    defect: NetworkSettings = NetworkSettings(hidden=(28,), cap=20_000, balance=1.0)
    kind: NetworkSettings = NetworkSettings(hidden=(28,), cap=20_000, balance=1.0)
    impulse: NetworkSettings = NetworkSettings(hidden=(16,), cap=20_000, balance=1.0)
    flat: NetworkSettings = NetworkSettings(hidden=(72,), cap=20_000)
    refit: bool = True  # fit again on fit and validation together, once the decoder is frozen


@dataclass(frozen=True)
class LearningSettings:
    """`[selection.learned]`: variants that are learned by gradient, to compete with the grid.

    A variant names what it learns, joined by "+": `penalties` (the six), `matrix` (a full
    transition matrix and class biases in their place), `gate` (a soft one) and `router` (end to
    end). For example: `variants = ["penalties", "matrix", "matrix+gate", "matrix+gate+router"]`.
    """

    variants: tuple[str, ...] = ()
    loss: str = "soft_f1"  # or "likelihood", that of the true sequence
    steps: int = 300
    batch: int = 128  # windows in a step
    window: int = 64  # scored frames in a window
    temperatures: tuple[float, float] = (1.0, 0.3)  # at the first step and the last
    cost_rate: float = 0.03  # the learning rate of the penalties or the matrix
    gate_rate: float = 0.003
    router_rate: float = 0.001

    def __post_init__(self) -> None:
        for variant in self.variants:
            parts = set(variant.split("+"))
            if not parts <= set(LEARNABLE) or {"penalties", "matrix"} <= parts:
                raise ValueError(
                    f"variant {variant!r} must join with + some of: penalties or matrix, gate, "
                    "router"
                )
        if self.loss not in LOSSES:
            raise ValueError(f"loss must be one of {', '.join(LOSSES)}")
        rates = (self.cost_rate, self.gate_rate, self.router_rate)
        if min(self.steps, self.batch, self.window, *self.temperatures, *rates) <= 0:
            raise ValueError("steps, batch, window, temperatures and rates must be positive")


@dataclass(frozen=True)
class SelectionSettings:
    """The search for the gate and the penalties. What `grid` leaves out keeps the paper's value."""

    grid: dict[str, tuple[float, ...]] = field(default_factory=dict)
    rounds: int = 3
    floors: dict[str, float] = field(default_factory=dict)  # the least F1, by regime
    shortfall_weight: float = 1.0
    learned: LearningSettings = LearningSettings()

    def __post_init__(self) -> None:
        unknown = set(self.grid) - {*Gate._fields, *Penalties._fields}
        unknown |= set(self.floors) - set(REGIME_NAMES)
        if unknown:
            raise ValueError(f"unknown key {min(unknown)!r}")
        if not all(self.grid.values()):
            raise ValueError("each entry of grid needs at least one value")
