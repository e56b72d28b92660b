"""A border in pure green or pink, which is a design. A fault of stride or padding leaves one edge or two."""

from collections.abc import Sequence

import numpy as np

from framegauge.filters.base import Filter, Frame
from framegauge.filters.wrong_colours import PURE_GREEN, PURE_PINK, classify

STEP = 4
"""Pixels of chroma between those that are read along a line."""


class Border(Filter):
    """Compares the picture's four edges with the lines through its middle."""

    features = ("border.share",)  # By how much more of its length the least coloured edge is in such a colour.
    view = "sampled"
    needs_chroma = True

    def measure(self, frame: Frame) -> Sequence[float]:
        planes, shares = (frame.luma[::2, ::2], *frame.chroma), []
        for sides in (planes, [plane.T for plane in planes]):
            luma, blue, red = (np.ascontiguousarray(plane[[0, -1, len(plane) // 2], ::STEP]) for plane in sides)
            if not classify(luma, blue, red, 1, classes := np.empty(blue.shape, np.uint8)):
                return (0.0,)
            first, last, middle = (classes & (PURE_GREEN | PURE_PINK)).astype(bool).mean(axis=1)
            shares.append((min(first, last), middle))
        edges, middles = zip(*shares, strict=True)
        return (max(float(min(edges) - min(middles)), 0.0),)
