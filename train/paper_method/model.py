"""From the paper's cached features to its experts and its whole model."""

import json
from collections.abc import Callable
from dataclasses import asdict
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from train.data.paper_features import PaperFeatures
from train.fitting.backend import Fitted, fit_backend
from train.fitting.network import fit_expert
from train.fitting.router import Scored, fit_flat_router, pooled
from train.paper_method.config import ExpertSettings, PaperConfig
from vinyljax.models.backend import EXPERT_INPUTS, Network, gather_evidence
from vinyljax.models.table import with_lag_and_lead
from vinyljax.paper.descriptors import COUNTS, DESCRIPTORS
from vinyljax.paper.paper_model import ACCEPTED, PaperModel, sparse_evidence
from vinyljax.regimes import EVIDENCE_NAMES
from vinyljax.scoring.frames import class_f1

__all__ = [
    "ROUTER_GROUPS",
    "Experts",
    "expert_counts",
    "expert_f1",
    "fit_baseline",
    "fit_experts",
    "fit_paper",
    "scored",
]

ROUTER_GROUPS = {
    "experts": EXPERT_INPUTS,
    "descriptors": with_lag_and_lead(DESCRIPTORS),
    "counts": with_lag_and_lead(COUNTS),
}
ROUTER_INPUTS = tuple(name for group in ROUTER_GROUPS.values() for name in group)


class Experts(NamedTuple):
    sparse: Network  # on candidates
    burst: Network
    dense: Network

    @property
    def on_frames(self) -> dict[str, Network]:
        return {"burst": self.burst, "dense": self.dense}


def fit_experts(data: PaperFeatures, settings: ExpertSettings, seed: int) -> Experts:
    """Three independent objectives."""
    dense = ROUTER_GROUPS["descriptors"] + ROUTER_GROUPS["counts"]
    burst = (*dense, *sorted(set(data.frames) - {*dense, "live"}))
    sparse = sorted(data.candidates)
    return Experts(
        fit_expert(data.candidates, sparse, data.candidate_targets, settings.sparse, seed),
        fit_expert(data.frames, burst, data.support[..., 1], settings.burst, seed),
        fit_expert(data.frames, dense, data.support[..., 2], settings.dense, seed),
    )


@jax.jit
def _outputs(
    experts: Experts, data: PaperFeatures
) -> tuple[Float[Array, "excerpts hops slots"], Float[Array, "excerpts frames 3"]]:
    def excerpt(one: PaperFeatures) -> tuple[Array, Array]:
        candidates = jnp.where(one.candidate_targets >= 0, experts.sparse(one.candidates), 0)
        table = {**one.frames, "sparse": sparse_evidence(candidates)}
        return candidates, gather_evidence(experts.on_frames, table)

    return jax.lax.map(excerpt, data)


def scored(experts: Experts, data: PaperFeatures) -> Scored:
    """What the router sees of a split.

    Args:
        experts: Those of a `PaperRun`.
        data: From `split_features`.

    Returns:
        The frame table, the experts' evidence and the true labels.
    """
    table = {name: data.frames[name] for name in (*DESCRIPTORS, *COUNTS)}
    return Scored(table, _outputs(experts, data)[1], data.labels)


def expert_counts(experts: Experts, data: PaperFeatures) -> Int[np.ndarray, "excerpts 3 2 2"]:
    """Each expert alone: sparse over candidates, burst and dense over frames."""
    candidates, evidence = map(np.asarray, _outputs(experts, data))
    pairs = [
        (data.candidate_targets, candidates),
        *((data.support[..., index], evidence[..., index]) for index in (1, 2)),
    ]
    # An empty slot's target of -1 falls in no cell.
    cells = [(2 * truth + (found > ACCEPTED)).reshape(len(truth), -1, 1) for truth, found in pairs]
    return np.stack([(own == np.arange(4)).sum(1).reshape(-1, 2, 2) for own in cells], axis=1)


def expert_f1(counts: Int[np.ndarray, "excerpts 3 2 2"]) -> dict[str, float | None]:
    """Pooled over the excerpts; None for an expert that had nothing to find in them."""
    total = counts.sum(0)
    f1 = np.asarray(jax.jit(class_f1)(total))[:, 1].tolist()
    return {name: f1[i] if total[i, 1].any() else None for i, name in enumerate(EVIDENCE_NAMES)}


def fit_paper(
    experts: Experts,
    fit: PaperFeatures,
    validation: PaperFeatures,
    config: PaperConfig,
    announce: Callable[[str], object] = lambda step: None,
) -> tuple[PaperModel, Fitted]:
    """The router, gate and decoder over frozen experts."""
    fitted = fit_backend(
        experts.on_frames,
        scored(experts, fit),
        scored(experts, validation),
        ROUTER_INPUTS,
        config.router,
        config.selection,
        config.seed,
        announce,
    )
    training = json.dumps(asdict(config))
    model = PaperModel(fitted.backend, config.clean_bias, config.name, training, experts.sparse)
    return model, fitted


def fit_baseline(fit: Scored, validation: Scored, config: PaperConfig) -> Network:
    """The flat router, which learns from the same excerpts as the final hierarchy."""
    pool = pooled(fit, validation) if config.router.refit else fit
    return fit_flat_router(pool, ROUTER_INPUTS, config.router.flat, config.seed)
