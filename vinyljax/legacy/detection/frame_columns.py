"""The columns of the frame table: what the locator saw in each frame, and which events touch it.

More damage raises every column, so that channels can be pooled by their maximum.
"""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from vinyljax.legacy.detection.lanes import Candidates
from vinyljax.legacy.detection.locator import Located
from vinyljax.legacy.dsp.filter_bank import STEP
from vinyljax.models.table import shifted
from vinyljax.regimes import HOP, Kind

__all__ = ["EVENT_COLUMNS", "Columns", "event_columns", "locator_columns"]

Columns = dict[str, Float[Array, " frames"]]

_KINDS = {
    "click": (Kind.CLICK,),
    "burst": (Kind.POP, Kind.SCRATCH, Kind.THUMP),
    "crackle": (Kind.CRACKLE,),
}
EVENT_COLUMNS = tuple(f"event_{name}" for name in (*_KINDS, "standout", "samples"))
# The log odds of standing out are kept between these, and counted from the lower.
_STANDOUT_RANGE = (-4.0, 10.0)


def locator_columns(found: Located) -> Columns:
    logit, kinds = found.logit.max(axis=1), jax.nn.softmax(found.kind_logits)
    size = jnp.where(found.logit > 0, found.log_size, -5.0).max(axis=1)
    chance = jax.nn.sigmoid(logit)
    is_peak = (logit > shifted(logit, -1)) & (logit >= shifted(logit, 1))
    burst = kinds[:, Kind.POP] + kinds[:, Kind.SCRATCH]
    shares = {"click": kinds[:, Kind.CLICK], "burst": burst, "crackle": kinds[:, Kind.CRACKLE]}

    def strongest(steps: Array) -> Array:
        hops = steps.reshape(-1, HOP // STEP).max(axis=1)
        return jnp.maximum(hops[:-1], hops[1:])

    def halves(steps: Array) -> Float[Array, "2 frames"]:
        hops = steps.reshape(-1, HOP // STEP).sum(axis=1)
        return jnp.stack([hops[:-1], hops[1:]])

    def odds(probability: Array) -> Array:
        return jnp.log((probability + 1e-3) / (1 + 1e-3 - probability))

    impulses = halves(chance * is_peak)
    return {
        "located": strongest(logit).clip(-10, 10),
        **{f"located_{name}": odds(strongest(chance * share)) for name, share in shares.items()},
        "located_extent": jnp.log(0.1 + halves(chance).sum(axis=0)),
        "located_burst_extent": jnp.log(0.1 + halves(chance * burst).sum(axis=0)),
        "located_size": strongest(size).clip(-5, 5),
        "impulses": jnp.log1p(impulses.sum(axis=0)),
        "impulses_in_both_halves": jnp.log1p(impulses.min(axis=0)),
    }


def event_columns(
    events: Candidates,
    confidence: Float[Array, " slots"],
    standout: Float[Array, " slots"],
    threshold: Float[Array, ""],
    frames: int,
) -> Columns:
    """`EVENT_COLUMNS`, and `found`: whether a frame has an event that reaches `threshold`."""
    accepted = confidence >= threshold
    values = [
        *(confidence * jnp.isin(events.kind, jnp.array(kinds)) for kinds in _KINDS.values()),
        standout.clip(*_STANDOUT_RANGE) - _STANDOUT_RANGE[0],
        accepted * jnp.log((events.end - events.start).clip(1)),
        accepted,
    ]
    rows = jnp.where(events.filled[:, None], jnp.stack(values, axis=1), 0)
    begun = jax.ops.segment_max(rows, events.start // HOP, frames + 1, indices_are_sorted=True)
    border = HOP * jnp.arange(frames + 1)
    before = (jnp.searchsorted(events.start, border) - 1).clip(0)
    crossing = (events.start[before] < border) & (events.end[before] > border)
    hops = jnp.maximum(begun, rows[before] * crossing[:, None])
    return dict(zip((*EVENT_COLUMNS, "found"), jnp.maximum(hops[:-1], hops[1:]).T, strict=True))
