"""The causes of a `chroma` mismatch: green areas, lost colour, swapped planes, a cast and a wrong matrix."""

import math

import numpy as np
from numpy.typing import NDArray

from framegauge.judge.mismatches.limits import ChromaLimits, GreenLimits
from framegauge.records.colour_matrices import LUMA_WEIGHTS, from_rgb
from framegauge.records.pairs import ChromaFigures, ColourTags, GreenFigures

CONVERSIONS = [(source, target) for source in LUMA_WEIGHTS for target in LUMA_WEIGHTS if source != target]
"""Every way from one matrix to another."""
CONVERSION_ERRORS = np.array(
    [(from_rgb(target) @ np.linalg.inv(from_rgb(source)) - np.eye(3))[:, 1:] for source, target in CONVERSIONS]
)
"""Conversions x 3 x 2: what each adds to luma, Cb and Cr for one level of Cb and of Cr."""


def green_shift(green: GreenFigures, cell_shifts: tuple[float, ...], allowance: float, limits: GreenLimits) -> float:
    """How many levels the greenest line or cell has moved, or 0 if the frame has not turned green.

    `allowance` is added to the limits, in levels.
    """

    def limit(min_shift_levels: float, partner_green_count: float) -> float:
        return (min_shift_levels + allowance) * (limits.green_partner_ratio if partner_green_count else 1)

    if green.line_shift > limit(limits.min_line_shift_levels, green.partner_green_lines):
        return green.line_shift
    if cell_shifts[limits.min_cells - 1] > limit(limits.min_cell_shift_levels, green.partner_green_cells):
        return cell_shifts[0]
    return 0.0


def chroma_fault(chroma: ChromaFigures, luma_noise_levels: float, limits: ChromaLimits) -> str | None:
    """What is wrong with the colours of one frame: `lost`, `swapped`, `cast`, or None."""
    starved = limits.starved_allowance_ratio * max(luma_noise_levels - limits.starved_noise_levels, 0)
    had_colour = chroma.partner_saturation > limits.min_visible_levels + starved
    if had_colour and chroma.saturation < limits.max_grey_saturation_levels:
        return "lost"
    if (
        chroma.error > limits.min_visible_levels
        and chroma.swapped_error < limits.max_swapped_error_share * chroma.error
    ):
        return "swapped"
    allowance = limits.cast_saturation_share * chroma.partner_saturation + starved
    if (
        chroma.error > limits.max_cast_levels + allowance
        or chroma.worst_line_error > limits.max_line_cast_levels + allowance
    ):
        return "cast"
    return None


def shows_regrade(chroma: ChromaFigures, limits: ChromaLimits) -> bool:
    """Whether the colours of one frame have moved as far as a conversion to other primaries moves them."""
    return chroma.error > limits.regrade_saturation_share * chroma.partner_saturation + limits.min_regrade_error_levels


def matrix_error(
    moments: NDArray[np.float64], video: ColourTags, reference: ColourTags, limits: ChromaLimits
) -> float | None:
    """The RMS error, in levels, of a conversion between matrices that the tags don't tell of. None if there was none.

    `moments` is the mean of `PairRecord.colour_moments` over the video, as 5 x 5. With the reference's chroma c, the
    differences d and a conversion's errors E, the mean of |d - Ec|^2 is |d|^2 + |Ec|^2 - 2 d.Ec.
    """
    chroma, cross, squared_error = moments[:2, :2], moments[2:, :2], np.trace(moments[2:, 2:])
    squared_sizes = np.einsum("kij,jl,kil->k", CONVERSION_ERRORS, chroma, CONVERSION_ERRORS)
    agreements = np.einsum("kij,ij->k", CONVERSION_ERRORS, cross)
    best = int((squared_sizes - 2 * agreements).argmin())
    residual = squared_error + squared_sizes[best] - 2 * agreements[best]
    if squared_sizes[best] < limits.min_matrix_error_levels**2:
        return None
    if residual > limits.max_matrix_residual_share * squared_error:
        return None
    # An untagged video may have been converted rightly, to what players assume for its size.
    if not (video.names_matrix and reference.names_matrix) and video.matrix != reference.matrix:
        meant = CONVERSIONS.index((reference.matrix, video.matrix))
        if squared_sizes[meant] < 2 * agreements[meant]:
            return None
    return math.sqrt(squared_sizes[best])
