"""Wolf's gains and losses of spatial activity against a reference, per class of block (Cai 2004, section 2.4)."""

import math
from collections.abc import Sequence

import numpy as np

from framegauge.filters.base import Filter, Frame, Weights
from framegauge.filters.kernel import Float32s, Plane, kernel
from framegauge.filters.published.block_classes import EDGE_MAGNITUDE, FLAT, SHARP_EDGE, TEXTURE, classify_blocks
from framegauge.filters.published.dct import CELL
from framegauge.filters.published.sobel import gradients

PERCEPTIBLE = 12.0
"""P, the least that a block's spread or mean of Sobel magnitudes counts for."""
WEAKEST_GRADIENT = 20.0
"""r_min of eq. 2.3."""
AXIS_ANGLE = 0.225
"""Delta theta of eq. 2.3: how many radians a horizontal or vertical edge may be off its axis."""
WORST_SHARE = 0.05
MEASURES = ("f1_gain", "f1_loss", "f2_gain", "f2_loss")
GROUPS = ("flat", "non_flat", "texture", "sharp_edge")


@kernel
def _block_features(
    magnitudes: Float32s, slants: Float32s, perceptible: float, weakest: float, tangent: float
) -> Float32s:
    """Return f1 and f2 of each block, as (2, height // 8, width // 8).

    magnitudes, slants: (height, width), from `sobel.gradients`.
    perceptible, weakest, tangent: PERCEPTIBLE, WEAKEST_GRADIENT and the tangent of AXIS_ANGLE.

    f1 is the spread of the magnitudes, and f2 the ratio of those along the axes to the others.
    """
    rows, blocks = magnitudes.shape[0] // CELL, magnitudes.shape[1] // CELL
    result = np.empty((2, rows, blocks), np.float32)
    sums = np.empty((4, blocks * CELL), np.float32)
    plain, squares, axial, diagonal = sums[0], sums[1], sums[2], sums[3]
    for block_row in range(rows):
        sums[:] = 0
        for y in range(block_row * CELL, (block_row + 1) * CELL):
            magnitude, slant = magnitudes[y], slants[y]
            for x in range(plain.size):
                value = magnitude[x]
                strong = value if value >= np.float32(weakest) else np.float32(0)
                along = strong if slant[x] < np.float32(tangent) else np.float32(0)
                plain[x] += value
                squares[x] += value * value
                axial[x] += along
                diagonal[x] += strong - along
        for block in range(blocks):
            mean = square = along_axes = off_axes = 0.0
            for x in range(CELL):
                mean += plain[block * CELL + x] / CELL**2
                square += squares[block * CELL + x] / CELL**2
                along_axes += axial[block * CELL + x] / CELL**2
                off_axes += diagonal[block * CELL + x] / CELL**2
            result[0, block_row, block] = math.sqrt(max(square - mean * mean, perceptible * perceptible))
            result[1, block_row, block] = max(along_axes, perceptible) / max(off_axes, perceptible)
    return result


def _worst(ratios: Float32s) -> list[float]:
    """Return MEASURES, as means over the worst blocks (eq. 2.5). A class without blocks has neither gain nor loss.

    ratios: (2, blocks), f1 and f2 of the frame over those of the reference.
    """
    if not ratios.size:
        return [0.0] * len(MEASURES)
    count, ordered = math.ceil(WORST_SHARE * ratios.shape[1]), np.sort(ratios)
    gains = np.log10(np.maximum(ordered[:, -count:], 1)).mean(axis=1)
    losses = np.minimum(ordered[:, :count] - 1, 0).mean(axis=1)
    return [float(value) for pair in zip(gains, losses, strict=True) for value in pair]


class Wolf(Filter):
    """Measures the gains and losses of f1 and f2 in each class of block.

    Gains are logarithms from 0 up, and losses shares from 0 down to -1. Blocks take their class in the reference.
    """

    features = tuple(f"wolf.{group}_{measure}" for group in GROUPS for measure in MEASURES)
    needs_reference = True

    def __init__(self, height: int, width: int, weights: Weights) -> None:
        super().__init__(height, width, weights)
        self._magnitudes, self._slants = np.zeros((2, height, width), np.float32)

    def measure(self, frame: Frame) -> Sequence[float]:
        assert frame.reference is not None
        ratios = self._activity(frame.luma) / self._activity(frame.reference)
        classes = classify_blocks(self._magnitudes, EDGE_MAGNITUDE).ravel()
        groups = (classes == FLAT, classes != FLAT, classes == TEXTURE, classes == SHARP_EDGE)
        return [value for group in groups for value in _worst(ratios.reshape(2, -1).compress(group, axis=1))]

    def _activity(self, luma: Plane) -> Float32s:
        """Return `_block_features` of `luma`, and leave its Sobel magnitudes in `_magnitudes`."""
        gradients(luma, self._magnitudes, self._slants)
        return _block_features(self._magnitudes, self._slants, PERCEPTIBLE, WEAKEST_GRADIENT, math.tan(AXIS_ANGLE))
