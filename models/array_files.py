"""A model's arrays as a joblib file that no release of joblib or NumPy can outdate, and that runs no code here.

Left to itself, joblib names a private class of its own for each array. We have it write a call of `numpy.ndarray`
instead. `joblib.load` reads that too, and we read it without joblib, whose import costs a tenth of a second.
"""

import io
import pickle
from typing import Any

import numpy as np
from numpy.typing import NDArray

from framegauge.models.method import Arrays

PICKLE_PROTOCOL = 4


class _PlainArray:
    def __init__(self, array: NDArray[Any]) -> None:
        self._array = array

    def __reduce__(self) -> tuple[Any, ...]:
        return np.ndarray, (self._array.shape, self._array.dtype.str, self._array.tobytes())


class _ArrayReader(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        if (module, name) != ("numpy", "ndarray"):
            raise pickle.UnpicklingError(f"it asks for {module}.{name}")
        # Unlike the constructor, `frombuffer` refuses to take bytes for pointers to objects.
        return lambda shape, dtype, content: np.frombuffer(content, dtype).reshape(shape)


def pack(arrays: Arrays) -> bytes:
    """Return the bytes of a joblib file that holds the arrays."""
    import joblib

    content = io.BytesIO()
    plain = {name: _PlainArray(np.asarray(array)) for name, array in arrays.items()}
    joblib.dump(plain, content, protocol=PICKLE_PROTOCOL)
    return content.getvalue()


def unpack(content: bytes) -> Arrays:
    """Read the arrays from what `pack` made. They are read-only. Other content may raise any error."""
    return {name: np.asarray(array) for name, array in _ArrayReader(io.BytesIO(content)).load().items()}
