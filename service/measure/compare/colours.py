"""Measuring how the levels and the colours of a frame differ from its partner's. `records/pairs.py` has the figures."""

import math
from dataclasses import replace

import numpy as np

from framegauge.filters.kernel import Float32s
from framegauge.measure.compare.thumbnails import FINE_SIDE, Thumbnails
from framegauge.records.pairs import GREEN_CELLS_KEPT, ChromaFigures, GreenFigures, LumaFigures, PairRecord

NEUTRAL_CHROMA = 128
"""The Cb and the Cr of grey."""


def with_colours(record: PairRecord, frame: Thumbnails, partner: Thumbnails) -> PairRecord:
    """The record with its figures of luma, chroma and green. Both thumbnails have all three planes."""
    ours, theirs, min_green_levels = frame.coarse_planes, partner.coarse_planes, frame.limits.min_green_levels
    their_chroma = theirs[1:] - NEUTRAL_CHROMA
    line_shifts, green_lines = _green_shifts(_chroma_lines(frame), _chroma_lines(partner), min_green_levels)
    cell_shifts, green_cells = _green_shifts(ours[1:].reshape(2, -1), theirs[1:].reshape(2, -1), min_green_levels)
    columns = np.concatenate([their_chroma, ours - theirs]).reshape(5, -1)
    return replace(
        record,
        luma=tuple(_luma_figures(ours[0], theirs[0])),
        chroma=tuple(_chroma_figures(ours[1:] - NEUTRAL_CHROMA, their_chroma)),
        green=tuple(GreenFigures(float(line_shifts.max()), green_lines, green_cells)),
        green_cell_shifts=tuple(np.sort(cell_shifts)[::-1][:GREEN_CELLS_KEPT].tolist()),
        colour_moments=tuple((columns @ columns.T / columns.shape[1]).ravel().tolist()),
    )


def rms(values: Float32s) -> float:
    """The root of the mean square."""
    flat = values.ravel()
    return math.sqrt(flat @ flat / flat.size)


def _luma_figures(ours: Float32s, theirs: Float32s) -> LumaFigures:
    our_mean, their_mean = float(ours.mean()), float(theirs.mean())
    ours, theirs = ours - our_mean, theirs - their_mean
    our_contrast, their_contrast = rms(ours), rms(theirs)
    gain = our_contrast / their_contrast if their_contrast else 1.0
    errors = rms(ours - theirs), rms(ours - gain * theirs)
    return LumaFigures(our_mean, their_mean, our_contrast, their_contrast, *errors)


def _chroma_figures(ours: Float32s, theirs: Float32s) -> ChromaFigures:
    """Both are Cb and Cr less neutral."""
    cell_errors = abs(ours - theirs).max(axis=0)
    worst_line = float(max(cell_errors.mean(axis=0).max(), cell_errors.mean(axis=1).max()))
    return ChromaFigures(rms(ours), rms(theirs), rms(ours - theirs), rms(ours - theirs[::-1]), worst_line)


def _chroma_lines(thumbnails: Thumbnails) -> Float32s:
    """The mean Cb and Cr of each column and then each row of the fine thumbnail, as 2 x lines."""
    chroma = thumbnails.planes[1:]
    return np.asarray(np.concatenate([chroma.sum(axis=1), chroma.sum(axis=2)], axis=1) / FINE_SIDE)


def _green_shifts(ours: Float32s, theirs: Float32s, min_green_levels: float) -> tuple[Float32s, float]:
    """How far each place has moved, or 0 unless it moved to green, and how many of the partner's places are green.

    Both arrays are Cb and Cr x places.
    """
    green_below = NEUTRAL_CHROMA - min_green_levels
    turned_green = (ours < np.minimum(theirs, green_below)).all(axis=0)
    shifts = np.where(turned_green, np.hypot(*(ours - theirs)), np.float32(0))
    return shifts, float(np.count_nonzero((theirs < green_below).all(axis=0)))
