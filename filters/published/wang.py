"""Wang's blockiness: the steps across the borders of the 8x8 grid (Morais 2017, eq. 2.8)."""

from collections.abc import Sequence

import numpy as np

from framegauge.filters.base import Filter, Frame
from framegauge.filters.kernel import Plane, kernel
from framegauge.filters.levels import STRETCH

BLOCK = 8


@kernel
def absolute_difference(first: Plane, second: Plane) -> int:
    """Return the sum of absolute differences between two rows of luma, over the length of `first`."""
    total = np.int32(0)
    for x in range(first.size):
        total = np.int32(total + abs(np.int32(np.int32(first[x]) - np.int32(second[x]))))
    return int(total)


@kernel
def border_steps(luma: Plane) -> tuple[float, float]:
    """Return the mean step in grey levels between blocks that lie side by side, and between those one above the other.

    luma: (height, width).
    """
    height, width = luma.shape
    columns, rows = width // BLOCK - 1, height // BLOCK - 1
    across = down = 0
    for y in range(height):
        row = luma[y, BLOCK - 1 :]
        for border in range(columns):
            across += int(abs(np.int64(row[border * BLOCK + 1]) - np.int64(row[border * BLOCK])))
    for border in range(1, rows + 1):
        down += absolute_difference(luma[border * BLOCK], luma[border * BLOCK - 1])
    return across / (height * columns), down / (width * rows)


class Wang(Filter):
    """B_h and B_v, in grey levels."""

    features = ("wang.blockiness_h", "wang.blockiness_v")

    def measure(self, frame: Frame) -> Sequence[float]:
        return [step * STRETCH for step in border_steps(frame.luma)]
