"""The numbers that turn the network's marks into events. A model folder stores them."""

from dataclasses import astuple, dataclass

import numpy as np


@dataclass(frozen=True)
class EventRules:
    """A folder that leaves one out has its default, so no default may ever change.

    Attributes:
        edge: An event lasts while its marks stay above this share of the threshold.
        flaw_gap: Runs with fewer marks than this between them are one flaw.
        thump_gap: Likewise for thumps, in steps.
        least_thump: The chance that a thump needs at any sensitivity.
        extent: A flaw lasts while its damage has this share of its peak.
        tail_marks: How far past its marks that may go.
        flaw_room: The samples added before and after a flaw, in which the repair fades.
        thump_room: Likewise for a thump.
    """

    edge: float = 0.6
    flaw_gap: int = 2
    thump_gap: int = 8
    least_thump: float = 0.5
    extent: float = 0.05
    tail_marks: int = 24
    flaw_room: tuple[int, int] = (10, 12)
    thump_room: tuple[int, int] = (128, 1024)

    def __post_init__(self) -> None:
        values = np.hstack(astuple(self))
        if values.min() <= 0 or values.max() > 10_000:
            raise ValueError("each must be above 0 and at most 10,000")
        if max(self.edge, self.least_thump, self.extent) > 1 or self.tail_marks < 3:
            raise ValueError("a share or a chance must be at most 1, and tail_marks at least 3")
