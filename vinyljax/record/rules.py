"""The numbers that turn the network's marks into events. A model folder stores them."""

from dataclasses import astuple, dataclass

import numpy as np

__all__ = ["EventRules"]


@dataclass(frozen=True)
class EventRules:
    """A folder that leaves one out has its default, so no default may ever change.

    Attributes:
        edge: An event lasts while its marks stay above this share of the threshold.
        flaw_gap: Runs with fewer marks than this between them are one flaw.
        thump_gap: Likewise for thumps, in steps.
        least_thump: The chance that a thump needs at any sensitivity.
        around_steps: To each side of a flaw, the steps of music that its peak is held against.
        most_weight: The most by which standing out of that music multiplies a flaw's odds.
        extent: A flaw lasts while its damage has this share of its peak.
        tail_marks: How far past its marks that may go.
        flaw_room: The samples added before and after a flaw, in which the repair fades.
        thump_room: Likewise for a thump.
        short_run: A damaged stretch of up to this many frames needs an event in it.
        dense_reach: Longer crackle needs one only within this many frames.
    """

    edge: float = 0.6
    flaw_gap: int = 2
    thump_gap: int = 8
    least_thump: float = 0.5
    around_steps: int = 4
    most_weight: float = 2.0
    extent: float = 0.05
    tail_marks: int = 24
    flaw_room: tuple[int, int] = (10, 12)
    thump_room: tuple[int, int] = (128, 1024)
    short_run: int = 6
    dense_reach: int = 43

    def __post_init__(self) -> None:
        values = np.hstack(astuple(self))
        if values.min() <= 0 or values.max() > 10_000:
            raise ValueError("each must be above 0 and at most 10,000")
        if max(self.edge, self.least_thump, self.extent) > 1 or self.tail_marks < 3:
            raise ValueError("a share or a chance must be at most 1, and tail_marks at least 3")
