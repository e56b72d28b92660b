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


@kernel
def _add_frame(luma: Plane, reference: Plane, sums: NDArray[np.float64]) -> None:
    """Add to each block's sums of its mean luma, its mean error and that error's square."""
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
        magnitudes, slants = np.zeros((2, *luma.shape), np.float32)
        gradients(luma, magnitudes, slants)
        self._flat = classify_blocks(magnitudes, DETAIL_MAGNITUDE) == FLAT
        self._sums[:] = 0
        self._count = 0
