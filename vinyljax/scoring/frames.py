"""Frame-level scores. Confusion counts have the truth in rows and the prediction in columns.

Everything works under `jit` and `vmap`, and takes any leading axes on the counts.

>>> counts = confusion(jnp.array([0, 0, 1]), jnp.array([0, 1, 1]), classes=2)
>>> round(float(macro_f1(counts)), 3)
0.667
"""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike
from jaxtyping import Array, Float, Int, Num

from vinyljax.regimes import REGIME_NAMES, Regime

_TO_FOUR_CLASSES = np.eye(4, dtype=np.int32)[[0, 1, 1, 2, 3]]


@partial(jax.jit, static_argnames="classes")
def confusion(
    truth: ArrayLike, predicted: ArrayLike, classes: int = len(Regime)
) -> Int[Array, "classes classes"]:
    """Count each pair of a true and a predicted class, over all axes of the two arrays."""
    pairs = jnp.asarray(truth, jnp.int32) * classes + jnp.asarray(predicted, jnp.int32)
    return jnp.bincount(pairs.ravel(), length=classes * classes).reshape(classes, classes)


def class_f1(counts: Num[Array, "*batch classes classes"]) -> Float[Array, "*batch classes"]:
    """Compute each class's F1. A class that is neither present nor predicted scores 0."""
    hits = jnp.diagonal(counts, axis1=-2, axis2=-1)
    total = counts.sum(-1) + counts.sum(-2)
    return 2 * hits / jnp.where(total > 0, total, 1)


def macro_f1(counts: Num[Array, "*batch classes classes"]) -> Float[Array, "*batch"]:
    """Compute the plain mean of the classes' F1.

    Args:
        counts: Confusion matrices, with the truth in rows.

    Returns:
        A score from 0 to 1 for each matrix.

    >>> float(macro_f1(jnp.array([[4, 0], [0, 0]])))
    0.5
    """
    return class_f1(counts).mean(-1)


def four_class(counts: Num[Array, "*batch 5 5"]) -> Num[Array, "*batch 4 4"]:
    """Merge sparse and burst into one impulsive class."""
    merge = jnp.asarray(_TO_FOUR_CLASSES)
    return jnp.einsum("ia,...ij,jb->...ab", merge, counts, merge, precision="highest")


def soft_macro_f1(
    truth: Int[Array, "*frames"],
    probabilities: Float[Array, "*frames classes"],
    weights: ArrayLike = 1.0,
) -> Float[Array, ""]:
    """Compute the macro F1 of the expected counts, which has gradients.

    Args:
        truth: Each frame's class.
        probabilities: The probability of each class in each frame, as from `marginals`.
        weights: How much each frame counts.

    Returns:
        A score from 0 to 1.

    >>> float(soft_macro_f1(jnp.array([0, 1]), jnp.full((2, 2), 0.5)))
    0.5
    """
    classes = probabilities.shape[-1]
    rows = jax.nn.one_hot(truth, classes) * jnp.asarray(weights)[..., None]
    flat = (values.reshape(-1, classes) for values in (rows, probabilities))
    return macro_f1(jnp.einsum("fi,fj->ij", *flat, precision="highest"))


@jax.jit
def count_scores(counts: Num[Array, "*batch 5 5"]) -> dict[str, Any]:
    """Compute every score that follows from the counts alone, overall and for each regime."""
    f1, support = class_f1(counts), counts.sum(-1)
    hits = jnp.diagonal(counts, axis1=-2, axis2=-1)
    by_regime = {
        "f1": f1,
        "precision": hits / jnp.maximum(counts.sum(-2), 1),
        "recall": hits / jnp.maximum(support, 1),
        "support": support,
    }
    return {
        "macro_f1": macro_f1(counts),
        "four_class_macro_f1": macro_f1(four_class(counts)),
        "weighted_f1": (f1 * support).sum(-1) / support.sum(-1),
        "micro_f1": hits.sum(-1) / support.sum(-1),
    } | {
        name: dict(zip(REGIME_NAMES, jnp.unstack(values, axis=-1), strict=True))
        for name, values in by_regime.items()
    }


@jax.jit
def _scores(truth: ArrayLike, predicted: ArrayLike) -> dict[str, Any]:
    counts = confusion(truth, predicted)
    transitions = jnp.count_nonzero(jnp.diff(jnp.asarray(predicted)))
    return count_scores(counts) | {"transitions": transitions, "confusion": counts}


def evaluate(truth: ArrayLike, predicted: ArrayLike) -> dict[str, Any]:
    """Compute every score of `(excerpts, frames)` regime labels, as plain Python values."""
    return jax.tree.map(lambda score: score.tolist(), _scores(truth, predicted))
