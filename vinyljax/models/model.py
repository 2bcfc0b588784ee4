"""What every kind of model has, and all that the rest of the package asks of one."""

from collections.abc import Callable
from typing import Any, Self

from flax import struct

from vinyljax.models.backend import Backend
from vinyljax.models.detector import Detector
from vinyljax.models.folder import StoredModel
from vinyljax.surface.estimate import Surface

__all__ = ["Model"]


class Model(struct.PyTreeNode):
    """A pytree whose leaves are the weights."""

    backend: Backend
    clean_bias: dict[str, float]  # by sensitivity: what a clean frame costs the decoder
    name: str = struct.field(pytree_node=False)
    training: str = struct.field(pytree_node=False)  # the config that made it, as JSON
    # None in a model that has no surface network of its own, and uses the shipped one.
    surface: Surface | None = struct.field(default=None, kw_only=True)

    @classmethod
    def from_stored(cls, stored: StoredModel, where: str) -> Self:
        """`where` opens the message of any error."""
        raise NotImplementedError

    def to_stored(self) -> StoredModel:
        raise NotImplementedError

    @property
    def detector(self) -> Detector:
        raise NotImplementedError

    @property
    def own_repair(self) -> Callable[..., Any] | None:
        """Only a folder of version 2 has one. It takes blocks, plan, rate and strength."""
        return None
