"""The vector functions of `simd.py`, written with small arrays.

They define what each function computes, and run in Python as they are. They are also what kernels call if the SIMD
code doesn't work with the installed Numba. So each must be plain enough for Numba to compile, and calls none of the
others.

A place in a plane is a flat index: the pixel (y, x) is at y * width + x.
"""

from typing import Any

import numpy as np

from framegauge.filters.kernel import Float32s, Plane

BLOCK = 16
"""The side of a coding block, and the length of a vector of pixels."""
UNITS = 32
"""The width of a network's layer, and the length of a vector of floats."""


def line(plane: Plane, at: int) -> Any:
    """Return BLOCK pixels of `plane`, (height, width), from the place `at` on, as a vector of signed integers."""
    # 64 bits, since Numba widens any narrower array that is multiplied by a number, and a variable has one type.
    pixels, vector = plane.ravel(), np.empty(BLOCK, np.int64)
    for offset in range(BLOCK):
        vector[offset] = pixels[at + offset]
    return vector


def distance(plane: Plane, at: int, other: Plane, other_at: int) -> int:
    """Return the sum of absolute differences over every second line of two 16x16 blocks, in grey levels.

    plane, other: (height, width), of one width.
    at, other_at: the place of the block's top left pixel in each.
    """
    pixels, other_pixels, width, result = plane.ravel(), other.ravel(), plane.shape[1], 0
    for row in range(0, BLOCK, 2):
        for offset in range(row * width, row * width + BLOCK):
            result += abs(int(np.int64(pixels[at + offset]) - np.int64(other_pixels[other_at + offset])))
    return result


def fetch(plane: Plane, at: int, count: int) -> None:
    """Hint that `count` pixels from `at` on will soon be read. Past the plane's end that does no harm.

    A processor foresees a walk along a row, but not one through 16 rows at once, and would wait for memory.
    Only the SIMD code can give the hint, which changes no result.
    """


def absolute(pixels: Any) -> Any:
    """Return the absolute values of a vector of BLOCK pixels."""
    return np.abs(pixels)


def total(pixels: Any) -> int:
    """Return the sum of a vector of BLOCK pixels."""
    return int(pixels.sum())


def units(matrix: Float32s, row: int) -> Any:
    """Return one row of `matrix`, (rows, UNITS), as a vector."""
    return matrix[row].copy()


def put_units(matrix: Float32s, row: int, values: Any) -> None:
    """Write a vector to one row of `matrix`, (rows, UNITS)."""
    for unit in range(UNITS):
        matrix[row, unit] = values[unit]


def rectified(values: Any) -> Any:
    """Return a vector of UNITS floats with its negative values set to 0."""
    return np.maximum(values, np.float32(0))
