"""What Neri's method reads from one pair of frames: correlations, broken borders and repeated lines (section 2)."""

import math

import numpy as np
from numpy.typing import NDArray

from framegauge.filters.kernel import Float32s, Plane, kernel
from framegauge.filters.levels import STRETCH
from framegauge.filters.published.wang import absolute_difference

BLOCK = 16
FLAT_VARIANCE = 0.25
"""Below this, in squared grey levels, a block or a frame is flat and has no correlation of its own."""
NEARLY_FLAT_VARIANCE = 4 * FLAT_VARIANCE
"""Beside a flat one, a block or a frame below this counts as flat too."""
STRIPE_CONTRAST, STRIPE_DRIFT = 5.0, 1.0
"""lambda_H and lambda_V of eqs. 5 and 6, as means per pixel."""


@kernel
def _correlation(sums: NDArray[np.int64], count: int) -> float:
    """Return the correlation of two blocks or frames a and b, of `count` pixels each (eqs. 1 and 2).

    sums: (5,), of a, b, aa, bb and ab.

    Flat after flat gives 1, and flat beside detail 0.
    """
    first, second = sums[0] / count, sums[1] / count
    variances = sums[2] / count - first * first, sums[3] / count - second * second
    if min(variances) < FLAT_VARIANCE:
        return 1.0 if max(variances) < NEARLY_FLAT_VARIANCE else 0.0
    return float(min((sums[4] / count - first * second) / math.sqrt(variances[0] * variances[1]), 1.0))


@kernel
def correlations(luma: Plane, previous: Plane) -> tuple[float, Float32s, Float32s]:
    """Compare `luma` with `previous`, both (height, width).

    Returns the frames' correlation, that of each block, and each block's mean squared difference on the scale of 0 to
    255. The last two are (height // 16, width // 16).
    """
    rows, blocks = luma.shape[0] // BLOCK, luma.shape[1] // BLOCK
    result, changes = np.empty((rows, blocks), np.float32), np.empty((rows, blocks), np.float32)
    columns = np.empty((5, blocks * BLOCK), np.int32)
    firsts, seconds, first_squares, second_squares, products = columns
    sums, totals = np.empty(5, np.int64), np.zeros(5, np.int64)
    for block_row in range(rows):
        columns[:] = 0
        for y in range(block_row * BLOCK, (block_row + 1) * BLOCK):
            now, before = luma[y], previous[y]
            for x in range(blocks * BLOCK):
                a, b = np.int32(now[x]), np.int32(before[x])
                firsts[x] += a
                seconds[x] += b
                first_squares[x] += a * a
                second_squares[x] += b * b
                products[x] += a * b
        for block in range(blocks):
            for moment in range(5):
                sums[moment] = columns[moment, block * BLOCK : (block + 1) * BLOCK].sum()
                totals[moment] += sums[moment]
            result[block_row, block] = _correlation(sums, BLOCK**2)
            changes[block_row, block] = (sums[2] + sums[3] - 2 * sums[4]) * (STRETCH / BLOCK) ** 2
    return _correlation(totals, result.size * BLOCK**2), result, changes


@kernel
def _inconsistency(steps: Float32s, masking: float, result: Float32s) -> None:
    """Raise each of a line of blocks to the excess of its borders, as `border_inconsistency` defines it.

    steps: (16 * blocks - 1,), the absolute steps between pixels i and i + 1, summed over the blocks' 16 lines.
    result: (blocks,), in grey levels per pixel. Updated.
    """
    before = 0.0
    for block in range(result.size):
        inside = steps[block * BLOCK : (block + 1) * BLOCK - 1].sum() / (BLOCK - 1)
        if block:
            activity = (inside + before) / 2
            excess = (abs(steps[block * BLOCK - 1] - activity) - masking * activity) * STRETCH / BLOCK
            result[block - 1], result[block] = max(result[block - 1], excess), max(result[block], excess)
        before = inside


@kernel
def border_inconsistency(luma: Plane, masking: float) -> Float32s:
    """Return eq. 4 at the worst border of each block of `luma`, (height, width): |E - A| less `masking` times A, or 0.

    E is the mean step over the border, and A the mean step inside the two blocks that meet there. The result is (height
    // 16, width // 16), on the scale of 0 to 255.
    """
    rows, blocks = luma.shape[0] // BLOCK, luma.shape[1] // BLOCK
    result = np.zeros((rows, blocks), np.float32)
    across, down = np.empty(blocks * BLOCK - 1, np.float32), np.empty((blocks, rows * BLOCK - 1), np.float32)
    line = np.empty(blocks * BLOCK, np.uint8)
    for block_row in range(rows):
        across[:] = 0
        for y in range(block_row * BLOCK, (block_row + 1) * BLOCK):
            row, above = luma[y], luma[max(y - 1, 0)]
            for x in range(across.size):
                across[x] += np.uint8(max(row[x], row[x + 1]) - min(row[x], row[x + 1]))
            for x in range(line.size):
                line[x] = max(row[x], above[x]) - min(row[x], above[x])
            for block in range(blocks if y else 0):
                total = np.uint16(0)
                for x in range(BLOCK):
                    total = np.uint16(total + line[block * BLOCK + x])
                down[block, y - 1] = total
        _inconsistency(across, masking, result[block_row])
    for block in range(blocks):
        _inconsistency(down[block], masking, result[:, block])
    return result


@kernel
def first_repeated_line(luma: Plane) -> int:
    """Return the row of `luma`, (height, width), where vertical stripes that reach the bottom begin, or its height."""
    height, width = luma.shape
    if absolute_difference(luma[-1, 1:], luma[-1]) * STRETCH <= STRIPE_CONTRAST * (width - 1):
        return int(height)
    y = height - 1
    while y and absolute_difference(luma[y - 1], luma[y]) * STRETCH < STRIPE_DRIFT * width:
        y -= 1
    return int(y)


@kernel
def count_neighbours(marked: NDArray[np.bool_]) -> Plane:
    """Count the marked ones among each block's eight neighbours. Beyond the frame there are none.

    `marked` and the result are (rows, columns).
    """
    rows, columns = marked.shape
    padded, counts = np.zeros((rows + 2, columns + 2), np.uint8), np.empty((rows, columns), np.uint8)
    for y in range(rows):
        for x in range(columns):
            padded[y + 1, x + 1] = marked[y, x]
    for y in range(rows):
        above, row, below = padded[y], padded[y + 1], padded[y + 2]
        for x in range(columns):
            sides = above[x] + row[x] + below[x] + above[x + 2] + row[x + 2] + below[x + 2]
            counts[y, x] = sides + above[x + 1] + below[x + 1]
    return counts
