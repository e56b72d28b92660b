"""Which features a detector reads, where the generations measure the same quantity with different filters."""

import math
from dataclasses import dataclass

from framegauge.judge.faults.frames import MarkedFrame


@dataclass(frozen=True, kw_only=True)
class FeatureNames:
    """The name of the feature that holds each quantity. Levels and differences are in grey levels."""

    level: str
    """The mean luma."""
    detail: str
    """The mean gradient."""
    lit: str
    """The share of the picture that is not black."""
    moving: str
    """The share of the picture that differs from the frame before."""
    change: str
    """How much the pixels differ from those of the frame before."""
    shift: str
    """How much the cells' mean levels differ from those of the frame before. Coding noise hardly moves it."""
    likeness: str
    """The correlation with the frame before."""
    flicker: str
    """The share of the picture whose level steps to and fro."""
    hard_edges: str
    """The share of gradients that are hard. It is high in screens and drawings."""
    loss_chance: str
    """The chance that packet loss has damaged the frame before."""
    loss_lasted: str
    """If the frame before is damaged, the chance that the one before that was too."""
    loss_repaired: str
    """If the frame before is clean, the chance that the one before that was damaged."""
    loss_extent: str
    """If the frame before is damaged, the square root of the share of its blocks that are."""

    def motion(self, frame: MarkedFrame) -> float:
        """How much the frame differs from the one before, in grey levels: the geometric mean of change and shift."""
        return math.sqrt(frame[self.change] * frame[self.shift])
