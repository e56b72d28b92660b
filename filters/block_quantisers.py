"""The quantisers of H.264's macroblocks. A slice's header gives only that of its first."""

from collections.abc import Sequence

import numpy as np

from framegauge.filters.base import Filter, Frame

REACH = 4
"""A block's detail is taken from pixels this far apart."""


class BlockQuantisers(Filter):
    """Measures the mean and the spread of the blocks' QPs, and their mean where the picture has detail."""

    features = ("blocks.quantiser", "blocks.spread", "blocks.detail_quantiser")
    view = "sampled"
    needs_quantisers = True

    def measure(self, frame: Frame) -> Sequence[float] | None:
        if (quantisers := frame.quantisers) is None:
            return None
        # The luma may have been scaled to a display.
        rows, columns = (
            (np.arange(count) + 0.25) * (side - REACH) // count
            for count, side in zip(quantisers.shape, frame.luma.shape, strict=True)
        )
        y, x = np.ix_(rows.astype(int), columns.astype(int))
        corner = frame.luma[y, x].astype(np.int16)
        detail = np.abs(corner - frame.luma[y + REACH, x]) + np.abs(corner - frame.luma[y, x + REACH]) + 0.5
        return float(quantisers.mean()), float(quantisers.std()), float(np.average(quantisers, weights=detail))
