"""How much the picture changes from frame to frame, apart from its noise."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from framegauge.filters.base import Filter, Frame, Weights
from framegauge.filters.kernel import Plane, kernel

SIDE = 4
"""Of the cells, in pixels. Averaging them blurs about as much as VMAF does before it measures motion."""
ROWS = 24
"""About how many rows of cells are read."""


@kernel
def _difference(luma: Plane, previous: Plane, step: int, sums: NDArray[np.int16]) -> float:
    """Return the mean absolute change of the cells' means, in grey levels.

    luma, previous: (height, width), this frame and the one before. A row of cells starts every `step` lines.
    sums: (width,) of int16, scratch space.
    """
    total = cells = 0
    for top in range(step // 2, luma.shape[0] - SIDE + 1, step):
        sums[:] = 0
        row = np.int32(0)
        for y in range(top, top + SIDE):
            now, then = luma[y], previous[y]
            for x in range(now.size):
                sums[x] += np.int16(np.int16(now[x]) - np.int16(then[x]))
        for cell in range(sums.size // SIDE):
            at = np.uint32(cell * SIDE)
            row = np.int32(row + abs(sums[at] + sums[at + 1] + sums[at + 2] + sums[at + 3]))
        total, cells = total + int(row), cells + sums.size // SIDE
    return total / (cells * SIDE**2)


class Motion(Filter):
    """Measures the change of the blurred picture, which hides loss from a viewer."""

    features = ("motion.smooth",)
    view = "strips"

    def __init__(self, height: int, width: int, weights: Weights) -> None:
        super().__init__(height, width, weights)
        self._sums = np.empty(width, np.int16)

    def measure(self, frame: Frame) -> Sequence[float] | None:
        if frame.previous is None:
            return None
        return [_difference(frame.luma, frame.previous, max(self.height // ROWS, SIDE) | 1, self._sums)]
