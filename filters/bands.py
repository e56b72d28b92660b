"""Banding: flat areas that lie side by side, a step of level apart.

CAMBI (Tandon, Afonso, Sole and Krasula, 2021) counts, around each flat pixel, those of its own level and those a small
step away. This takes the same counts once per tile, from a lattice of pixels. It also looks for the larger, evenly
spaced steps of a picture that has too few levels, which CAMBI passes over.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from framegauge.filters.base import Filter, Frame, Weights
from framegauge.filters.kernel import Float32s, Plane, kernel

LEVELS = 256
TILES, POINTS = 8, 24
"""The tiles along the picture's shorter side, and about the pixels that are read along a tile's side."""
REACH, SMOOTH_LEVELS = 2, 3
"""A pixel is flat if it equals those this far to its right and below it, and smooth if all are within the second."""
FLAT, SMOOTH = range(2)
BRIGHTEST_VISIBLE = 140
"""A step of one level can't be seen above this, by CAMBI's threshold for a BT.1886 display."""
SMALLEST_STEP, LARGEST_STEP = 4, 36
"""Of the coarse steps, in grey levels."""
BAND_SHARE = 0.02
"""The least share of a tile that a band covers."""
VALLEY = 0.25
"""Between two bands, the smooth pixels are fewer than this share of the smaller."""
FLIGHT_SHARE = 0.0005
"""The least share of the picture at which a step counts as one of a flight."""


@kernel
def _count_flat(luma: Plane, stride: int, side: int, counts: NDArray[np.int32]) -> None:
    """Count the FLAT and the SMOOTH pixels of each level in each tile.

    luma: (height, width). Every `stride`-th pixel is read, `side` of them along each side of a tile.
    counts: (rows, columns, 2, LEVELS), by the tiles' rows and columns. Written.
    """
    counts[:] = 0
    for row in range(counts.shape[0] * side):
        line, below, tiles = luma[row * stride], luma[row * stride + REACH], counts[row // side]
        for tile in range(counts.shape[1]):
            for point in range(tile * side, (tile + 1) * side):
                x, beside = np.uint32(point * stride), np.uint32(point * stride + REACH)
                level, a, b, c = line[x], line[beside], below[x], below[beside]
                spread = max(level, a, b, c) - min(level, a, b, c)
                tiles[tile, FLAT, level] += spread == 0
                tiles[tile, SMOOTH, level] += spread <= SMOOTH_LEVELS


@kernel
def _find_steps(counts: NDArray[np.int32], points: int, steps: Float32s) -> float:
    """Return the sum over the tiles of CAMBI's measure for steps of one level, and gather the coarse steps.

    counts: (tiles, 2, LEVELS), the FLAT and the SMOOTH pixels among the `points` of each tile.
    steps: (LARGEST_STEP + 1, LEVELS), written. For each size of step and the level below it, the smaller of its two
        bands as a share of a tile, summed over the tiles.
    """
    steps[:] = 0
    fine = 0.0
    for number in range(len(counts)):
        flat, tile = counts[number, FLAT], counts[number, SMOOTH]
        lower, lower_band, valley = -LEVELS, 0, 0
        for level in range(1, LEVELS - 1):
            own = tile[level]
            if own == 0:
                continue
            same, other = flat[level], max(flat[level - 1], flat[level + 1])
            if same and level <= BRIGHTEST_VISIBLE:
                fine += same * (same * other / (same + other)) / points**2
            band = tile[level - 1] + own + tile[level + 1]
            valley += own
            if own > tile[level - 1] and own >= tile[level + 1] and band >= BAND_SHARE * points:
                smaller, between = min(band, lower_band), valley - own - tile[level - 1]
                if SMALLEST_STEP <= level - lower <= LARGEST_STEP and between < VALLEY * smaller:
                    steps[level - lower, lower] += smaller / points
                lower, lower_band, valley = level, band, -tile[level + 1]
    return fine


def _widened(values: Float32s, axis: int) -> Float32s:
    """Add to each value its two neighbours along an axis, since an encoder moves a band by a level or so."""
    return values + np.roll(values, 1, axis) + np.roll(values, -1, axis)


class Bands(Filter):
    """Measures fine steps, as of an encode with 8 bits and no dither, and flights of coarse ones."""

    features = (
        "bands.fine",  # From 0 to about 0.25.
        "bands.step",  # In grey levels: the spacing of the strongest flight of coarse steps.
        "bands.coarse",  # The share of the picture beside its steps.
        "bands.flight",  # How many steps it has.
        "bands.even",  # Its share of all coarse steps.
    )
    view = "sampled"

    def __init__(self, height: int, width: int, weights: Weights) -> None:
        super().__init__(height, width, weights)
        tile = (min(height, width) - REACH) // TILES
        self._stride = max(round(tile / POINTS), 1)
        self._side = tile // self._stride
        rows, columns = ((extent - REACH) // (self._side * self._stride) for extent in (height, width))
        self._counts = np.empty((rows, columns, 2, LEVELS), np.int32)
        self._steps = np.empty((LARGEST_STEP + 1, LEVELS), np.float32)

    def measure(self, frame: Frame) -> Sequence[float]:
        _count_flat(frame.luma, self._stride, self._side, self._counts)
        tiles = self._counts.reshape(-1, 2, LEVELS)
        fine = _find_steps(tiles, self._side**2, self._steps) / len(tiles)
        if not (total := float(self._steps.sum())):
            return fine, 0, 0, 0, 0
        by_size = self._steps.sum(axis=1)
        step = int((_widened(by_size, 0) + by_size).argmax())
        # Those of a flight begin at levels that are whole steps apart.
        by_level = self._steps[step - 1 : step + 2].sum(axis=0) / len(tiles)
        flights = np.pad(_widened(by_level, 0), (0, -LEVELS % step)).reshape(-1, step)
        flight = flights[:, flights.sum(axis=0).argmax()]
        coarse = float(flight.sum())
        return fine, step, coarse, int((flight >= FLIGHT_SHARE).sum()), min(coarse * len(tiles) / total, 1)
