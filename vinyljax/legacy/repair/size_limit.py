"""Take out little more than the detector saw, and only part of what it doubts.

A faint tick often lies on a loud attack, and now and then the weigher takes the attack with it.
"""

import numpy as np
from jaxtyping import Float

from vinyljax.regimes import Kind
from vinyljax.spans import event_spans, join_spans, members

__all__ = ["within_size"]

# Times the events' own energy. Chosen on the transfer test and the real-click test.
_MOST_ENERGY = 10.0
# A run under this many samples holds little of an attack, and its size is often guessed too low.
_SHORT = 500
# Under this confidence a short event loses only a share. Half its amplitude is three quarters of a
# flaw's energy, and one quarter of the harm.
_SURE = 0.6


def within_size(
    correction: Float[np.ndarray, " samples"], events: np.ndarray
) -> Float[np.ndarray, " samples"]:
    """Scale down each run of one channel's `events`, if need be. One with no size sets no limit."""
    spans = event_spans(events).clip(0, len(correction))
    runs = join_spans(spans, 0)
    run, at = members(runs)
    stated = np.nan_to_num(events["size"].astype(float) ** 2, nan=1e30) * np.diff(spans)[:, 0]
    owner = np.searchsorted(runs[:, 0], spans[:, 0], side="right") - 1
    leeway = np.maximum(1, _SHORT / np.diff(runs)[:, 0].clip(1)) ** 2
    allowed = _MOST_ENERGY * leeway * np.bincount(owner, stated, len(runs))
    taken = np.bincount(run, correction[at].astype(float) ** 2, len(runs))
    limited = correction.copy()
    limited[at] *= np.sqrt(np.minimum(allowed, taken) / (taken + 1e-300))[run]
    short = np.isfinite(events["size"]) & (np.diff(spans)[:, 0] < _SHORT)
    doubted = short & (events["confidence"] < _SURE) & (events["kind"] != Kind.THUMP)
    event, at = members(spans[doubted])
    limited[at] *= events["confidence"][doubted][event] / _SURE
    return limited
