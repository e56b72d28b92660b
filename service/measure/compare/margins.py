"""What lies outside the part that both pictures have: in the reference, picture that was cut off, or only bars."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from framegauge.filters.resampling import area_means
from framegauge.measure.compare.colours import NEUTRAL_CHROMA
from framegauge.measure.compare.limits import CropLimits
from framegauge.measure.compare.views import WHOLE, View
from framegauge.media.pictures import PictureFormat, Planes

CELLS_ALONG = 48
"""How many cells a margin has along its length. Their means average the noise of a bar away, and keep a word."""
CELL_LINES = 2
"""How deep a cell is."""


def cut_off_share(luma: NDArray[Any], form: PictureFormat, view: View, limits: CropLimits) -> float:
    """The share of a reference's frame that lies outside its view and shows picture. It is 0 for bars and overscan."""
    if view.area == WHOLE:
        return 0.0
    left, top, right, bottom = view.area.before(view.orientation).pixels(luma.shape[1], luma.shape[0])
    rows, columns = (
        _cut_off_lines(lines, start, end, form, limits) / len(lines)
        for lines, start, end in ((luma, top, bottom), (luma.T, left, right))
    )
    return 1 - (1 - rows) * (1 - columns)


def _cut_off_lines(lines: NDArray[Any], start: int, end: int, form: PictureFormat, limits: CropLimits) -> int:
    """How many of the lines before `start` and from `end` on show picture, or 0 if those are only overscan."""
    max_overscan = max(limits.max_overscan_lines, limits.max_overscan_share * len(lines))
    if len(lines) - (end - start) <= max_overscan:
        return 0
    edge = round(limits.edge_share * len(lines))
    attached = detached = 0
    for is_lit in (_lit(lines, edge, start, form, limits)[::-1], _lit(lines, end, len(lines) - edge, form, limits)):
        run = int(np.argmin(np.r_[is_lit, False]))
        # Picture that reaches the outermost lines goes on in them.
        attached += run * CELL_LINES + (edge if run and run == len(is_lit) else 0)
        detached += int(is_lit[run:].sum()) * CELL_LINES
    is_overscan = attached <= max_overscan and detached < limits.min_detached_share * len(lines)
    return 0 if is_overscan else attached + detached


def _lit(lines: NDArray[Any], start: int, end: int, form: PictureFormat, limits: CropLimits) -> NDArray[np.bool_]:
    """For each few lines from `start` to `end`, whether any of their cells is brighter than a bar."""
    if (count := (end - start) // CELL_LINES) < 1:
        return np.zeros(0, bool)
    span, (gain, offset) = (start / len(lines), end / len(lines)), form.levels(0)
    if lines.flags.c_contiguous:
        cells = area_means(lines, (count, CELLS_ALONG), rows=span)
    else:
        cells = area_means(np.ascontiguousarray(lines.T[:, start:end]), (CELLS_ALONG, count)).T
    return np.asarray(cells.max(axis=1) * gain + offset > limits.max_bar_levels)


def tint_of_added_bars(planes: Planes, form: PictureFormat, view: View) -> float:
    """How far from neutral the chroma of the video's most coloured margin is, in levels. It is 0 without margins."""
    area, (gain, offset) = view.area.before(view.orientation), form.levels(1)
    margins = [(span, (0.0, 1.0)) for span in ((0.0, area.rows[0]), (area.rows[1], 1.0)) if span[0] < span[1]]
    margins += [((0.0, 1.0), span) for span in ((0.0, area.columns[0]), (area.columns[1], 1.0)) if span[0] < span[1]]
    means = (float(area_means(plane, (1, 1), *margin)[0, 0]) for margin in margins for plane in planes[1:])
    return max((abs(mean * gain + offset - NEUTRAL_CHROMA) for mean in means), default=0.0)
