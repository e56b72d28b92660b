"""Searching a frame of the reference for the part that a cropped or zoomed video shows."""

from collections.abc import Callable, Iterator
from itertools import product

import numpy as np

from framegauge.filters.resampling import area_means
from framegauge.measure.compare.limits import CropLimits
from framegauge.measure.compare.thumbnails import COARSE_SIDE, Thumbnails, normalised
from framegauge.measure.compare.views import Area

Box = tuple[float, float, float, float]
"""The top, bottom, left and right of an area, as shares of the picture's sides."""
MOVES = np.array([*np.eye(4), (1, 1, 0, 0), (0, 0, 1, 1), (1, -1, 0, 0), (0, 0, 1, -1), (1, -1, 1, -1)])
"""How a box may change: by one edge, by a shift, or by growing on opposite sides."""


def find_shown_area(video: Thumbnails, reference: Thumbnails, fitted: Area, limits: CropLimits) -> Area:
    """The area of the reference's picture that is most like the whole of the video's.

    `fitted` is the largest area that has the video's shape.
    """

    def distance(box: Box) -> float:
        part = area_means(reference.luma, (COARSE_SIDE, COARSE_SIDE), box[:2], box[2:])
        differences = normalised(part, video.limits.flat_contrast_levels) - video.coarse_vector
        return float(differences @ differences) / 2

    box = _descend(min(_first_boxes(fitted, limits), key=distance), distance, limits)
    return Area(box[:2], box[2:])


def _first_boxes(fitted: Area, limits: CropLimits) -> Iterator[Box]:
    """Boxes of the video's shape and of several sizes, in the middle, at the sides and in the corners."""
    for zoom, down, across in product(limits.zooms_tried, (0.5, 0, 1), (0.5, 0, 1)):
        height, width = (zoom * (end - start) for start, end in (fitted.rows, fitted.columns))
        top, left = down * (1 - height), across * (1 - width)
        yield top, top + height, left, left + width


def _descend(box: Box, distance: Callable[[Box], float], limits: CropLimits) -> Box:
    """Move the box for as long as that lowers its distance, in ever smaller steps (a pattern search)."""
    least = distance(box)
    for step in limits.search_steps:
        for _ in range(limits.max_moves_per_step):
            moved = [tuple(each) for each in (np.r_[MOVES, -MOVES] * step + box).clip(0, 1).tolist()]
            large = [each for each in moved if min(each[1] - each[0], each[3] - each[2]) >= limits.min_side_share]
            closest, best = min(((distance(each), each) for each in large), default=(least, box))
            if closest >= least:
                break
            least, box = closest, best
    return box
