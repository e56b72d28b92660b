"""Areas of the small picture whose colour no camera gives."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from framegauge.filters.base import Filter, Frame, Weights
from framegauge.filters.wrong_colours import BOTH_STUCK, ONE_STUCK, PURE_GREEN, PURE_PINK, UNWRITTEN, classify

LEAST_SHARE = 0.002
"""Of the picture. Less of a colour is passed over."""
SOLID, OUTSIDE = 0.97, 0.3
"""A box has its colour in at least the first share of its pixels, and the lines around it in at most the second."""
NEARLY = 0.8
"""The share of the fullest line that every line of a box has."""
MARGIN = 2
"""How far outside the box those lines are, in pixels of chroma."""
FLAT_LEVELS = 3.0
"""The most by which a box's three planes together may stray from their means, on average."""
NO_BOX = 0.0, 0, 0.0

Mask = NDArray[np.bool_]


def area_of(mask: Mask) -> float:
    """The share of the picture that lies in 3x3 squares of the mask. Chroma that bleeds across an edge makes none."""
    rows = mask[:-2] & mask[1:-1] & mask[2:]
    return np.count_nonzero(inner := rows[:, :-2] & rows[:, 1:-1] & rows[:, 2:]) / inner.size


def _longest_run(counts: NDArray[np.int64]) -> slice:
    """The longest run of lines that have nearly as many pixels as the fullest."""
    edges = np.flatnonzero(np.diff(counts >= NEARLY * counts.max(), prepend=False, append=False)).reshape(-1, 2)
    return slice(*edges[np.argmax(edges[:, 1] - edges[:, 0])].tolist())


def box_of(mask: Mask, planes: Sequence[NDArray[np.uint8]]) -> tuple[float, int, float]:
    """Return the features `box`, `box_edges` and `box_level` of the mask's largest solid, flat box.

    mask, planes: (rows, columns), the latter of Y, Cb and Cr.

    A green screen gives no box, since it goes on around its subject.

    """
    rows = _longest_run(mask.sum(axis=1))
    columns = _longest_run(mask[rows].sum(axis=0))
    (height, width), inside = mask.shape, mask[rows, columns]
    around = [mask[row, columns] for row in (rows.start - 1 - MARGIN, rows.stop + MARGIN) if 0 <= row < height]
    around += [mask[rows, at] for at in (columns.start - 1 - MARGIN, columns.stop + MARGIN) if 0 <= at < width]
    if inside.mean() < SOLID or any(line.mean() > OUTSIDE for line in around):
        return NO_BOX
    parts = [plane[rows, columns][1:-1, 1:-1] for plane in planes]
    if not parts[0].size or sum(np.abs(part - part.mean(dtype=np.float32)).mean() for part in parts) > FLAT_LEVELS:
        return NO_BOX
    return inside.size / mask.size, 4 - len(around), float(parts[0].mean())


class Colour(Filter):
    """Measures shares of the picture. `wrong_colours` says what the colours are."""

    features = (
        "colour.one_stuck",  # Far outside the gamut, with a chroma plane at an end of its range.
        "colour.both_stuck",  # The same with both.
        "colour.unwritten",  # In the very green or pink of unwritten samples.
        "colour.pure",  # In any pure green or pink.
        "colour.box",  # In one flat box of such a colour.
        "colour.box_edges",  # How many of the picture's edges that box touches.
        "colour.box_level",  # Its mean luma.
    )
    view = "small"

    def __init__(self, height: int, width: int, weights: Weights) -> None:
        super().__init__(height, width, weights)
        self._classes = np.empty((height // 2, width // 2), np.uint8)

    def measure(self, frame: Frame) -> Sequence[float]:
        classes, least = self._classes, LEAST_SHARE * self._classes.size
        if classify(frame.luma, frame.chroma[0], frame.chroma[1], 2, classes) < least:
            return [0] * len(self.features)
        masks = {bit: (classes & bit).astype(bool) for bit in (ONE_STUCK, UNWRITTEN, PURE_GREEN, PURE_PINK)}
        masks = {bit: mask for bit, mask in masks.items() if np.count_nonzero(mask) >= least}
        luma = frame.luma[: 2 * classes.shape[0] : 2, : 2 * classes.shape[1] : 2]
        pure = np.count_nonzero(classes & (PURE_GREEN | PURE_PINK)) / classes.size
        box = max(
            (box_of(masks[bit], (luma, *frame.chroma)) for bit in (PURE_GREEN, PURE_PINK) if bit in masks),
            default=NO_BOX,
        )
        one, unwritten = (area_of(masks[bit]) if bit in masks else 0 for bit in (ONE_STUCK, UNWRITTEN))
        return one, np.count_nonzero(classes & BOTH_STUCK) / classes.size, unwritten, pure, *box
