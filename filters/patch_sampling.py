"""Which patches of which frames the patch network sees."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from framegauge.filters.kernel import Plane, kernel
from framegauge.filters.sampled_frames import PERIOD

PATCH = 64
PATCHES, FIRST_FRAME_PATCHES = 16, 48
"""The first frame gets more, since it may be the only one."""
GRID = 8
"""Patches start on the grid of coding blocks."""
BAR_LEVEL = 20
"""The highest luma of a black bar."""
LATTICE = 4
"""Bars and activity are measured on pixels this far apart."""
ACTIVITY_FLOOR = 1.5
"""Grey levels added to each patch's activity, so that flat areas, where banding shows, keep a chance."""
BORDER = 0.1
"""The share of the picture on each side at which viewers seldom look."""
BORDER_WEIGHT = 0.05
"""Added to a patch's share inside the border, so that one outside still counts a little."""
# The plastic number's inverse powers, which spread points evenly in two dimensions.
SPREAD = (0.7548776662466927, 0.5698402909980532)
KEY_STEP = 0.381966
"""How far the sample keys move from one sampled frame to the next: the golden section, which spreads them evenly."""


@dataclass(frozen=True)
class Sample:
    """Patches of one frame."""

    corners: NDArray[np.int64]
    """(patches, 2): the top and left of each, in pixels."""
    saliences: NDArray[np.float64]
    """How much each weighs in the look of the frame: its contrast, damped near the picture's borders."""
    activity: float
    """The mean difference between pixels four apart, over the picture."""
    picture_share: float
    """The part of the frame that isn't black bars."""
    ranked_corners: NDArray[np.int64]
    """Those of all places, in the order in which they would be drawn. `corners` are the first."""


@kernel
def _bar_depth(lines: Plane) -> int:
    """Return how many lines are black, from the first on. `lines` is luma, or its transpose for the side bars."""
    for depth in range(lines.shape[0]):
        line = lines[depth]
        for x in range(0, line.size, LATTICE):
            if line[x] > BAR_LEVEL:
                return depth
    return int(lines.shape[0])


