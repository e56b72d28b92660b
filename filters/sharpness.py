"""How strong a picture's strongest detail is at each scale. Blur removes it from the finest scale upwards."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from framegauge.filters.base import Filter, Frame
from framegauge.filters.kernel import Plane, kernel
from framegauge.filters.patch_sampling import picture_extent

SCALES = 7
"""Of 1, 2, 4 and so on pixels."""
LINES = 24
"""The rows that are read, and as many columns."""
MARGIN = 8
"""Pixels left out on each side, where a black bar rings or a camera leaves a line."""


@kernel
def _add_curvatures(lines: Plane, sums: NDArray[np.float64], counts: NDArray[np.float64]) -> None:
    """Add up the fourth powers of the second differences along `lines`, (count, length), at each scale.

    sums, counts: (SCALES,), added to. Each scale has the means of pairs of the one before.
    """
    levels = np.empty(lines.shape[1], np.float32)
    for number in range(len(lines)):
        length = lines.shape[1]
        for x in range(length):
            levels[x] = lines[number, x]
        for scale in range(SCALES):
            total = np.float32(0)
            for x in range(length - 2):
                curvature = levels[x] - np.float32(2) * levels[x + 1] + levels[x + 2]
                total += (curvature * curvature) * (curvature * curvature)
            sums[scale] += total
            counts[scale] += max(length - 2, 0)
            length //= 2
            for x in range(length):
                levels[x] = (levels[2 * x] + levels[2 * x + 1]) * np.float32(0.5)


class Sharpness(Filter):
    """Measures the picture's curvature at each scale, in grey levels, without its black bars.

    The mean is of fourth powers, so that a small sharp subject counts against a large soft ground.
    """

    features = tuple(f"sharpness.scale_{scale}" for scale in range(SCALES))
    view = "sampled"

    def measure(self, frame: Frame) -> Sequence[float]:
        (top, bottom), (left, right) = picture_extent(frame.luma, 0), picture_extent(frame.luma.T, 0)
        picture = frame.luma[top + MARGIN : bottom - MARGIN, left + MARGIN : right - MARGIN]
        sums, counts = np.zeros(SCALES), np.zeros(SCALES)
        for lines in (picture, picture.T):
            step = max(len(lines) // LINES, 1)
            _add_curvatures(np.ascontiguousarray(lines[step // 2 :: step]), sums, counts)
        return list((sums / np.maximum(counts, 1)) ** 0.25)
