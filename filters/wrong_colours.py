"""The colours that a picture takes where its samples were never written, or are all ones.

Zeros in all planes show as green, and ones as pink. A player or a filter may already have clipped them to RGB, and
they then come as the legal colours that they were shown in.
"""

import numpy as np
from numpy.typing import NDArray

from framegauge.filters.kernel import Plane, kernel

PURE_GREEN, PURE_PINK, UNWRITTEN, ONE_STUCK, BOTH_STUCK = 1, 2, 4, 8, 16
"""The bits of a pixel's class."""
PURITY, DARKEST_GREEN, PALEST_PINK = 40, 55, 215
"""On the 0 to 255 scale of RGB. In a pure colour, red and blue are within the first of the end of that scale."""
PAST_GAMUT, ONE_FAR, BOTH_FAR = 50, 108, 84
"""A plane is stuck if the colour lies so far outside RGB, under the matrices of both BT.601 and BT.709, and the plane
so far from neutral. Two that are off to the same side need less."""
FAINTEST, STRONGEST = 18, 90
"""A row is passed over unless a pixel's Cb and Cr are both past the first on one side, or either is past the second."""
TOLERANCE = 2
"""Levels by which each plane of an unwritten colour may be off."""
MATRICES = np.array([[1.596, 0.392, 0.813, 2.017], [1.793, 0.213, 0.533, 2.112]], np.float32)
"""For BT.601 and BT.709: Cr in red, Cb and Cr against green, and Cb in blue."""
LUMA_GAIN = 255 / 219
SHOWN = ((0, 135, 0), (0, 154, 0), (0, 77, 0), (0, 96, 0), (255, 125, 255), (255, 183, 255))
"""In RGB: zeros with luma at 0 and at 16 under each matrix, and ones under each."""


def _coded(matrix: NDArray[np.float32]) -> NDArray[np.float64]:
    """Return SHOWN as (colours, 3) of Y, Cb and Cr under one of MATRICES."""
    to_rgb = [[LUMA_GAIN, 0, matrix[0]], [LUMA_GAIN, -matrix[1], -matrix[2]], [LUMA_GAIN, matrix[3], 0]]
    return np.asarray(np.linalg.solve(to_rgb, np.transpose(SHOWN)).T + np.array([16, 128, 128]))


UNWRITTEN_COLOURS = np.rint(np.vstack([_coded(matrix) for matrix in MATRICES])).astype(np.int32)


@kernel
def classify(luma: Plane, blue: Plane, red: Plane, step: int, classes: Plane) -> int:
    """Fill `classes` with the bits of each pixel's class, and return how many have any.

    blue, red, classes: (rows, columns).
    luma: a plane with `step` times as many rows and columns.
    """
    count, top = 0, np.float32(255)
    for row in range(classes.shape[0]):
        lumas, blues, reds, out = luma[row * step], blue[row], red[row], classes[row]
        strong = np.int32(0)
        for x in range(out.size):
            out[x] = 0
            low, high = np.uint8(min(blues[x], reds[x])), np.uint8(max(blues[x], reds[x]))
            is_tinted = (high < np.uint8(128 - FAINTEST)) | (low > np.uint8(128 + FAINTEST))
            strong = np.int32(
                strong + (is_tinted | (low < np.uint8(128 - STRONGEST)) | (high > np.uint8(128 + STRONGEST)))
            )
        for x in range(out.size if strong else 0):
            grey = np.float32(LUMA_GAIN) * (np.float32(lumas[np.uint32(x * step)]) - np.float32(16))
            cb, cr = np.float32(blues[x]) - np.float32(128), np.float32(reds[x]) - np.float32(128)
            past, is_green, is_pink = top, False, False
            for matrix in range(2):
                r, b = grey + MATRICES[matrix, 0] * cr, grey + MATRICES[matrix, 3] * cb
                g = grey - MATRICES[matrix, 1] * cb - MATRICES[matrix, 2] * cr
                past = min(past, max(max(r, g, b) - top, -min(r, g, b)))
                is_green |= (max(r, b) < np.float32(PURITY)) & (g > np.float32(DARKEST_GREEN))
                is_pink |= (min(r, b) > top - np.float32(PURITY)) & (g < np.float32(PALEST_PINK))
            one, both = (
                max(abs(cb), abs(cr)) > np.float32(ONE_FAR),
                max(min(cb, cr), -max(cb, cr)) > np.float32(BOTH_FAR),
            )
            stuck = (past > np.float32(PAST_GAMUT)) * (one * ONE_STUCK + both * BOTH_STUCK)
            out[x] = is_green * PURE_GREEN + is_pink * PURE_PINK + stuck
        for x in range(out.size if strong else 0):
            count += out[x] > 0
            for colour in range(len(UNWRITTEN_COLOURS) if out[x] else 0):
                y, u, v = UNWRITTEN_COLOURS[colour, 0], UNWRITTEN_COLOURS[colour, 1], UNWRITTEN_COLOURS[colour, 2]
                if max(abs(lumas[x * step] - y), abs(blues[x] - u), abs(reds[x] - v)) <= TOLERANCE:
                    out[x] |= UNWRITTEN
    return count
