"""The ways to route what was found: by its regimes, by the true ones, or by none."""

from dataclasses import replace

import numpy as np
from jaxtyping import Float, Int

import vinyljax
from vinyljax.damage import DamageMap, Segment
from vinyljax.regimes import SAMPLE_RATE
from vinyljax.scoring.against_truth import with_labels

__all__ = ["our_repairs", "without_routing"]

Audio = Float[np.ndarray, "samples *channels"]


def without_routing(audio: Audio, damage: DamageMap, model: str) -> dict[str, Audio]:
    """One operator everywhere: the network's estimate is taken out in the events, or throughout."""

    def as_if(regime: str) -> Audio:
        whole = (Segment(0, damage.source.seconds, regime, 1),)
        unrouted = replace(damage, segments=whole, noise=None)
        return vinyljax.repair(audio, SAMPLE_RATE, model=model, damage=unrouted).audio

    return {"in events only": as_if("sparse"), "throughout": as_if("dense")}


def our_repairs(
    audio: Audio, labels: Int[np.ndarray, " frames"], model: str, alone: bool
) -> dict[str, Audio]:
    """All of them start from the same detected events."""
    routed, damage = vinyljax.repair(audio, SAMPLE_RATE, model=model)
    if not alone:
        return {"routed": routed}
    truly = vinyljax.repair(audio, SAMPLE_RATE, model=model, damage=with_labels(damage, labels))
    unrouted = without_routing(audio, damage, model)
    return {"routed": routed, "routed by the true labels": truly.audio, **unrouted}
