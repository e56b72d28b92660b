"""Measuring only some frames of large video."""

import itertools
from collections.abc import Iterator

MOST_PIXELS = 1280 * 720
"""Up to this size every frame is measured."""
STRIDE = 7
"""A prime that divides few GOP lengths, so that the samples meet each type of frame as often as the video does."""


def turns(height: int, width: int) -> Iterator[bool]:
    """For frame after frame, whether to measure it. The first always is."""
    return itertools.cycle([True] + [False] * (STRIDE - 1 if height * width > MOST_PIXELS else 0))
