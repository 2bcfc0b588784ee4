"""A trained `paper` model, and how a model folder holds it."""

from typing import Self

from vinyljax.errors import InputError
from vinyljax.models.detector import Detector
from vinyljax.models.folder import StoredModel
from vinyljax.models.model import Model
from vinyljax.models.network import Network
from vinyljax.paper.detector import PAPER

__all__ = ["PaperModel"]


class PaperModel(Model):
    """The burst and dense experts work on frames, and so belong to `backend`."""

    sparse_expert: Network  # judges the candidates

    @classmethod
    def from_stored(cls, stored: StoredModel, where: str) -> Self:
        if "candidate" not in stored.networks or "burst" not in stored.backend.experts:
            raise InputError(f"{where}: the paper's front end needs a candidate and burst expert")
        return cls(*stored.shared_fields, stored.networks["candidate"])

    def to_stored(self) -> StoredModel:
        networks = {"candidate": self.sparse_expert}
        parts = self.backend, self.clean_bias, self.training
        return StoredModel(self.name, "paper", *parts, networks, {}, {}, {})

    @property
    def detector(self) -> Detector:
        return PAPER
