"""Measuring whether a frame's two fields show two moments, and which of them comes first."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from framegauge.media.pictures import PictureFormat

COLUMNS = 160
"""About how many columns of a frame are read."""
NOISE_LEVELS = 0.5
"""Added to the change from frame to frame, so that a still has no lead."""
EARLY_FRAMES, EARLY_STEP, LATER_STEP = 100, 3, 11
"""Frames are looked at in steps that fall on every phase of a telecine, and more often while the video may be short."""


def is_looked_at(index: int) -> bool:
    """Whether the fields of the video's frame with this number are measured."""
    return index % (EARLY_STEP if index < EARLY_FRAMES else LATER_STEP) == 1


def top_field_lead(frame: NDArray[Any], previous: NDArray[Any], form: PictureFormat) -> float:
    """How much earlier a frame's top field is than its bottom one, from its luma and that of the frame before.

    The field that comes first is one field's time from the other field of the frame before, and the second is three.
    So their errors differ by up to the change from frame to frame, in units of which the lead is given. It is
    positive if the top field comes first, negative if the bottom one does, and about 0 in progressive or still video.
    """
    if frame.shape != previous.shape:
        return 0.0
    step = max(frame.shape[1] // COLUMNS, 1)
    now, before = (luma[:, step // 2 :: step].astype(np.int16) for luma in (frame, previous))
    # Fine patterns, and the rows that a deinterlacer has smoothed, make the fields differ within one frame too.
    lead = _bottom_less_top(now, before) - (_bottom_less_top(now, now) + _bottom_less_top(before, before)) / 2
    return lead / (float(np.abs(now - before).mean()) + NOISE_LEVELS / form.levels(0)[0])


def _bottom_less_top(rows: NDArray[np.int16], around: NDArray[np.int16]) -> float:
    """By how much odd rows are further than even ones from the mean of the rows above and below them in `around`."""
    pairs = (len(rows) - 2) // 2
    errors = np.abs(around[:-2] + around[2:] - 2 * rows[1:-1])[: 2 * pairs].reshape(pairs, 2, -1)
    bottom, top = errors.sum(axis=2).sum(axis=0) / (2 * pairs * rows.shape[1])
    return float(bottom - top)
