"""Small and plain copies of a plane of any depth, and how far apart they are."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from framegauge.filters.kernel import kernel


@kernel
def _area_means(plane: NDArray[Any], top: float, bottom: float, left: float, right: float, out: NDArray[Any]) -> None:
    """Fill `out` (rows x columns, float32) with the means of equal parts of `plane` (height x width, any unit).

    The four edges, in pixels, bound the part of the plane that is covered. A pixel on a border counts by its share.
    """
    rows, columns = out.shape
    height, width = plane.shape
    down, across = (bottom - top) / rows, (right - left) / columns
    sums = np.zeros(width + 1, np.float32)
    for row in range(rows):
        start, end = top + row * down, top + (row + 1) * down
        sums[:] = 0
        for y in range(int(start), min(int(end) + 1, height)):
            share, line = np.float32(min(y + 1, end) - max(y, start)), plane[y]
            for x in range(width):
                sums[x] += share * np.float32(line[x])
        for column in range(columns):
            start, end = left + column * across, min(left + (column + 1) * across, width)
            first, last = np.uint32(start), np.uint32(end)
            total = sums[last] * np.float32(end - last) - sums[first] * np.float32(start - first)
            for x in range(first, last):
                total += sums[np.uint32(x)]
            out[row, column] = total * np.float32(1 / (down * across))


def area_means(
    plane: NDArray[Any],
    shape: tuple[int, int],
    rows: tuple[float, float] = (0, 1),
    columns: tuple[float, float] = (0, 1),
) -> NDArray[np.float32]:
    """Resample a plane to `shape` by averaging. `rows` and `columns` bound the part to take, as shares of each side."""
    out = np.empty(shape, np.float32)
    edges = [float(share * side) for side, span in zip(plane.shape, (rows, columns), strict=True) for share in span]
    _area_means(plane, edges[0], edges[1], edges[2], edges[3], out)
    return out


@kernel
def to_eight_bits(plane: NDArray[Any], gain: float, offset: float) -> NDArray[np.uint8]:
    """gain x plane + offset, rounded and held to 0 to 255. `plane` and the result are height x width."""
    out = np.empty(plane.shape, np.uint8)
    samples, results = plane.reshape(-1), out.reshape(-1)
    for at in range(samples.size):
        level = np.float32(samples[at]) * np.float32(gain) + np.float32(offset + 0.5)
        results[at] = min(max(int(level), 0), 255)
    return out


@kernel
def distances(some: NDArray[np.float32], others: NDArray[np.float32]) -> NDArray[np.float32]:
    """Half the squared distance of each row of `some` (m x length) from each of `others` (n x length), as m x n.

    For rows of unit length and no mean, that is 1 less their correlation. A matrix product would lose the small
    distances to rounding, and start the threads of BLAS.
    """
    table = np.empty((len(some), len(others)), np.float32)
    for column in range(len(others)):
        for row in range(len(some)):
            total, one, other = np.float32(0), some[row], others[column]
            for at in range(one.size):
                total += (one[at] - other[at]) * (one[at] - other[at])
            table[row, column] = total / 2
    return table
