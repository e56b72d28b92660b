"""The views of a frame that the lean pass measures. Together they hold a quarter of its bytes at 1080p.

Every frame has a small picture in colour, and strips of its luma. A sampled frame also comes whole.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from framegauge.filters.base import STRIPS

Samples = NDArray[np.uint8]
BLOCK = 16
SMALL_SIDE = 240
"""The small picture is the frame divided by the largest whole number that leaves its shorter side this long."""
STRIP_WIDTH = 96
"""A strip holds four blocks, and one on either side in which to follow their motion."""


class Views(NamedTuple):
    """One frame. Its pictures have 8 bits in limited range, and chroma has half the height and width."""

    small: Samples
    """Pixels that were picked, not averaged. That costs less, and keeps noise."""
    blue: Samples
    red: Samples
    strips: Samples
    """Side by side, each from top to bottom and on the grid of blocks. In a narrow picture they overlap."""
    whole: Samples
    """Empty unless the frame is sampled. It alone is scaled to a display."""
    chroma: tuple[Samples, ...]
    """The Cb and Cr that go with it."""
    quantisers: Samples | None = None
    """A QP for each whole macroblock of a sampled frame, if it is H.264 and FFmpeg can draw them."""
    number: int | None = None
    """The count by which frames were sampled. None if all come whole."""


def small_size(width: int, height: int) -> tuple[int, int]:
    """The size of the small picture of a frame."""
    factor = max(min(width, height) // SMALL_SIDE, 1)
    return width // factor // 2 * 2, height // factor // 2 * 2


def _strips(width: int) -> list[slice]:
    side = min(STRIP_WIDTH, width // BLOCK * BLOCK)
    middles = ((number + 0.5) * width / STRIPS for number in range(STRIPS))
    lefts = (int(max(min(middle - side / 2, width - side), 0)) // BLOCK * BLOCK for middle in middles)
    return [slice(left, left + side) for left in lefts]


def strip_columns(width: int) -> NDArray[np.int64]:
    """The column of a picture of this width that each column of its strips shows."""
    return np.concatenate([np.arange(width)[part] for part in _strips(width)])


def views_of(planes: tuple[Samples, ...]) -> Views:
    """Cut the views from a whole picture of 8 bits in limited range. Lone luma is taken for grey."""
    luma = planes[0]
    height, width = luma.shape
    across, down = small_size(width, height)
    chroma = [_picked(plane, -(-height // 2), -(-width // 2)) for plane in planes[1:]]
    chroma = chroma or [np.full((-(-height // 2), -(-width // 2)), 128, np.uint8)] * 2
    blue, red = (_picked(plane, down // 2, across // 2) for plane in chroma)
    strips = np.hstack([luma[:, part] for part in _strips(width)])
    return Views(_picked(luma, down, across), blue, red, strips, luma, tuple(chroma))


def _picked(plane: Samples, height: int, width: int) -> Samples:
    """The pixel at the middle of each of `height` x `width` parts of the plane."""
    for axis, count in enumerate((height, width)):
        if (side := plane.shape[axis]) != count:
            plane = plane.take((2 * np.arange(count) + 1) * side // (2 * count), axis)
    return plane
