"""The settings of `python -m train.record`; configs/record.toml made the shipped model."""

from dataclasses import dataclass, field

from train.data.clips import ClipMix
from train.data.packages import CONFIGS
from train.detector.locator import LocatorSettings
from train.fitting.settings import NetworkSettings, RouterSettings, SelectionSettings
from vinyljax.regimes import SENSITIVITIES

__all__ = ["DEFAULT_CONFIG", "ExcerptSettings", "RecordConfig", "VerifierSettings"]

DEFAULT_CONFIG = CONFIGS / "record.toml"


@dataclass(frozen=True)
class ExcerptSettings:
    """The 15 s excerpts, beside the benchmark's, that all after the verifier learn from."""

    fit: int = 500
    validation: int = 100
    phrases: int = 300
    routed_share: float = 0.15  # of them, what the experts and the router see
    clips: ClipMix = field(default_factory=lambda: ClipMix(clean=0.4, recipes=0.0, phrases=0.15))
    stride: int = 1  # of the benchmark's own excerpts, one in this many is used
    crowded: int = 800  # for the standout network
    mixed: int = 400  # more of the rarest regime, for the experts and the router


@dataclass(frozen=True)
class VerifierSettings:
    network: NetworkSettings = field(default_factory=NetworkSettings)
    members: int = 1  # such networks, whose logits are averaged
    count: int = 2000  # of clips, each as long as a window of `detect`
    beats: int = 0  # of them, the last so many have drums that open with a click
    phrases: int = 1000
    clips: ClipMix = field(default_factory=lambda: ClipMix(clean=0.3, phrases=0.5))
    # How many times a false alarm in undamaged music counts.
    clean_weight: int = 4
    harm_weight: float = 4.0  # a decibel lost, against one gained
    # By sensitivity: each threshold is the lowest that keeps clean validation music under this.
    false_alarms_a_minute: dict[str, float] = field(
        default_factory=lambda: {"gentle": 0.1, "normal": 0.5, "strong": 3.0}
    )
    least_thresholds: dict[str, float] = field(
        default_factory=lambda: {"gentle": 0.8, "normal": 0.4, "strong": 0.15}
    )

    def __post_init__(self) -> None:
        for name in ("false_alarms_a_minute", "least_thresholds"):
            if set(getattr(self, name)) != set(SENSITIVITIES):
                raise ValueError(f"{name} needs the keys {', '.join(SENSITIVITIES)}")


@dataclass(frozen=True)
class RecordConfig:
    name: str = "record"
    seed: int = 0
    benchmark_seed: int = 0
    extra_music: str = ""  # a list in `configs`
    sharp_sounds: str = ""  # likewise
    phrases: int = 1000
    weigher: str = "weigher.toml"  # a config in `configs`, or a full path
    locator: LocatorSettings = field(default_factory=LocatorSettings)
    later_runs: tuple[LocatorSettings, ...] = ()  # of the locator, each going on from the last
    excerpts: ExcerptSettings = field(default_factory=ExcerptSettings)
    verifier: VerifierSettings = field(default_factory=VerifierSettings)
    standout: NetworkSettings = field(default_factory=NetworkSettings)
    experts: NetworkSettings = field(default_factory=NetworkSettings)
    router: RouterSettings = field(default_factory=RouterSettings)
    selection: SelectionSettings = field(default_factory=SelectionSettings)
    clean_bias: dict[str, float] = field(default_factory=lambda: dict.fromkeys(SENSITIVITIES, 0.0))

    @property
    def lists(self) -> tuple[str, str]:
        return self.extra_music, self.sharp_sounds
