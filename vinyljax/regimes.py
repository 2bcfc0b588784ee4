"""The five regimes, the kinds of event, and the frame grid.

All analysis runs at 44.1 kHz. Frame `t` covers samples `[t * HOP, t * HOP + FRAME)`, and its
label holds for the `HOP` samples around its centre.
"""

from enum import IntEnum
from typing import Any

SAMPLE_RATE = 44_100
FRAME = 1024
HOP = 512
LABEL_OFFSET = (FRAME - HOP) // 2  # where, in its frame, a label starts to hold
EXCERPT_SAMPLES = 15 * SAMPLE_RATE
EXCERPT_FRAMES = 1 + (EXCERPT_SAMPLES - FRAME) // HOP

# A longer flaw than these, in seconds, is a pop and a scratch respectively.
LONGEST_CLICK = 0.001
LONGEST_POP = 0.004
# From this many impulses a second, they are crackle and the stretch is dense.
DENSE_RATE = 40.0


class Regime(IntEnum):
    """What a stretch of a recording suffers from. The value is its class index."""

    CLEAN = 0
    SPARSE = 1
    BURST = 2
    DENSE = 3
    MIXED = 4


class Kind(IntEnum):
    """What one event is. A thump is the low tail that follows a large pop."""

    CLICK = 0
    POP = 1
    SCRATCH = 2
    CRACKLE = 3
    THUMP = 4


class Form(IntEnum):
    """What a flaw of the wear model looks like."""

    IMPULSE = 0
    SWING = 1  # the low tail of a thump, or of an overloaded phono stage
    SCRAPE = 2
    DULL_POP = 3
    DROPOUT = 4


REGIME_NAMES = tuple(regime.name.lower() for regime in Regime)
KIND_NAMES = tuple(kind.name.lower() for kind in Kind)
EVIDENCE_NAMES = ("sparse", "burst", "dense")
SENSITIVITIES = ("gentle", "normal", "strong")


def frame_count(samples: int) -> int:
    """Count the whole frames in that many samples."""
    return max(0, 1 + (samples - FRAME) // HOP)


def frame_at(samples: Any, frames: int) -> Any:
    """Find, for each sample of an array, the frame whose label holds there."""
    return ((samples - LABEL_OFFSET) // HOP).clip(0, frames - 1)


def kind_by_length(samples: Any) -> Any:
    """Name each length of a NumPy or JAX array, at 44.1 kHz, a click, a pop or a scratch."""
    limits = (seconds * SAMPLE_RATE for seconds in (LONGEST_CLICK, LONGEST_POP))
    return sum(1 * (samples >= limit) for limit in limits)
