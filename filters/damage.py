"""Where in a picture the damage is."""

import numpy as np
from numpy.typing import NDArray

from framegauge.filters.base import Weights
from framegauge.filters.patch_network import LOCAL_LOSSES, run_network
from framegauge.filters.patch_sampling import GRID, PATCH, cut_patches

WEIGHTS_NAME = "patches-1"
"""The patch network that the ranges here were set for."""
CELL = 16
MOST_PATCHES = 600
ERROR_RANGE = (1.5, 9.0)
"""The root mean square error, in grey levels, that starts to show, and that is as bad as it gets."""
DETAIL_LOSS_RANGE = (0.15, 0.6)
"""The same for `detail_loss_2`, the loss of coarse detail."""


def damage_map(luma: NDArray[np.uint8], weights: Weights) -> NDArray[np.float32]:
    """Estimate how visible the loss from compression is in each 16x16 cell of `luma`, (height, width).

    Returns (height // 16, width // 16), from 0 (none) to 1. The patch network, whose `weights` these are, looks at the
    whole picture, in overlapping patches where that is cheap.
    """
    step = max(PATCH // 2, -(-int((luma.size / MOST_PATCHES) ** 0.5) // GRID) * GRID)
    tops, lefts = (np.unique(np.arange(0, side, step).clip(0, (side - PATCH) // GRID * GRID)) for side in luma.shape)
    corners = np.array([(top, left) for top in tops for left in lefts])
    outputs = run_network(cut_patches(luma, corners), weights)
    errors = np.expm1(3 * outputs[:, LOCAL_LOSSES.index("error")].clip(0, 2))
    coarse_loss = outputs[:, LOCAL_LOSSES.index("detail_loss_2")]
    # A large error hides in strong texture unless it takes a good part of that texture with it.
    damage = np.sqrt(np.interp(errors, ERROR_RANGE, (0, 1)) * np.interp(coarse_loss, DETAIL_LOSS_RANGE, (0, 1)))
    rows, columns = (_spread(starts, side) for starts, side in zip((tops, lefts), luma.shape, strict=True))
    return np.asarray(rows @ damage.reshape(len(tops), len(lefts)) @ columns.T, np.float32).clip(0, 1)


def _spread(starts: NDArray[np.int64], side: int) -> NDArray[np.float64]:
    """Return the weights, (cells, patches), that interpolate from the centres of patches to those of cells.

    starts: (patches,), each patch's first pixel along an axis of `side` pixels.
    """
    centres = (np.arange(side // CELL) + 0.5) * CELL
    return np.column_stack([np.interp(centres, starts + PATCH / 2, unit) for unit in np.eye(len(starts))])