@kernel
def _activities(luma: Plane, tops: NDArray[np.int64], lefts: NDArray[np.int64]) -> NDArray[np.float64]:
    """Return the mean difference between pixels LATTICE apart in each patch, as (rows, columns) in grey levels.

    luma: (height, width).
    tops, lefts: (rows,) and (columns,), where the patches start, in pixels.
    """
    activities = np.empty((tops.size, lefts.size))
    for row, top in enumerate(tops):
        for column, left in enumerate(lefts):
            total = 0
            for y in range(top + 1, top + PATCH - LATTICE, 2 * LATTICE):
                line, below = luma[y, left : left + PATCH], luma[y + LATTICE, left : left + PATCH]
                for x in range(1, PATCH - LATTICE, LATTICE):
                    total += abs(np.int32(line[x]) - line[x + LATTICE]) + abs(np.int32(line[x]) - below[x])
            activities[row, column] = total / (2 * (PATCH // LATTICE - 1) * (PATCH // LATTICE // 2))
    return activities


@kernel
def _contrasts(luma: Plane, corners: NDArray[np.int64]) -> NDArray[np.float64]:
    """Return each patch's contrast, as (patches,) in grey levels.

    luma: (height, width).
    corners: (patches, 2), the top and left of each, in pixels.

    The contrast is the cubic mean of the Haar details, summed over the scales of 4, 8 and 16 pixels.
    """
    contrasts = np.zeros(len(corners))
    sums = np.empty((PATCH // 2, PATCH // 2), np.float32)
    for patch in range(len(corners)):
        top, left = corners[patch, 0], corners[patch, 1]
        for y in range(PATCH // 2):
            upper, lower = luma[top + 2 * y, left : left + PATCH], luma[top + 2 * y + 1, left : left + PATCH]
            for x in range(PATCH // 2):
                sums[y, x] = (upper[2 * x] + upper[2 * x + 1] + lower[2 * x] + lower[2 * x + 1]) / 2
        for side in (PATCH // 4, PATCH // 8, PATCH // 16):
            down = across = 0.0
            for y in range(side):
                for x in range(side):
                    a, b = sums[2 * y, 2 * x], sums[2 * y, 2 * x + 1]
                    c, d = sums[2 * y + 1, 2 * x], sums[2 * y + 1, 2 * x + 1]
                    sums[y, x] = (a + b + c + d) / 2
                    down += abs((a + b - c - d) / 2) ** 3
                    across += abs((a + c - b - d) / 2) ** 3
            contrasts[patch] += (down / side**2) ** (1 / 3) + (across / side**2) ** (1 / 3)
    return contrasts


def _centrality(starts: NDArray[np.int64], extent: tuple[int, int]) -> NDArray[np.float64]:
    """Return the share of each patch that lies inside the picture's BORDER along one axis.

    starts: (patches,), each patch's first pixel.
    extent: the picture's first pixel, and the one after its last.
    """
    border = BORDER * (extent[1] - extent[0])
    inside = np.minimum(starts + PATCH, extent[1] - border) - np.maximum(starts, extent[0] + border)
    return np.asarray((inside / PATCH).clip(0, 1))


def picture_extent(lines: Plane, origin: int) -> tuple[int, int]:
    """Return the picture's first line on the grid, and the line after its last, without black bars.

    `lines` is luma or its transpose, and `origin` a line of the grid. A nearly black picture gives all lines.
    """
    # Flipping both axes gives rows and columns one array type, so that the kernel is compiled once.
    bar = _bar_depth(lines[:, ::-1])
    start = bar + (origin - bar) % GRID
    end = len(lines) - _bar_depth(lines[::-1, ::-1])
    return (start, end) if end - start >= PATCH else (0, len(lines))


def _starts(extent: tuple[int, int], phase: float) -> NDArray[np.int64]:
    """Return the first pixels of patches that lie side by side within `extent`.

    They are shifted by the part `phase` of the spare room, so that over time they cover the borders too.
    """
    spare = (extent[1] - extent[0]) % PATCH // GRID + 1
    return np.arange(extent[0] + int(phase % 1 * spare) * GRID, extent[1] - PATCH + 1, PATCH)


def sample_patches(luma: Plane, number: int, origin: tuple[int, int] = (0, 0)) -> Sample:
    """Choose the patches of `luma`, (height, width), which is the `number`-th frame that the filter sees.

    A patch's chance grows with its activity, as loss of detail shows where there is detail. Each place has a fixed
    sample key from 0 to 1, and those with the lowest keys for their activity are taken. So two encodes of one source
    are judged on much the same patches, and their order doesn't hang on luck. `origin` is the top and left of a coding
    block, in pixels.
    """
    rows, columns = picture_extent(luma, origin[0]), picture_extent(luma.T, origin[1])
    turn = (number + PERIOD // 2 + 1) // PERIOD
    tops, lefts = _starts(rows, turn * SPREAD[0]), _starts(columns, turn * SPREAD[1])
    activities = _activities(luma, tops, lefts)
    sample_keys = (
        np.arange(tops.size)[:, None] * SPREAD[0] + np.arange(lefts.size) * SPREAD[1] + turn * KEY_STEP + 0.5
    ) % 1
    odds = (sample_keys / (1 - sample_keys) / (activities + ACTIVITY_FLOOR)).ravel()
    order = np.argsort(odds, kind="stable")
    ranked_corners = np.column_stack([tops[order // lefts.size], lefts[order % lefts.size]])
    corners = ranked_corners[: PATCHES if number else FIRST_FRAME_PATCHES]
    centrality = _centrality(corners[:, 0], rows) * _centrality(corners[:, 1], columns)
    saliences = (_contrasts(luma, corners) + 1) * np.cbrt(centrality + BORDER_WEIGHT)
    picture_share = (rows[1] - rows[0]) * (columns[1] - columns[0]) / luma.size
    return Sample(corners, saliences, float(activities.mean()), picture_share, ranked_corners)


def cut_patches(luma: Plane, corners: NDArray[np.int64]) -> Plane:
    """Cut (count, PATCH, PATCH) from `luma`, (height, width). `corners` is (count, 2), each a top and a left."""
    return np.stack([luma[top : top + PATCH, left : left + PATCH] for top, left in corners])


def cut_chroma(chroma: Sequence[Plane], corners: NDArray[np.int64]) -> Plane:
    """Cut (count, 2, PATCH / 2, PATCH / 2) from Cb and Cr, to go with the patches of luma at `corners`."""
    side = PATCH // 2
    return np.array([[plane[top : top + side, left : left + side] for plane in chroma] for top, left in corners // 2])
