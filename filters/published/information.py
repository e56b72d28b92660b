"""Spatial and temporal information (ITU-T P.910), and the frame differences of Silva (2015, eqs. 14 to 16)."""

import math
from collections.abc import Sequence

import numpy as np

from framegauge.filters.base import Filter, Frame, Weights
from framegauge.filters.kernel import Plane, kernel
from framegauge.filters.levels import STRETCH
from framegauge.filters.published.sobel import sobel_at

STILL_DIFFERENCE = 0.1
"""Grey levels. A smaller mean difference counts as this much in the ratio, which a freeze would make infinite."""


@kernel
def _gradient_spread(luma: Plane) -> float:
    """Return the standard deviation of the Sobel magnitude inside `luma`, (height, width)."""
    height, width = luma.shape
    total = squares = 0.0
    for y in range(1, height - 1):
        above, row, below = luma[y - 1], luma[y], luma[y + 1]
        for x in range(width - 2):
            across, down = sobel_at(above, row, below, x)
            square = across * across + down * down
            total += np.sqrt(square)
            squares += float(square)
    count = (height - 2) * (width - 2)
    return math.sqrt(max(squares / count - (total / count) ** 2, 0.0))


@kernel
def _difference_moments(luma: Plane, previous: Plane) -> tuple[float, float]:
    """Return the standard deviation and the mean magnitude of the difference of two frames, in grey levels.

    luma, previous: (height, width).
    """
    total = magnitudes = squares = 0
    for y in range(luma.shape[0]):
        now, before = luma[y], previous[y]
        row_total = row_magnitudes = row_squares = np.int32(0)
        for x in range(now.size):
            difference = np.int32(np.int32(now[x]) - np.int32(before[x]))
            row_total = np.int32(row_total + difference)
            row_magnitudes = np.int32(row_magnitudes + abs(difference))
            row_squares = np.int32(row_squares + difference * difference)
        total += int(row_total)
        magnitudes += int(row_magnitudes)
        squares += int(np.uint32(row_squares))
    return math.sqrt(max(squares / luma.size - (total / luma.size) ** 2, 0.0)), magnitudes / luma.size


class Spatial(Filter):
    """SI: the standard deviation of the Sobel magnitude."""

    features = ("spatial.information",)

    def measure(self, frame: Frame) -> Sequence[float]:
        return (_gradient_spread(frame.luma) * STRETCH,)


class Temporal(Filter):
    """TI, the standard deviation of the frame difference; its mean magnitude MAD; and MAD over that of the pair before.

    The first pair has a ratio of 1.
    """

    features = ("temporal.information", "temporal.mad", "temporal.mad_ratio")

    def __init__(self, height: int, width: int, weights: Weights) -> None:
        super().__init__(height, width, weights)
        self._earlier: float | None = None

    def measure(self, frame: Frame) -> Sequence[float] | None:
        if frame.previous is None:
            return None
        spread, mad = (moment * STRETCH for moment in _difference_moments(frame.luma, frame.previous))
        floored = max(mad, STILL_DIFFERENCE)
        ratio, self._earlier = floored / (self._earlier or floored), floored
        return spread, mad, ratio
