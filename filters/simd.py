"""Short vectors that a kernel keeps in SIMD registers, or in small arrays if the installed Numba can't.

Numba vectorises long loops, but not the 16 pixels of a block's row. `plain_vectors.py` says what each function here
computes, and `llvm_vectors.py` compiles it to SIMD instructions. That uses Numba's private parts, so it is tried on
import, once for each version of Numba. If it fails, kernels call the plain functions, which are slower.

For a kernel to compute the same either way:
- Vectors take `+`, `-` and `*`, with a vector or a number on the right. Pixels also take `>>` and an index.
- Write `a = a + b`. With arrays, `a += b` would change every variable that holds the same vector.
- A vector of pixels holds 16 bits with a sign. A vector of floats is multiplied by `np.float32` only.
- Stay inside the plane or the matrix. Nothing checks bounds.
"""

import importlib
import logging

import numba
import numpy as np

from framegauge.filters import kernel_cache
from framegauge.filters import plain_vectors as plain
from framegauge.filters.kernel import Float32s, Function, Plane, kernel

BLOCK, UNITS = plain.BLOCK, plain.UNITS


def _use_every_operation(plane: Plane, matrix: Float32s) -> tuple[int, int, int]:
    """Return three sums of the pixels of `plane`, and overwrite the first row of `matrix`."""
    plain.fetch(plane, 0, plane.size)
    one, other = plain.line(plane, 1), plain.line(plane, 40)
    pixels = (one * 3 - other * (one >> 5) + other + 2 - 7) >> 1
    first, second, half = plain.units(matrix, 0), plain.units(matrix, 1), np.float32(0.5)
    plain.put_units(matrix, 0, plain.rectified(first * half - second * first + second + half - np.float32(2)))
    return plain.total(plain.absolute(pixels)), pixels[2], plain.distance(plane, 0, plane, 35)


def _check_simd() -> None:
    """Raise unless every operation compiles to SIMD code that gives NumPy's result."""
    plane = (np.arange(20 * 33) ** 2 % 251).astype(np.uint8).reshape(20, 33)
    # Small whole numbers, so that nothing is rounded.
    expected = np.arange(-20, 2 * UNITS - 20, dtype=np.float32).reshape(2, UNITS)
    matrix = expected.copy()
    sums = numba.njit(_use_every_operation)(plane, matrix)
    if sums != _use_every_operation(plane, expected) or not np.array_equal(matrix, expected):
        raise ArithmeticError("it gives wrong results")


def _set_up_simd() -> bool:
    """Teach Numba the SIMD code, and return whether that works. If it doesn't, warn."""
    try:
        importlib.import_module("framegauge.filters.llvm_vectors")
        kernel_cache.check_once("simd", _check_simd)
    except Exception as error:
        cause = str(error).strip().partition("\n")[0]
        logging.getLogger("framegauge").warning(
            f"framegauge's SIMD code doesn't work with Numba {numba.__version__} ({type(error).__name__}: {cause}), "
            "so slower filters are used. Upgrade framegauge, or install an earlier Numba"
        )
        kernel_cache.keep_later_kernels_in("plain")
        return False
    return True


USES_SIMD = _set_up_simd()


def _for_kernels(function: Function) -> Function:
    """Return what a kernel should call. Numba replaces a call of the plain function itself by its SIMD code."""
    return function if USES_SIMD else kernel(function)


line = _for_kernels(plain.line)
distance = _for_kernels(plain.distance)
fetch = _for_kernels(plain.fetch)
absolute = _for_kernels(plain.absolute)
total = _for_kernels(plain.total)
units = _for_kernels(plain.units)
put_units = _for_kernels(plain.put_units)
rectified = _for_kernels(plain.rectified)
