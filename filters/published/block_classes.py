"""Bishtawi's classes of 8x8 blocks: flat, texture and sharp edge (Cai 2004, table 2.3).

A block's edge pixels are the bits of one 64-bit word, a byte per row, so that an area grows by shifts.
"""

import numpy as np
from numpy.typing import NDArray

from framegauge.filters.kernel import Float32s, kernel
from framegauge.filters.published.dct import CELL

FLAT, TEXTURE, SHARP_EDGE = 0, 1, 2
EDGE_MAGNITUDE = 80.0
"""The Sobel magnitude from which a pixel is part of an edge."""
SHORTEST_CONTOUR = 6
"""The rows or columns that a sharp edge spans."""
NONE, ONE, ROW = np.uint64(0), np.uint64(1), np.uint64(CELL)
FIRST_ROW, FIRST_COLUMN, LAST_COLUMN = np.uint64(0xFF), np.uint64(0x0101010101010101), np.uint64(0x8080808080808080)


@kernel
def _count_areas(pixels: np.uint64, diagonal: bool) -> int:
    """Count the connected areas among the set bits of an 8x8 block, up to three. With `diagonal`, corners connect."""
    count = 0
    while pixels and count < 3:
        area, grown = NONE, pixels & (~pixels + ONE)
        while grown != area:
            area = grown
            wide = area | ((area << ONE) & ~FIRST_COLUMN) | ((area >> ONE) & ~LAST_COLUMN)
            tall = wide if diagonal else area
            grown = (wide | (tall << ROW) | (tall >> ROW)) & pixels
        pixels &= ~area
        count += 1
    return count


@kernel
def _span(pixels: np.uint64) -> int:
    """Return how many rows or columns of an 8x8 block hold a set bit, whichever is more."""
    rows = columns = 0
    for place in range(CELL):
        rows += (pixels & (FIRST_ROW << np.uint64(place * CELL))) != NONE
        columns += (pixels & (FIRST_COLUMN << np.uint64(place))) != NONE
    return max(rows, columns)


@kernel
def classify_blocks(magnitudes: Float32s, threshold: float) -> NDArray[np.uint8]:
    """Return FLAT, TEXTURE or SHARP_EDGE for each block, as (height // 8, width // 8).

    magnitudes: (height, width), Sobel magnitudes.
    threshold: the magnitude from which a pixel is part of an edge.
    """
    classes = np.full((magnitudes.shape[0] // CELL, magnitudes.shape[1] // CELL), FLAT, np.uint8)
    for block_row in range(classes.shape[0]):
        for block in range(classes.shape[1]):
            edges = NONE
            for y in range(CELL):
                line = magnitudes[block_row * CELL + y, block * CELL :]
                for x in range(CELL):
                    edges |= np.uint64(line[x] >= threshold) << np.uint64(y * CELL + x)
            if edges:
                long_and_single = _span(edges) >= SHORTEST_CONTOUR and _count_areas(edges, True) == 1
                sharp = long_and_single and 1 <= _count_areas(~edges, False) <= 2
                classes[block_row, block] = SHARP_EDGE if sharp else TEXTURE
    return classes
