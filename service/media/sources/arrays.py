"""NumPy frames as a raw video stream."""

import itertools
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from framegauge.errors import InputError

PIXEL_FORMATS = {(): "yuv420p", (1,): "yuv420p", (3,): "rgb24", (4,): "rgba"}


def raw_stream(frames: Iterable[NDArray[Any]]) -> tuple[tuple[int, int], str, Iterator[bytes]]:
    """The size, the pixel format and the bytes of `frames`.

    A frame is luma as video stores it (height x width), RGB or RGBA: of uint8, of uint16 over its whole range,
    or of floats from 0 to 1.
    """
    rest = iter(frames)
    first = next(rest, None)
    if first is None:
        raise InputError("the iterable of frames is empty")
    shape = np.shape(first)
    if len(shape) not in (2, 3) or shape[2:] not in PIXEL_FORMATS:
        raise InputError(f"a frame must be an array of height x width, or height x width x 3, not of shape {shape}")
    height, width = shape[:2]
    pixel_format = PIXEL_FORMATS[shape[2:]]
    # As `gray`, FFmpeg would take luma for full range and squeeze it.
    chroma = b"\x80" * (2 * ((height + 1) // 2) * ((width + 1) // 2)) if pixel_format == "yuv420p" else b""
    chunks = (_eight_bit(frame, shape, n).tobytes() + chroma for n, frame in enumerate(itertools.chain([first], rest)))
    return (width, height), pixel_format, chunks


def _eight_bit(frame: NDArray[Any], shape: tuple[int, ...], number: int) -> NDArray[np.uint8]:
    frame = np.asarray(frame)
    if frame.shape != shape:
        raise InputError(f"frame {number} has the shape {frame.shape}, where the first had {shape}")
    if frame.dtype == np.uint8:
        return frame
    if frame.dtype == np.uint16:
        return np.asarray(np.rint(frame / 257), np.uint8)
    if frame.dtype.kind == "f" and frame.min() > -0.5 and frame.max() < 1.5:
        return np.asarray(np.rint(frame.clip(0, 1) * 255), np.uint8)
    raise InputError(f"frame {number} holds {frame.dtype}: give uint8, uint16, or floats from 0 to 1")
