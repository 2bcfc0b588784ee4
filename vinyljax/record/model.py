"""A trained `record` model, and how a model folder holds it."""

from dataclasses import asdict
from typing import Any, Self

from flax import struct

from vinyljax.config import parse_fields
from vinyljax.errors import InputError
from vinyljax.models.detector import Detector
from vinyljax.models.folder import StoredModel
from vinyljax.models.model import Model
from vinyljax.models.weights import checked_weights
from vinyljax.record.detector import RECORD
from vinyljax.record.network import Sizes, weight_shapes
from vinyljax.record.rules import EventRules

__all__ = ["FRONT_END", "RecordModel"]

FRONT_END = "damage-network"


class RecordModel(Model):
    weights: dict[str, Any]  # the network's Flax parameters
    thresholds: dict[str, float]  # by sensitivity: the least confidence of an event
    sizes: Sizes = struct.field(pytree_node=False)
    rules: EventRules = struct.field(pytree_node=False, default=EventRules())

    @classmethod
    def from_stored(cls, stored: StoredModel, where: str) -> Self:
        if not stored.thresholds:
            raise InputError(f"{where}: needs thresholds")
        arguments = dict(stored.arguments)
        rules = parse_fields(EventRules, arguments.pop("events", {}), f"{where}: arguments: events")
        sizes = parse_fields(Sizes, arguments, f"{where}: arguments")
        own = stored.weights.get("network", {})
        weights = checked_weights(own, weight_shapes(sizes), f"{where}: network")
        return cls(*stored.shared_fields, weights, stored.thresholds, sizes, rules)

    def to_stored(self) -> StoredModel:
        shared = self.name, FRONT_END, self.backend, self.clean_bias, self.training
        arguments = asdict(self.sizes) | {"events": asdict(self.rules)}
        return StoredModel(*shared, {}, {"network": self.weights}, self.thresholds, arguments)

    @property
    def detector(self) -> Detector:
        return RECORD
