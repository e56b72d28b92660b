"""Where the grid of coding blocks lies, in a picture that was cropped or padded after it was coded."""

import numpy as np
from numpy.typing import NDArray

from framegauge.filters.kernel import Float32s, Plane, kernel
from framegauge.filters.patch_sampling import GRID, PATCH

FLOOR = 0.3
"""Grey levels added to a step, so that flat areas have no say."""
LARGEST_EXCESS = 0.5
"""Of one line, so that a few straight edges in the scene don't pass for a grid."""
CLEAR_LEAD = 0.05
"""Under one in a hundred of the corpus's clips shows such a lead off its grid. All MPEG-2 shows it on the grid."""
CLEAR_LEAD_IN_ONE_FRAME = 0.12
"""A lone frame needs more, as motion carries the edges of blocks off the grid for a while."""


@kernel
def _measure_steps(luma: Plane, corners: NDArray[np.int64], steps: Float32s) -> None:
    """Fill `steps`, (2, patches, PATCH - 1), with the mean step from each row to the next, and from each column.

    luma: (height, width).
    corners: (patches, 2), the top and left of each, in pixels.
    """
    across = np.empty(PATCH - 1, np.uint16)
    for patch in range(len(corners)):
        top, left = corners[patch, 0], corners[patch, 1]
        across[:] = 0
        for y in range(PATCH):
            row = luma[top + y, left : left + PATCH]
            for x in range(PATCH - 1):
                across[x] += np.uint8(max(row[x], row[x + 1]) - min(row[x], row[x + 1]))
        for y in range(PATCH - 1):
            row, below, down = luma[top + y, left : left + PATCH], luma[top + y + 1, left : left + PATCH], np.uint16(0)
            for x in range(PATCH):
                down = np.uint16(down + np.uint8(max(row[x], below[x]) - min(row[x], below[x])))
            steps[0, patch, y], steps[1, patch, y] = down / PATCH, across[y] / PATCH


class GridFinder:
    """Finds the grid in patches of one video, by how much the steps at each phase exceed those beside them."""

    def __init__(self, clear_lead: float = CLEAR_LEAD) -> None:
        self._clear_lead = clear_lead
        self._sums, self._counts = np.zeros((2, 2, GRID))

    def look_at(self, luma: Plane, corners: NDArray[np.int64]) -> None:
        """Take in patches of one frame, which all start at one phase of the grid.

        luma: (height, width).
        corners: (count, 2), the top and left of each, in pixels.
        """
        _measure_steps(luma, corners, means := np.empty((2, len(corners), PATCH - 1), np.float32))
        for axis, steps in enumerate(means + FLOOR):
            excess = np.log(2 * steps[:, 1:-1] / (steps[:, :-2] + steps[:, 2:])).clip(-LARGEST_EXCESS, LARGEST_EXCESS)
            # The first is that of the step into the patch's third line.
            phases = (corners[0, axis] + 2 + np.arange(excess.shape[1])) % GRID
            self._sums[axis] += np.bincount(phases, excess.sum(axis=0))
            self._counts[axis] += np.bincount(phases) * len(corners)

    @property
    def origin(self) -> tuple[int, int]:
        """The top and left of the first whole block. It is the picture's own corner unless another clearly leads."""
        means = self._sums / np.maximum(self._counts, 1)
        leads = means.max(axis=1) - np.maximum(means[:, 0], 0)
        top, left = means.argmax(axis=1) * (leads > self._clear_lead)
        return int(top), int(left)
