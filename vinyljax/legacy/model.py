"""A `record` model from a folder of version 1 or 2."""

from collections.abc import Callable
from functools import partial
from typing import Any, Self

from vinyljax.errors import InputError
from vinyljax.legacy.detection.detector import CHAIN
from vinyljax.legacy.detection.impulse_shapes import CONTRASTS
from vinyljax.legacy.detection.locator import checked_locator, is_later
from vinyljax.legacy.repair.routing import follow_plan
from vinyljax.legacy.repair.weigher import checked_weigher
from vinyljax.models.detector import Detector
from vinyljax.models.folder import StoredModel
from vinyljax.models.model import Model
from vinyljax.models.network import Network

__all__ = ["ChainModel"]


class ChainModel(Model):
    """`locator` and `weigher` are Flax parameters."""

    locator: dict[str, Any]
    verifier: Network  # is a candidate damage?
    standout: Network  # is an impulse more than crackle?
    thresholds: dict[str, float]  # by sensitivity: the least confidence of an event
    weigher: dict[str, Any]  # the repair; empty in version 1, which takes the default model's

    @classmethod
    def from_stored(cls, stored: StoredModel, where: str) -> Self:
        networks, weights = stored.networks, stored.weights
        if "locator" not in weights or "candidate" not in networks or not stored.thresholds:
            raise InputError(f"{where}: needs a locator, a candidate expert and thresholds")
        if "standout" not in networks or networks["standout"].features != CONTRASTS:
            raise InputError(f"{where}: needs a standout network that reads every contrast")
        locator, own = (
            checked_locator(weights["locator"], f"{where}: locator"),
            weights.get("weigher"),
        )
        judges = networks["candidate"], networks["standout"], stored.thresholds
        weigher = checked_weigher(own, f"{where}: weigher") if own else {}
        return cls(*stored.shared_fields, locator, *judges, weigher)

    def to_stored(self) -> StoredModel:
        networks = {"candidate": self.verifier, "standout": self.standout}
        weights = {"locator": self.locator, "weigher": self.weigher}
        parts = self.backend, self.clean_bias, self.training, networks, weights, self.thresholds
        return StoredModel(self.name, "record", *parts, {})

    @property
    def detector(self) -> Detector:
        return CHAIN

    @property
    def own_repair(self) -> Callable[..., Any] | None:
        return partial(follow_plan, self.weigher) if self.weigher else None

    @property
    def thumps_by_rule(self) -> bool:
        """A locator from a folder of version 1 was never taught to find thumps."""
        return not is_later(self.locator)
