"""The traces that an I-frame leaves in its pixels."""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from framegauge.filters.base import Filter, Frame, Weights
from framegauge.filters.kernel import Plane, kernel

SIDE = 8
MOST_BLOCKS = 1500
ZERO_LEVEL = 0.8
"""A coefficient that was coded as zero stays about this small after the picture is rounded to whole grey levels."""
FLOOR = 4
"""Grey levels added to a block's sums before their logarithms are taken."""
_FREQUENCIES, _PLACES = np.ogrid[:SIDE, :SIDE]
DCT = (np.cos(np.pi * _FREQUENCIES * (_PLACES + 0.5) / SIDE) * np.where(_FREQUENCIES, 0.5, SIDE**-0.5)).astype(
    np.float32
)


@kernel
def _transform_rows(block: NDArray[np.float32], turned: NDArray[np.float32]) -> None:
    """Write the DCT of each row of `block` to a column of `turned`. Both are (8, 8).

    Done twice, it is the two-dimensional DCT.
    """
    for frequency in range(SIDE):
        for row in range(SIDE):
            total = np.float32(0)
            for place in range(SIDE):
                total += DCT[frequency, place] * block[row, place]
            turned[frequency, row] = total


@kernel
def _block_traces(luma: Plane, previous: Plane, stride: int) -> tuple[float, float, float, float, float]:
    """Return Refresh's features, as means over every `stride`-th 8x8 block with a neighbour above and to the left.

    luma, previous: (height, width), this frame and the one before.

    `zeros` and `copied` are shares. `detail` is a logarithm of grey levels, and the two others are logarithms of the
    ratio of the steps on the grid to those off it.
    """
    columns = luma.shape[1] // SIDE - 1
    block, turned = np.empty((SIDE, SIDE), np.float32), np.empty((SIDE, SIDE), np.float32)
    count = zeros = detail = edges = change_edges = copied = 0.0
    for number in range(0, (luma.shape[0] // SIDE - 1) * columns, stride):
        top, left = (number // columns + 1) * SIDE, (number % columns + 1) * SIDE
        changed = False
        for y in range(SIDE):
            for x in range(SIDE):
                block[y, x] = luma[top + y, left + x]
                changed |= luma[top + y, left + x] != previous[top + y, left + x]
        _transform_rows(block, turned)
        _transform_rows(turned, block)
        block[0, 0] = energy = small = np.float32(0)
        for coefficient in block.ravel():
            energy += abs(coefficient)
            small += np.float32(abs(coefficient) < ZERO_LEVEL)
        for inset, sign in ((0, 1), (3, -1)):
            steps = change_steps = 1
            for along in range(SIDE):
                for y, x, dy, dx in ((top + inset, left + along, 1, 0), (top + along, left + inset, 0, 1)):
                    step = np.int32(luma[y, x]) - luma[y - dy, x - dx]
                    steps += abs(step)
                    change_steps += abs(step - previous[y, x] + previous[y - dy, x - dx])
            edges += sign * np.log(steps + FLOOR)
            change_edges += sign * np.log(change_steps + FLOOR)
        count += 1
        zeros += float(small) / SIDE**2
        detail += np.log(energy + FLOOR)
        copied += not changed
    return zeros / count, detail / count, edges / count, change_edges / count, copied / count


class Refresh(Filter):
    """Measures the signs that a frame was once an I-frame.

    An I-frame codes every block anew on the grid, where other frames copy blocks or move them off it.

    So it has more DCT coefficients at zero, other detail, stronger steps across the grid in the picture and in its
    change, and no copied blocks. Only frames that the decoder calls intra are measured: all of a raw copy.
    """

    features: ClassVar[tuple[str, ...]] = (
        "refresh.zeros",
        "refresh.detail",
        "refresh.edges",
        "refresh.change_edges",
        "refresh.copied",
    )

    def __init__(self, height: int, width: int, weights: Weights) -> None:
        super().__init__(height, width, weights)
        # Odd, so that the blocks fall at every place within larger coding units.
        self._stride = height * width // SIDE**2 // MOST_BLOCKS | 1

    def measure(self, frame: Frame) -> Sequence[float] | None:
        if frame.previous is None or not frame.intra:
            return None
        return _block_traces(frame.luma, frame.previous, self._stride)
