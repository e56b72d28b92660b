"""The few coefficients of block DCTs that the methods read."""

import functools

import numpy as np
from numpy.typing import NDArray

from framegauge.filters.kernel import Float32s, Plane, kernel

CELL = 8


@functools.cache
def dct_basis(size: int) -> Float32s:
    """Return the orthonormal DCT-II as (size, size), with a row per frequency."""
    basis = np.cos(np.outer(np.arange(size), np.arange(size) + 0.5) * np.pi / size) * np.sqrt(2 / size)
    basis[0] /= np.sqrt(2)
    return np.asarray(basis, np.float32)


@kernel
def low_frequencies(image: Plane, basis: Float32s) -> tuple[Float32s, Float32s]:
    """Return each block's DC coefficient, and the sum of the magnitudes of its first five AC ones in zigzag order.

    image: (height, width), in grey levels.
    basis: `dct_basis` of the blocks' size, which is a multiple of 4.

    Both results are (height // size, width // size).
    """
    size = len(basis)
    rows, blocks = image.shape[0] // size, image.shape[1] // size
    dc, ac = np.empty((rows, blocks), np.float32), np.empty((rows, blocks), np.float32)
    columns = np.empty((3, blocks * size), np.float32)
    flat, first, second = columns[0], columns[1], columns[2]
    for block_row in range(rows):
        columns[:] = 0
        for y in range(0, size, 4):
            top = block_row * size + y
            a, b, c, d = image[top], image[top + 1], image[top + 2], image[top + 3]
            a1, b1, c1, d1 = basis[1, y], basis[1, y + 1], basis[1, y + 2], basis[1, y + 3]
            a2, b2, c2, d2 = basis[2, y], basis[2, y + 1], basis[2, y + 2], basis[2, y + 3]
            for x in range(flat.size):
                p, q, r, s = np.float32(a[x]), np.float32(b[x]), np.float32(c[x]), np.float32(d[x])
                flat[x] += p + q + r + s
                first[x] += a1 * p + b1 * q + c1 * r + d1 * s
                second[x] += a2 * p + b2 * q + c2 * r + d2 * s
        level = basis[0, 0]
        for block in range(blocks):
            start = np.uint64(block * size)
            c00 = c01 = c02 = c10 = c11 = c20 = np.float32(0)
            for x in range(np.uint64(size)):
                c00 += flat[start + x]
                c01 += flat[start + x] * basis[1, x]
                c02 += flat[start + x] * basis[2, x]
                c10 += first[start + x]
                c11 += first[start + x] * basis[1, x]
                c20 += second[start + x]
            dc[block_row, block] = c00 * level * level
            ac[block_row, block] = level * (abs(c01) + abs(c02) + abs(c10) + abs(c20)) + abs(c11)
    return dc, ac


@kernel
def vertical_frequencies(image: Plane, basis: Float32s) -> Float32s:
    """Return each block's sum of the magnitudes of the AC coefficients in the first column of its DCT.

    image: (height, width), in grey levels.
    basis: `dct_basis` of the blocks' size, which is a multiple of 8.

    The result is (height // size, width // size). These coefficients need only the sums of the block's rows.
    """
    size = len(basis)
    rows, blocks = image.shape[0] // size, image.shape[1] // size
    result = np.zeros((rows, blocks), np.float32)
    cells = np.empty(blocks * size // CELL, np.uint16)
    sums, coefficient = np.empty((size, blocks), np.float32), np.empty(blocks, np.float32)
    for block_row in range(rows):
        for y in range(size):
            _sum_cells(image[block_row * size + y], cells)
            line, count = sums[y], size // CELL
            line[:] = 0
            for part in range(count):
                for block in range(blocks):
                    line[block] += cells[np.uint64(block * count + part)]
        total = result[block_row]
        for frequency in range(1, size):
            coefficient[:] = 0
            for y in range(size):
                weight, line = basis[frequency, y] * basis[0, 0], sums[y]
                for block in range(blocks):
                    coefficient[block] += weight * line[block]
            for block in range(blocks):
                total[block] += abs(coefficient[block])
    return result


@kernel
def _sum_cells(row: Plane, cells: NDArray[np.uint16]) -> None:
    """Fill `cells`, (count,), with the sum of each run of 8 pixels in `row`, which has at least 8 * count."""
    for cell in range(cells.size):
        total = np.uint16(0)
        for x in range(CELL):
            total = np.uint16(total + row[cell * CELL + x])
        cells[cell] = total
