"""Cai's flashing blocks: flat blocks of middle brightness whose coding error changes over time (2004, section 4.3)."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from framegauge.filters.base import Filter, Frame, Weights
from framegauge.filters.kernel import Plane, kernel
from framegauge.filters.levels import BLACK, STRETCH
from framegauge.filters.published.block_classes import FLAT, classify_blocks
from framegauge.filters.published.dct import CELL
from framegauge.filters.published.sobel import gradients

REGION_FRAMES = 300
FEWEST_FRAMES = 8
"""A region says nothing until it is this long."""
TEMPORAL_ENERGY = 150.0
"""T_e, for a whole region of block means. In table 4.4 it finds as many blocks as the viewers did."""
DETAIL_MAGNITUDE = 400.0
"""T_l: a Sobel magnitude that masks the flashing of its block."""
DARK, BRIGHT = 50.0, 220.0
"""l_l and l_h: the mean luma, from 0 to 255, between which flashing is seen."""


@kernel
def _add_frame(luma: Plane, reference: Plane, sums: NDArray[np.float64]) -> None:
    """Add one frame to the running sums of each 8x8 block.

    luma, reference: (height, width), the frame and its source.
    sums: (3, height // 8, width // 8), of the block's mean luma, its mean error and that error's square, on the scale
        of 0 to 255. Updated.
    """
    _, rows, blocks = sums.shape
    columns = np.empty((2, blocks * CELL), np.int16)
    levels, errors = columns[0], columns[1]
    for block_row in range(rows):
        columns[:] = 0
        for y in range(block_row * CELL, (block_row + 1) * CELL):
            degraded, original = luma[y], reference[y]
            for x in range(levels.size):
                levels[x] += degraded[x]
                errors[x] += np.int16(original[x]) - np.int16(degraded[x])
        for block in range(blocks):
            level = error = 0.0
            for x in range(CELL):
                level += levels[block * CELL + x] / CELL**2
                error += errors[block * CELL + x] / CELL**2
            sums[0, block_row, block] += (level - BLACK) * STRETCH
            sums[1, block_row, block] += error * STRETCH
            sums[2, block_row, block] += (error * STRETCH) ** 2


class FlashingBlocks(Filter):
    """T of eq. 4.8: the share of blocks that flash, over the current region of 300 frames so far.

    By Parseval's theorem the AC energy of a temporal DCT is its length times the variance, so no frame is kept.
    """

    features = ("flashing_blocks.share",)
    needs_reference = True

    def __init__(self, height: int, width: int, weights: Weights) -> None:
        super().__init__(height, width, weights)
        self._sums = np.zeros((3, height // CELL, width // CELL))
        self._flat = np.zeros(self._sums.shape[1:], np.bool_)
        self._count = 0

    def measure(self, frame: Frame) -> Sequence[float] | None:
        assert frame.reference is not None
        if self._count in (0, REGION_FRAMES):
            self._begin_region(frame.luma)
        _add_frame(frame.luma, frame.reference, self._sums)
        self._count += 1
        if self._count < FEWEST_FRAMES:
            return None
        level, error, square = self._sums / self._count
        restless = REGION_FRAMES * (square - error**2) > TEMPORAL_ENERGY
        return (float((restless & self._flat & (level > DARK) & (level < BRIGHT)).mean()),)

    def _begin_region(self, luma: Plane) -> None:
        """Clear the sums, and note which blocks of `luma`, the region's first frame, are flat."""
        magnitudes, slants = np.zeros((2, *luma.shape), np.float32)
        gradients(luma, magnitudes, slants)
        self._flat = classify_blocks(magnitudes, DETAIL_MAGNITUDE) == FLAT
        self._sums[:] = 0
        self._count = 0


class FlashingRegions(FlashingBlocks):
    """Spreads T of eq. 4.8 over the frames, so that their plain mean is T wherever the video ends.

    A region counts as its length times its share of flashing blocks, and each frame gives what it adds to that. One
    frame's value may therefore lie outside 0 to 1. With several regions, the mean weighs each by its length. A region
    that is too short to judge has the share of the one before, or none.
    """

    features = ("flashing_regions.added",)

    def __init__(self, height: int, width: int, weights: Weights) -> None:
        super().__init__(height, width, weights)
        self._share = 0.0

    def measure(self, frame: Frame) -> Sequence[float]:
        before = self._share
        (self._share,) = super().measure(frame) or (before,)
        return (self._count * self._share - (self._count - 1) * before,)
