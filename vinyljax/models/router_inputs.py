"""The 50 router inputs that are derived from the experts' evidence."""

from itertools import combinations

import jax.numpy as jnp
from jax.scipy.special import entr
from jaxtyping import Array, Float

from vinyljax.models.context import neighbours, shifted
from vinyljax.regimes import EVIDENCE_NAMES

__all__ = ["EXPERT_INPUTS", "expert_inputs"]

RADII = (2, 4)
ACTIVE = 0.5

_TEMPORAL = (
    "",
    "_before",
    "_after",
    *(f"_{statistic}{radius}" for radius in RADII for statistic in ("mean", "std", "min", "max")),
    "_change",
    "_bend",
    "_transitions",
)
_PAIRS = tuple(combinations(range(len(EVIDENCE_NAMES)), 2))

EXPERT_INPUTS = (
    *(name + suffix for suffix in _TEMPORAL for name in EVIDENCE_NAMES),
    "largest",
    "second_largest",
    "margin",
    "entropy",
    *(f"{EVIDENCE_NAMES[a]}_minus_{EVIDENCE_NAMES[b]}" for a, b in _PAIRS),
    "agreement",
)


def expert_inputs(evidence: Float[Array, "frames 3"]) -> dict[str, Float[Array, " frames"]]:
    """The paper's p, u, c and i for one excerpt, under the names `EXPERT_INPUTS`."""
    before, after = shifted(evidence, -1), shifted(evidence, 1)
    temporal = [evidence, before, after]
    for radius in RADII:
        around = neighbours(evidence, radius)
        # Without the floor, a constant stretch would have no gradient.
        spread = jnp.sqrt(around.var(1) + 1e-16)
        temporal += [around.mean(1), spread, around.min(1), around.max(1)]
    active = neighbours(evidence > ACTIVE, RADII[-1])
    flips = active[:, 1:] != active[:, :-1]
    temporal += [evidence - before, before - 2 * evidence + after, flips.mean(1)]

    sparse, burst, dense = evidence.T
    impulsive = jnp.maximum(sparse, burst)
    largest = jnp.maximum(impulsive, dense)
    second = jnp.clip(dense, jnp.minimum(sparse, burst), impulsive)
    shares = (evidence + 1e-6) / (evidence + 1e-6).sum(1, keepdims=True)
    columns = [
        *jnp.concatenate(temporal, axis=1).T,
        largest,
        second,
        largest - second,
        entr(shares).sum(1) / jnp.log(len(EVIDENCE_NAMES)),
        *(evidence[:, a] - evidence[:, b] for a, b in _PAIRS),
        impulsive * dense,
    ]
    return dict(zip(EXPERT_INPUTS, columns, strict=True))
