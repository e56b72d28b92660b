"""How kernels are compiled."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

from framegauge.filters.kernel_cache import cached

Plane = NDArray[np.uint8]
"""8-bit samples: a picture as (height, width), unless a row or a stack of pictures is stated."""
Float32s = NDArray[np.float32]
Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile `function` on first use, and keep the result on disk.

    It runs without the GIL, and on the caller's thread: Numba's own thread pools don't survive servers and forks.
    Nothing calls it from C, and leaving out the wrapper for that saves a tenth of the time to compile.
    Sums may be reordered so that loops vectorise, but NaN and infinity keep their meaning.
    """
    jit = functools.partial(
        numba.njit,
        nogil=True,
        no_cfunc_wrapper=True,
        error_model="numpy",
        fastmath={"reassoc", "contract", "nsz", "arcp"},
    )
    return cast(Function, cached(function, jit))
