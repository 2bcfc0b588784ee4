"""A trained `record` model, and how a model folder holds it."""

from typing import Any, Self

import jax
from flax import struct

from vinyljax.errors import InputError
from vinyljax.models.backend import Backend
from vinyljax.models.folder import StoredModel
from vinyljax.models.network import Network
from vinyljax.record.impulse_shapes import CONTRASTS
from vinyljax.record.locator import checked_locator, is_later
from vinyljax.restoration.weigher import checked_weigher, shipped_weigher

__all__ = ["RecordModel"]


class RecordModel(struct.PyTreeNode):
    """A pytree. `locator` and `weigher` are Flax parameters."""

    locator: dict[str, Any]
    verifier: Network  # is a candidate damage?
    standout: Network  # is an impulse more than crackle?
    thresholds: dict[str, float]  # by sensitivity: the least confidence of an event
    backend: Backend
    clean_bias: dict[str, float]  # by sensitivity: what a clean frame costs the decoder
    weigher: dict[str, Any]  # the repair
    name: str = struct.field(pytree_node=False)
    training: str = struct.field(pytree_node=False)  # the config that made it, as JSON

    @classmethod
    def from_stored(cls, stored: StoredModel, where: str) -> Self:
        """A folder of version 1 has no weigher, and takes the shipped one."""
        networks, weights = stored.networks, stored.weights
        if "locator" not in weights or "candidate" not in networks or not stored.thresholds:
            raise InputError(f"{where}: needs a locator, a candidate expert and thresholds")
        if "standout" not in networks or networks["standout"].features != CONTRASTS:
            raise InputError(f"{where}: needs a standout network that reads every contrast")
        if stored.is_shipped:  # tracing for the shapes would take a fifth of a short run
            locator, weigher = jax.device_put((weights["locator"], weights["weigher"]))
        else:
            locator = checked_locator(weights["locator"], f"{where}: locator")
            own = weights.get("weigher")
            weigher = checked_weigher(own, f"{where}: weigher") if own else shipped_weigher()
        return cls(
            locator,
            networks["candidate"],
            networks["standout"],
            stored.thresholds,
            stored.backend,
            stored.clean_bias,
            weigher,
            stored.name,
            stored.training,
        )

    def to_stored(self) -> StoredModel:
        networks = {"candidate": self.verifier, "standout": self.standout}
        weights = {"locator": self.locator, "weigher": self.weigher}
        parts = self.backend, self.clean_bias, self.training, networks, weights, self.thresholds
        return StoredModel(self.name, "record", *parts)

    @property
    def thumps_by_rule(self) -> bool:
        """A locator from a folder of version 1 was never taught to find thumps."""
        return not is_later(self.locator)
