"""Where the grid of coding blocks lies, in a picture that was cropped or padded after it was coded."""

import numpy as np
from numpy.typing import NDArray

from framegauge.filters.kernel import Plane
from framegauge.filters.patch_sampling import GRID

FLOOR = 0.3
"""Grey levels added to a step, so that flat areas have no say."""
LARGEST_EXCESS = 0.5
"""Of one line, so that a few straight edges in the scene don't pass for a grid."""
CLEAR_LEAD = 0.05
"""Under one in a hundred of the corpus's clips shows such a lead off its grid. All MPEG-2 shows it on the grid."""


class GridFinder:
    """Finds the grid in patches of one video, by how much the steps at each phase exceed those beside them."""

    def __init__(self) -> None:
        self._sums, self._counts = np.zeros((2, 2, GRID))

    def look_at(self, patches: Plane, corners: NDArray[np.int64]) -> None:
        """Take in patches of one frame, which all start at one phase of the grid.

        patches: (count, PATCH, PATCH) of luma.
        corners: (count, 2), the top and left of each, in pixels.
        """
        levels = patches.astype(np.int16)
        for axis, lines in enumerate((levels, levels.transpose(0, 2, 1))):
            steps = np.abs(lines[:, 1:] - lines[:, :-1]).mean(axis=2, dtype=np.float32) + FLOOR
            excess = np.log(2 * steps[:, 1:-1] / (steps[:, :-2] + steps[:, 2:])).clip(-LARGEST_EXCESS, LARGEST_EXCESS)
            # The first is that of the step into the patch's third line.
            phases = (corners[0, axis] + 2 + np.arange(excess.shape[1])) % GRID
            self._sums[axis] += np.bincount(phases, excess.sum(axis=0))
            self._counts[axis] += np.bincount(phases) * len(patches)

    @property
    def origin(self) -> tuple[int, int]:
        """The top and left of the first whole block. It is the picture's own corner unless another clearly leads."""
        means = self._sums / np.maximum(self._counts, 1)
        leads = means.max(axis=1) - np.maximum(means[:, 0], 0)
        top, left = means.argmax(axis=1) * (leads > CLEAR_LEAD)
        return int(top), int(left)
