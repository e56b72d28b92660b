"""Morais's packet-loss features: block DCTs of the frame difference and of the Sobel image (2017, section 3.2)."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from framegauge.filters.base import Filter, Frame, Weights
from framegauge.filters.kernel import Float32s, Plane, kernel
from framegauge.filters.levels import STRETCH
from framegauge.filters.published.dct import CELL, dct_basis, low_frequencies, vertical_frequencies
from framegauge.filters.published.sampling import turns
from framegauge.filters.published.sobel import edge_image
from framegauge.filters.published.wang import absolute_difference

Mask = NDArray[np.bool_]
DC_STEP = 50.0
"""Eq. 3.6: how far the DC coefficient of an edge block is from that of the block below."""
AC_SUM = 50.0
"""What the first five AC coefficients of an edge block exceed."""
AREA = 64
"""The side of the area that is selected around an edge block."""
LARGE = 32


@kernel
def _difference_image(luma: Plane, previous: Plane, difference: Plane) -> None:
    """Fill `difference` with |luma - previous|. All three are (height, width), in grey levels."""
    for y in range(luma.shape[0]):
        now, before, line = luma[y], previous[y], difference[y]
        for x in range(line.size):
            line[x] = max(now[x], before[x]) - min(now[x], before[x])


@kernel
def _select_areas(dc: Float32s, ac: Float32s) -> Mask:
    """Mark the 8x8 blocks in the areas that are centred on the top left corners of edge blocks.

    dc, ac: (rows, columns) of 8x8 blocks, from `low_frequencies`. The mask that is returned has the same shape.
    """
    reach = AREA // CELL // 2
    rows, columns = dc.shape
    selected = np.zeros((rows, columns), np.bool_)
    edges, widened = np.zeros(columns + 2 * reach, np.bool_), np.empty(columns, np.bool_)
    inside = edges[reach - 1 :]
    for y in range(rows - 1):
        for x in range(columns):
            inside[x] = (abs(dc[y, x] - dc[y + 1, x]) > DC_STEP / STRETCH) & (ac[y, x] > AC_SUM / STRETCH)
        for x in range(columns):
            near = False
            for shift in range(2 * reach):
                near |= edges[x + shift]
            widened[x] = near
        for line in selected[max(y - reach, 0) : y + reach]:
            for x in range(columns):
                line[x] |= widened[x]
    return selected


def _halve(selected: Mask) -> Mask:
    """From a mask of blocks, (rows, columns), return that of the blocks of twice the side that touch a marked one."""
    rows = selected[:-1:2] | selected[1::2]
    return rows[:, :-1:2] | rows[:, 1::2]


@kernel
def _border_difference(luma: Plane, affected: Mask) -> float:
    """Return DB of eq. 3.7 in grey levels, per column of all 32x32 blocks. The frame's own edges have no step.

    luma: (height, width).
    affected: (height // 32, width // 32), the blocks whose top and bottom borders count.
    """
    total = 0
    for block_row in range(affected.shape[0]):
        for y in (block_row * LARGE, (block_row + 1) * LARGE):
            if 0 < y < luma.shape[0]:
                for block in range(affected.shape[1]):
                    if affected[block_row, block]:
                        left = block * LARGE
                        total += absolute_difference(luma[y, left : left + LARGE], luma[y - 1, left : left + LARGE])
    return total / (affected.size * LARGE)


def _share(values: Float32s, affected: Mask) -> float:
    """Return the sum of `values` over the `affected` blocks, per block of the frame. Both are (rows, columns)."""
    return float((values * affected).mean())


class DifferenceLoss(Filter):
    """A_DC,32, DB_32 and SV_AC,32 of the absolute difference from the frame before."""

    features = ("morais_difference.dc_32", "morais_difference.borders_32", "morais_difference.vertical_ac_32")

    def __init__(self, height: int, width: int, weights: Weights) -> None:
        super().__init__(height, width, weights)
        self._difference = np.empty((height, width), np.uint8)

    def measure(self, frame: Frame) -> Sequence[float] | None:
        if frame.previous is None:
            return None
        _difference_image(frame.luma, frame.previous, self._difference)
        dc, ac = low_frequencies(self._difference, dct_basis(CELL))
        affected = _halve(_halve(_select_areas(dc, ac)))
        if not affected.any():
            return 0.0, 0.0, 0.0
        # A large block's DC coefficient is the sum of those of its 8x8 blocks, over the ratio of their sides.
        ratio = LARGE // CELL
        inside = affected.repeat(ratio, 0).repeat(ratio, 1)
        mean_dc = _share(dc[: inside.shape[0], : inside.shape[1]], inside) * ratio / float(affected.mean())
        vertical = _share(vertical_frequencies(self._difference, dct_basis(LARGE)), affected)
        return mean_dc * STRETCH, _border_difference(frame.luma, affected) * STRETCH, vertical * STRETCH


class EdgeLoss(Filter):
    """S_AC,16, DB_32 and SV_AC,8 of the Sobel image. Broken edges last, so large video is sampled."""

    features = ("morais_edges.low_ac_16", "morais_edges.borders_32", "morais_edges.vertical_ac_8")

    def __init__(self, height: int, width: int, weights: Weights) -> None:
        super().__init__(height, width, weights)
        self._edges = np.zeros((height, width), np.uint8)
        self._turns = turns(height, width)

    def measure(self, frame: Frame) -> Sequence[float] | None:
        if not next(self._turns):
            return None
        edge_image(frame.luma, self._edges)
        small = _select_areas(*low_frequencies(self._edges, dct_basis(CELL)))
        medium = _halve(small)
        return (
            _share(low_frequencies(self._edges, dct_basis(2 * CELL))[1], medium) * STRETCH,
            _border_difference(frame.luma, _halve(medium)) * STRETCH,
            _share(vertical_frequencies(self._edges, dct_basis(CELL)), small) * STRETCH,
        )
