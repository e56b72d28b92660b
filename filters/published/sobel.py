"""The Sobel operator."""

import numpy as np
from numpy.typing import NDArray

from framegauge.filters.kernel import Plane, kernel
from framegauge.filters.levels import STRETCH

GAIN = 4
"""The operator's response to a step of one grey level."""


@kernel
def sobel_at(above: Plane, row: Plane, below: Plane, x: int) -> tuple[np.float32, np.float32]:
    """Return the responses to change from left to right and from top to bottom, at column `x + 1` of `row`.

    above, row, below: (width,), three rows of luma. A step of one grey level gives GAIN.
    """
    rising = np.int16(np.int16(above[x + 2]) - np.int16(below[x]))
    falling = np.int16(np.int16(below[x + 2]) - np.int16(above[x]))
    across = np.int16(falling + rising + 2 * (np.int16(row[x + 2]) - np.int16(row[x])))
    down = np.int16(falling - rising + 2 * (np.int16(below[x + 1]) - np.int16(above[x + 1])))
    return np.float32(across), np.float32(down)


@kernel
def edge_image(luma: Plane, edges: Plane) -> None:
    """Fill `edges` with the gradient's magnitude, as the height of a step in whole grey levels.

    luma, edges: (height, width). The outermost pixels of `edges` are left alone.
    """
    for y in range(1, luma.shape[0] - 1):
        above, row, below, line = luma[y - 1], luma[y], luma[y + 1], edges[y, 1:-1]
        for x in range(line.size):
            across, down = sobel_at(above, row, below, x)
            height = np.sqrt(across * across + down * down) * np.float32(1 / GAIN) + np.float32(0.5)
            line[x] = min(np.int32(height), np.int32(255))


@kernel
def gradients(luma: Plane, magnitudes: NDArray[np.float32], slants: NDArray[np.float32]) -> None:
    """Fill in the magnitude and the direction of the Sobel gradient. The outermost pixels are left alone.

    luma: (height, width).
    magnitudes: the same shape, for luma that is stretched to 0 to 255.
    slants: the same shape, the tangent of the angle to the nearest axis, from 0 to 1.
    """
    for y in range(1, luma.shape[0] - 1):
        above, row, below, magnitude, slant = luma[y - 1], luma[y], luma[y + 1], magnitudes[y, 1:-1], slants[y, 1:-1]
        for x in range(magnitude.size):
            across, down = sobel_at(above, row, below, x)
            magnitude[x] = np.sqrt(across * across + down * down) * np.float32(STRETCH)
            slant[x] = min(abs(across), abs(down)) / max(abs(across), abs(down), np.float32(1))
