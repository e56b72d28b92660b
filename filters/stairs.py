"""Stairs: flat stretches that follow one another a step apart, as they do across the bands of a gradient.

In a healthy picture, high steps between flat stretches are rarer than low ones, and seldom come in a row. The panels
of a screen and the areas of a drawing lie in no order, or have an outline between them.
"""

from collections.abc import Sequence

import numpy as np

from framegauge.filters.base import Filter, Frame
from framegauge.filters.kernel import Float32s, Plane, kernel

LINES = 48
"""About how many rows are read, and how many columns."""
TREAD_PIXELS, TREAD_LEVELS = 5, 2
"""A tread is a stretch of at least this length, whose levels differ by no more than the second."""
RISER_PIXELS, OVERSHOOT_LEVELS = 4, 3
"""A step leads from a tread to the next within this many pixels, which stay this close to the levels between them."""
LOW_STEP, HIGH_STEP, HIGHEST_STEP = 4.5, 6.0, 36.0
"""In grey levels. A step below the first is part of a slope, and one above the last is the edge of a thing."""
GRID = 8
"""Steps on this grid of pixels are the edges of coarsely coded blocks, and are left out."""
TONES = 32
"""The ranges of grey levels in which the stairs are counted apart."""
LOW, SLOPES, PIXELS = range(3)


@kernel
def _count_steps(luma: Plane, stairs: Float32s, counts: Float32s) -> None:
    """Count along some rows of `luma`, (height, width).

    stairs: (TONES,), the high steps that follow a like one, by the level between the two. Added to.
    counts: (3,), the LOW steps, SLOPES and PIXELS. Added to.
    """
    stride, width = max(luma.shape[0] // LINES, 1), luma.shape[1]
    for y in range(stride // 2, luma.shape[0], stride):
        row, start, last_end, last_level, last_step = luma[y], 0, -width, 0.0, 0.0
        counts[PIXELS] += width
        while start < width:
            lowest = highest = total = np.int64(row[start])
            end = start + 1
            while end < width and max(highest, row[end]) - min(lowest, row[end]) <= TREAD_LEVELS:
                lowest, highest, total = min(lowest, row[end]), max(highest, row[end]), total + row[end]
                end += 1
            if end - start < TREAD_PIXELS:
                start += 1
                continue
            level = total / (end - start)
            step = level - last_level if start - last_end <= RISER_PIXELS else 0.0
            for x in range(last_end, start if step else last_end):
                if abs(row[x] - (level + last_level) / 2) > abs(level - last_level) / 2 + OVERSHOOT_LEVELS:
                    step = 0.0
            is_high = HIGH_STEP < abs(step) <= HIGHEST_STEP
            if step and (start % GRID or last_end % GRID):
                stairs[int(last_level) * TONES // 256] += is_high and 0.5 < last_step / step < 2
                counts[LOW] += LOW_STEP <= abs(step) <= HIGH_STEP
                counts[SLOPES] += abs(step) < LOW_STEP
            start, last_end, last_level, last_step = end, end, level, step * is_high


class Stairs(Filter):
    """Counts the steps between flat stretches, along some rows and columns. Counts are per 1,000 pixels."""

    features = (
        "stairs.high",  # High steps that follow one of the same direction and a like height.
        "stairs.low",  # Steps that are a little lower than those.
        "stairs.slopes",  # Steps of a few levels, as a smooth gradient has.
        "stairs.tones",  # Over how many TONES the high ones are spread, as a perplexity. Nested panels have one or two.
    )
    view = "sampled"

    def measure(self, frame: Frame) -> Sequence[float]:
        stairs, counts = np.zeros(TONES, np.float32), np.zeros(3, np.float32)
        for plane in (frame.luma, frame.luma.T):
            _count_steps(plane, stairs, counts)
        shares = stairs[stairs > 0] / max(stairs.sum(), 1)
        per_thousand = (float(1000 * count / counts[PIXELS]) for count in (stairs.sum(), counts[LOW], counts[SLOPES]))
        return *per_thousand, float(np.exp(-shares @ np.log(shares)))
