"""Ozansoy's blockiness: the masked step in blocks that straddle the 8x8 grid (2014, eqs. 2.3 to 2.15)."""

from collections.abc import Sequence

import numpy as np

from framegauge.filters.base import Filter, Frame, Weights
from framegauge.filters.kernel import Float32s, Plane, kernel
from framegauge.filters.levels import BLACK, STRETCH
from framegauge.filters.published.dct import CELL, dct_basis
from framegauge.filters.published.sobel import sobel_at

HALF = CELL // 2
MID_LUMA, LUMA_GAIN = 150.0, 2.0
"""mu_0 and gamma of eq. 2.14."""
EDGE_LEVEL = 4.0
"""An edge pixel's squared gradient is above this many times the frame's mean."""
MOST_EDGE_PIXELS = 8
"""A block with more holds a real edge and is left out. A step between flat blocks thins to exactly 8."""


@kernel
def _find_edges(luma: Plane, energy: Float32s, edges: Plane) -> None:
    """Mark the pixels where the squared Sobel gradient is strong, and peaks along the axis on which it is steeper.

    luma: (height, width).
    energy: the same shape, filled with the squared gradient.
    edges: the same shape, filled with 1 on an edge and 0 elsewhere. The outermost pixels of both are left alone.
    """
    height, width = luma.shape
    total = 0.0
    for y in range(1, height - 1):
        above, row, below, line, steeper = luma[y - 1], luma[y], luma[y + 1], energy[y, 1:-1], edges[y, 1:-1]
        for x in range(width - 2):
            across, down = sobel_at(above, row, below, x)
            line[x] = across * across + down * down
            steeper[x] = abs(across) >= abs(down)
            total += line[x]
    level = np.float32(EDGE_LEVEL * total / luma.size)
    for y in range(1, height - 1):
        upper, line, lower, marks = energy[y - 1, 1:], energy[y], energy[y + 1, 1:], edges[y, 1:-1]
        for x in range(width - 2):
            left, here, right, top, bottom = line[x], line[x + 1], line[x + 2], upper[x], lower[x]
            before, after = (left, right) if marks[x] else (top, bottom)
            marks[x] = (here > level) & (here >= before) & (here > after)


@kernel
def _transform(source: Float32s, basis: Float32s, target: Float32s) -> None:
    """Take the DCT along the first axis of a row of blocks.

    source: (8, 8, blocks).
    basis: `dct_basis(8)`.
    target: (8, 8, blocks), filled with the result, its first two axes swapped.
    """
    for other in range(CELL):
        for frequency in range(CELL):
            line = target[other, frequency]
            for block in range(line.size):
                total = np.float32(0)
                for place in range(CELL):
                    total += basis[frequency, place] * source[place, other, block]
                line[block] = total


@kernel
def _blockiness(luma: Plane, edges: Plane, basis: Float32s, step: Float32s, vertical: bool) -> float:
    """Return theta for one direction: the 4-norm of the masked steps in the shifted blocks that hold no real edge.

    luma, edges: (height, width), the frame and what `_find_edges` marked in it.
    basis: `dct_basis(8)`.
    step: (8,), the DCT of a unit step across a block.
    vertical: whether the blocks that meet lie one above the other.

    Blocks are held as [along the border, across it, block], so that loops run over blocks.
    """
    top, left = (HALF, 0) if vertical else (0, HALF)
    rows, blocks = luma.shape[0] // CELL - top // HALF, luma.shape[1] // CELL - left // HALF
    spectrum, scratch = np.empty((CELL, CELL, blocks), np.float32), np.empty((CELL, CELL, blocks), np.float32)
    amplitude, activity = np.empty(blocks, np.float32), np.empty(blocks, np.float32)
    edge_columns = np.empty(blocks * CELL, np.uint8)
    total, count = 0.0, 0
    for block_row in range(rows):
        edge_columns[:] = 0
        for y in range(CELL):
            row, marks = luma[top + block_row * CELL + y, left:], edges[top + block_row * CELL + y, left:]
            for x in range(edge_columns.size):
                edge_columns[x] += marks[x]
            for x in range(CELL):
                line, pixels = spectrum[x, y] if vertical else spectrum[y, x], row[x:]
                for block in range(blocks):
                    line[block] = (np.float32(pixels[block * CELL]) - np.float32(BLACK)) * np.float32(STRETCH)
        _transform(spectrum, basis, scratch)
        _transform(scratch, basis, spectrum)
        amplitude[:] = 0
        activity[:] = 0
        for v in range(1, CELL):
            for block in range(blocks):
                amplitude[block] += step[v] * spectrum[0, v, block]
        for v in range(1, CELL):
            for u in range(CELL):
                line, part = spectrum[u, v], step[v] if u == 0 else np.float32(0)
                for block in range(blocks):
                    activity[block] += np.float32(v) * abs(line[block] - part * amplitude[block])
        for block in range(blocks):
            if edge_columns[block * CELL : (block + 1) * CELL].sum() <= MOST_EDGE_PIXELS:
                mean = max(spectrum[0, 0, block] / CELL, 0.0)
                total += (amplitude[block] / ((1 + activity[block]) * (1 + mean / MID_LUMA * LUMA_GAIN))) ** 4
                count += 1
    return float((total / max(count, 1)) ** 0.25)


class Ozansoy(Filter):
    """The raw scores theta, of blocks that lie side by side and one above the other."""

    features = ("ozansoy.blockiness_h", "ozansoy.blockiness_v")

    def __init__(self, height: int, width: int, weights: Weights) -> None:
        super().__init__(height, width, weights)
        self._energy, self._edges = np.zeros((height, width), np.float32), np.zeros((height, width), np.uint8)
        # Eq. 2.9: the first row of the DCT of a step from -1/8 to 1/8.
        self._step = (dct_basis(CELL) * np.repeat([-1, 1], HALF) / np.sqrt(CELL)).sum(axis=1).astype(np.float32)

    def measure(self, frame: Frame) -> Sequence[float]:
        _find_edges(frame.luma, self._energy, self._edges)
        return [_blockiness(frame.luma, self._edges, dct_basis(CELL), self._step, down) for down in (False, True)]
