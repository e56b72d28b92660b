"""Crété's blur: how little of a picture's variation is lost when it is blurred (Morais 2017, eqs. 2.11 to 2.16)."""

from collections.abc import Sequence

import numpy as np

from framegauge.filters.base import Filter, Frame, Weights
from framegauge.filters.kernel import Plane, kernel
from framegauge.filters.levels import STRETCH
from framegauge.filters.published.sampling import turns

TAPS = 9
REACH = TAPS // 2


@kernel
def _line_sums(leaving: Plane, before: Plane, pixel: Plane, entering: Plane) -> tuple[int, int]:
    """Return the sum of the steps from `before` to `pixel`, and TAPS times the part of it that blurring removes.

    Each argument is a row of luma, at least as long as `pixel`. The sums are in grey levels.

    Two neighbouring means of nine pixels share eight, so their step is that from the pixel `leaving` the window to the
    one `entering` it, over nine. The blurred picture is never made.
    """
    variation = lost = np.int32(0)
    for x in range(pixel.size):
        step = np.int16(np.uint8(max(pixel[x], before[x]) - min(pixel[x], before[x])))
        blurred = np.int16(np.uint8(max(entering[x], leaving[x]) - min(entering[x], leaving[x])))
        variation = np.int32(variation + step)
        lost = np.int32(lost + max(np.int16(TAPS * step - blurred), np.int16(0)))
    return int(variation), int(lost)


@kernel
def _variation(luma: Plane) -> tuple[float, float, float, float]:
    """Return ID_H, ID_V, MD_H and MD_V of `luma`, (height, width), in grey levels.

    They are means over the pixels where the blurring filter fits.
    """
    height, width = luma.shape
    variation_h = variation_v = lost_h = lost_v = 0
    for y in range(height):
        row = luma[y]
        variation, lost = _line_sums(row, row[REACH:], row[REACH + 1 : width - REACH], row[TAPS:])
        variation_h += variation
        lost_h += lost
        if y >= TAPS:
            variation, lost = _line_sums(luma[y - TAPS], luma[y - REACH - 1], luma[y - REACH], row)
            variation_v += variation
            lost_v += lost
    across, down = height * (width - TAPS), (height - TAPS) * width
    return variation_h / across, variation_v / down, lost_h / (TAPS * across), lost_v / (TAPS * down)


class Crete(Filter):
    """The variation and its loss in grey levels, and the blur from 0 to 1. A flat frame has no blur."""

    features = ("crete.variation_h", "crete.variation_v", "crete.lost_h", "crete.lost_v", "crete.blur")

    def __init__(self, height: int, width: int, weights: Weights) -> None:
        super().__init__(height, width, weights)
        self._turns = turns(height, width)

    def measure(self, frame: Frame) -> Sequence[float] | None:
        if not next(self._turns):
            return None
        sums = _variation(frame.luma)
        kept = [1 - lost / variation for variation, lost in zip(sums[:2], sums[2:], strict=True) if variation]
        return [*(value * STRETCH for value in sums), max(kept, default=0.0)]
