"""How much grain or noise a picture has."""

from collections.abc import Sequence

import numpy as np

from framegauge.filters.base import Filter, Frame
from framegauge.filters.levels import BLACK

SIDE, MOST_BLOCKS = 10, 16
"""A block's side in pixels, and the most blocks along each side of the picture."""
QUIET_QUANTILE = 0.25
"""Texture reads as noise, so the picture's noise is that of its quieter blocks."""
DARKEST, BRIGHTEST = BLACK + 6, 229
"""Outside these levels noise has been clipped away, as in bars."""


class Noise(Filter):
    """The standard deviation of white noise in grey levels, by Immerkaer's operator (1996)."""

    features = ("noise.deviation",)
    view = "sampled"

    def measure(self, frame: Frame) -> Sequence[float]:
        down, across = (max(side // MOST_BLOCKS, SIDE) for side in frame.luma.shape)
        windows = np.lib.stride_tricks.sliding_window_view(frame.luma, (SIDE, SIDE))
        blocks = windows[::down, ::across].astype(np.int16).reshape(-1, SIDE, SIDE)
        blocks = blocks[(blocks[:, 0, 0] > DARKEST) & (blocks[:, 0, 0] < BRIGHTEST)]
        if not len(blocks):
            return (0.0,)
        curvatures = np.sort(np.abs(np.diff(np.diff(blocks, 2, axis=1), 2, axis=2)).mean(axis=(1, 2)))
        return (float(curvatures[int(QUIET_QUANTILE * len(blocks))] * np.sqrt(np.pi / 2) / 6),)
