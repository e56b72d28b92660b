"""How much each 16x16 block differs from the frame before."""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from framegauge.filters.base import Filter, Frame, Weights
from framegauge.filters.kernel import Float32s, Plane, kernel
from framegauge.filters.simd import BLOCK, distance, fetch

FLOOR = 0.05
"""Grey levels added before the logarithm, so that a block that was copied unchanged has a finite value."""


@kernel
def _block_differences(luma: Plane, previous: Plane, blocks: Float32s) -> None:
    """Fill `blocks` with the mean absolute difference of each 16x16 block.

    luma, previous: (height, width), this frame and the one before.
    blocks: (height // 16, width // 16), in grey levels.
    """
    width = luma.shape[1]
    for row in range(blocks.shape[0]):
        for column in range(blocks.shape[1]):
            at = (row * width + column) * BLOCK
            ahead = (row + 1) * width * BLOCK + column * BLOCK**2
            fetch(luma, ahead, BLOCK**2)
            fetch(previous, ahead, BLOCK**2)
            even, odd = distance(luma, at, previous, at), distance(luma, at + width, previous, at + width)
            blocks[row, column] = (even + odd) / BLOCK**2


class Change(Filter):
    """The mean over blocks of the difference, and of its logarithm.

    The logarithm gives still blocks as much say as moving ones. An encoder copies still blocks until an I-frame
    codes them anew, so `change.log_mean` peaks there even where motion hides the peak in `change.mean`.
    """

    features: ClassVar[tuple[str, ...]] = ("change.mean", "change.log_mean")

    def __init__(self, height: int, width: int, weights: Weights) -> None:
        super().__init__(height, width, weights)
        self._blocks = np.empty((height // BLOCK, width // BLOCK), np.float32)

    def measure(self, frame: Frame) -> Sequence[float] | None:
        if frame.previous is None:
            return None
        blocks = self._blocks
        _block_differences(frame.luma, frame.previous, blocks)
        mean = float(blocks.mean())
        blocks += FLOOR
        return mean, float(np.log(blocks, out=blocks).mean())
