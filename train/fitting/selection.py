"""Choose the gate and the penalties on validation data, one setting's grid at a time."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Array, Float, Int

from train.fitting.settings import SelectionSettings
from vinyljax.decoding.penalties import CostMatrix, Penalties
from vinyljax.decoding.viterbi import Decoder, Gate, SoftGate, decode
from vinyljax.regimes import REGIME_NAMES
from vinyljax.scoring.bulk import evaluate_decoders
from vinyljax.scoring.frames import class_f1

__all__ = ["Selection", "decode_excerpts", "judge", "select_decoder"]

decode_excerpts = jax.jit(jax.vmap(decode, in_axes=(None, None, 0, 0)))


class Selection(NamedTuple):
    """`objective` is validation macro F1, less the weighted shortfall from the floors."""

    gate: Gate | SoftGate
    penalties: Penalties | CostMatrix
    meets_floors: bool
    objective: float
    macro_f1: float

    @property
    def decoder(self) -> Decoder:
        return Decoder(self.gate, self.penalties)

    @property
    def merit(self) -> tuple[bool, float]:
        """One that meets every floor beats any that does not; then the objective decides."""
        return self.meets_floors, self.objective


def judge(
    decoders: Sequence[Decoder],
    posterior: Float[Array, "excerpts frames 5"],
    evidence: Float[Array, "excerpts frames 3"],
    labels: Int[np.ndarray, "excerpts frames"],
    settings: SelectionSettings,
) -> list[Selection]:
    """How each decoder does on these excerpts."""
    counts = evaluate_decoders(decoders, posterior, evidence, labels).confusion.sum(1)
    floors = np.array([settings.floors.get(name, 0.0) for name in REGIME_NAMES])
    judged = []
    for decoder, f1 in zip(decoders, np.asarray(jax.jit(class_f1)(counts)), strict=True):
        shortfall, macro = float(np.maximum(floors - f1, 0).sum()), float(f1.mean())
        objective = macro - settings.shortfall_weight * shortfall
        judged.append(Selection(*decoder, shortfall == 0, objective, macro))
    return judged


def _decoder(values: dict[str, Any]) -> Decoder:
    gate = Gate(*(values[name] for name in Gate._fields))
    return Decoder(gate, Penalties(*(values[name] for name in Penalties._fields)))


def select_decoder(
    posterior: Float[Array, "excerpts frames 5"],
    evidence: Float[Array, "excerpts frames 3"],
    labels: Int[np.ndarray, "excerpts frames"],
    settings: SelectionSettings,
) -> Selection:
    """Coordinate ascent from the point of the grid that is nearest to the paper's constants."""
    start = Gate()._asdict() | Penalties()._asdict()
    for name, values in settings.grid.items():
        start[name] = values[np.abs(np.subtract(values, start[name])).argmin()]
    (best,) = judge([_decoder(start)], posterior, evidence, labels, settings)
    for _ in range(settings.rounds):
        before = best
        for name, values in settings.grid.items():
            held = best.gate._asdict() | best.penalties._asdict()
            decoders = [_decoder(held | {name: value}) for value in values]
            tried = judge(decoders, posterior, evidence, labels, settings)
            best = max([best, *tried], key=lambda one: one.merit)
        if best is before:
            break
    return best
