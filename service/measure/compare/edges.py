"""Finding to the pixel where one picture starts and ends in another, along the rows or along the columns.

A line is a row or a column. A profile holds the mean luma of a few strips of each line, as lines x STRIPS.
"""

import math
from collections.abc import Iterable
from itertools import product
from typing import NamedTuple

import numpy as np

from framegauge.filters.kernel import Float32s
from framegauge.filters.resampling import area_means
from framegauge.measure.compare.frames import FrameQueue, QueuedFrame
from framegauge.measure.compare.limits import GeometryLimits, PairingLimits
from framegauge.measure.compare.thumbnails import COARSE_SIDE, FINE_SIDE, normalised
from framegauge.measure.compare.views import Area, Extent

STRIPS = 8
"""How many means a profile has for each line."""
VIDEO, REFERENCE = 0, 1
"""The positions of the two sides in a pair of profiles or extents."""
WHOLE_EXTENT = (0.0, 1.0)
"""All lines of a picture."""


class Edges(NamedTuple):
    """The lines of the two pictures that hold the same."""

    video: Extent
    """The video's lines."""
    reference: Extent
    """The reference's lines."""
    is_cropped: bool
    """Whether the reference shows more than black bars outside its lines."""


class _Crop(NamedTuple):
    """The lines that are taken off the start and the end of one side, which is VIDEO or REFERENCE."""

    side: int
    start_lines: int
    end_lines: int


def line_profile(queue: FrameQueue, frame: QueuedFrame, area: Area, axis: str) -> Float32s:
    """The profile of the shown picture's `rows` or `columns`. The strips cover the area along the other axis."""
    luma, (gain, offset) = queue.view.orientation.apply(queue.planes(frame)[0]), queue.form.levels(0)
    lines, across = (luma, area.columns) if axis == "rows" else (luma.T, area.rows)
    return area_means(np.ascontiguousarray(lines), (len(lines), STRIPS), columns=across) * gain + offset


def find_edges(
    video: Float32s,
    reference: Float32s,
    neighbours: Iterable[Float32s],
    guesses: tuple[Extent, Extent],
    limits: PairingLimits,
) -> Edges:
    """The edges at which two profiles fit best.

    Args:
        video: The profile of a frame of the video.
        reference: The profile of a frame of the reference that shows about the same.
        neighbours: The profiles of that frame and those around it. They are read only if there is a choice.
        guesses: Roughly where the shared picture lies in the video and in the reference.
        limits: How far to search, and how much better a crop must fit.
    """
    profiles = video, reference
    crops = _crops_to_try(profiles, guesses, limits.geometry, finds_overscan=bool(limits.crops))
    if len(crops) > 1:
        crops = sorted(crops, key=lambda crop: _crop_error(profiles, crop, limits))[: limits.geometry.finalist_crops]
        # In a pan, the frame beside the right one fits best with the wrong edges.
        others = [(video, neighbour) for neighbour in neighbours]
        crops.sort(key=lambda crop: min(_crop_error(pair, crop, limits) for pair in others))
    side, start_lines, end_lines = crops[0]
    extent = start_lines / len(profiles[side]), 1 - end_lines / len(profiles[side])
    if side == VIDEO:
        return Edges(extent, WHOLE_EXTENT, False)
    outside = np.r_[reference[:start_lines], reference[len(reference) - end_lines :]].mean(axis=1)
    lost_lines = (outside > limits.geometry.max_bar_levels).sum()
    return Edges(WHOLE_EXTENT, extent, bool(lost_lines > limits.geometry.min_cropped_share * len(reference)))


def _crops_to_try(
    profiles: tuple[Float32s, Float32s], guesses: tuple[Extent, Extent], limits: GeometryLimits, *, finds_overscan: bool
) -> list[_Crop]:
    """No crop, and those near the guess. Bars that both sides have are compared, as other tools compare them."""
    video_share, reference_share = (end - start for start, end in guesses)
    larger_side = REFERENCE if reference_share < video_share else VIDEO
    crops = [_Crop(VIDEO, 0, 0)]
    for side, profile in enumerate(profiles):
        guess = _whole_of_other(guesses[side], guesses[1 - side]) if side == larger_side else WHOLE_EXTENT
        is_cut = finds_overscan and side == REFERENCE and guess != WHOLE_EXTENT
        insets = _insets_near(profile.mean(axis=1), guess, limits, is_cut=is_cut)
        crops += [_Crop(side, *each) for each in insets if any(each)]
    return crops


def _whole_of_other(own: Extent, other: Extent) -> Extent:
    """Where all of the other picture lies in this one, if the extent `other` of that one is `own` of this one."""
    scale = (own[1] - own[0]) / (other[1] - other[0])
    return max(own[0] - other[0] * scale, 0), min(own[1] + (1 - other[1]) * scale, 1)


def _insets_near(line_means: Float32s, guess: Extent, limits: GeometryLimits, *, is_cut: bool) -> list[tuple[int, int]]:
    """How many lines to take off each end: near the guess, or at a picture's own edge only as far as it is black.

    A picture that `is_cut` may have lost a few lines of picture at either edge.
    """
    count = len(line_means)
    reach = math.ceil(limits.edge_search_cells * count / FINE_SIDE) + 1
    insets = []
    for lines, inset in ((line_means, round(guess[0] * count)), (line_means[::-1], round((1 - guess[1]) * count))):
        black_lines = int(np.argmax(np.r_[lines, np.inf] > limits.max_bar_levels))
        max_inset = inset + reach if is_cut or inset > reach else min(black_lines, inset + reach)
        insets.append(range(max(inset - reach, 0), max_inset + 1))
    return [(start, end) for start, end in product(*insets) if count - end - start >= COARSE_SIDE]


def _crop_error(profiles: tuple[Float32s, Float32s], crop: _Crop, limits: PairingLimits) -> float:
    """How unlike the profiles are after a crop, whatever their levels, with a penalty for unlikely crops."""
    end = len(profiles[crop.side]) - crop.end_lines
    if not (crop.start_lines or crop.end_lines):
        penalty = 1 / limits.geometry.crop_penalty_ratio
    elif crop.start_lines % 2 or end % 2:
        penalty = limits.geometry.crop_penalty_ratio
    else:
        penalty = 1
    shorter, longer = sorted((profiles[crop.side][crop.start_lines : end], profiles[1 - crop.side]), key=len)
    flat_levels = limits.thumbnails.flat_contrast_levels
    differences = normalised(area_means(longer, (len(shorter), STRIPS)), flat_levels) - normalised(shorter, flat_levels)
    # The cap keeps one spoilt line at an edge from outweighing all those inside.
    cap = limits.geometry.max_line_error_share**2 / differences.size
    return penalty * float(np.minimum(np.square(differences), cap).sum())
