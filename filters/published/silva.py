"""The two measures of blur that Silva takes from Wang: activity and zero crossings (2015, eqs. 6 to 13)."""

from collections.abc import Sequence

import numpy as np

from framegauge.filters.base import Filter, Frame
from framegauge.filters.kernel import Plane, kernel
from framegauge.filters.levels import STRETCH
from framegauge.filters.published.wang import BLOCK, absolute_difference, border_steps


@kernel
def _turns(before: Plane, pixel: Plane, after: Plane) -> int:
    """Count the places where the step to `pixel` and the step from it have opposite signs.

    Each argument is a row of luma, at least as long as `after`.
    """
    count = np.int32(0)
    for x in range(after.size):
        count = np.int32(count + ((pixel[x] > max(before[x], after[x])) | (pixel[x] < min(before[x], after[x]))))
    return int(count)


@kernel
def _steps_and_turns(luma: Plane) -> tuple[float, float]:
    """Return the mean step between neighbours in grey levels, and the share of pixels at a zero crossing.

    Each is averaged over both directions of `luma`, (height, width).
    """
    height, width = luma.shape
    steps_h = steps_v = turns_h = turns_v = 0
    for y in range(height):
        row = luma[y]
        steps_h += absolute_difference(row[1:], row)
        turns_h += _turns(row, row[1:], row[2:])
        if y >= 1:
            steps_v += absolute_difference(row, luma[y - 1])
        if y >= 2:
            turns_v += _turns(luma[y - 2], luma[y - 1], row)
    step = steps_h / (height * (width - 1)) + steps_v / (width * (height - 1))
    turns = turns_h / (height * (width - 2)) + turns_v / (width * (height - 2))
    return step / 2, turns / 2


class Silva(Filter):
    """A in grey levels, which is negative where block borders hold most of the steps, and Z from 0 to 1."""

    features = ("silva.activity", "silva.zero_crossings")

    def measure(self, frame: Frame) -> Sequence[float]:
        step, turns = _steps_and_turns(frame.luma)
        return (BLOCK / (BLOCK - 1) * step - sum(border_steps(frame.luma)) / 2) * STRETCH, turns
