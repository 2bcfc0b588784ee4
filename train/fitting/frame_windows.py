"""Short windows of excerpts to learn a decoder from, drawn mostly where something happens."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from train.fitting.settings import LearningSettings
from vinyljax.regimes import Regime

__all__ = ["Windows", "draw_windows"]

# Frames on either side that give the router and the decoder context, and are not scored.
CONTEXT = 8
# The share of draws that go to all windows alike, so that any frame can be drawn.
EVEN_SHARE = 0.15


class Windows(NamedTuple):
    """`weights` undo the uneven drawing, so that weighted counts estimate those of all frames."""

    excerpt: Int[np.ndarray, "steps batch 1"]
    frames: Int[np.ndarray, "steps batch length"]
    weights: Float[np.ndarray, "steps batch length"]


def draw_windows(
    labels: Int[np.ndarray, "excerpts frames"],
    posterior: Float[np.ndarray, "excerpts frames 5"],
    settings: LearningSettings,
    rng: np.random.Generator,
) -> Windows:
    """Macro F1 turns on the rare regimes, so favour windows where one is true or suspected."""
    frames = labels.shape[1]
    size = min(settings.window, frames)
    starts = np.arange(0, frames, size)
    rarity = 1 / np.maximum(np.bincount(labels.ravel(), minlength=len(Regime)), 1)
    by_frame = rarity[labels] + posterior @ rarity.astype(np.float32)
    # The root, since drawing in full proportion would leave the quiet windows too heavy.
    importance = np.sqrt(np.add.reduceat(by_frame, starts, axis=1)).ravel()
    chance = EVEN_SHARE / importance.size + (1 - EVEN_SHARE) * importance / importance.sum()

    drawn = rng.choice(chance.size, (settings.steps, settings.batch, 1), p=chance)
    excerpt, window = np.divmod(drawn, len(starts))
    offsets = np.arange(-CONTEXT, size + CONTEXT)
    rows = starts[window] + offsets
    is_scored = (offsets >= 0) & (offsets < size) & (rows < frames)
    weights = is_scored / (chance[drawn] * chance.size)
    return Windows(excerpt, rows.clip(0, frames - 1), weights.astype(np.float32))
