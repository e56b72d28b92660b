"""How the picture of a video lies on that of its reference: turned, stretched, cropped or between bars."""

import functools
import math
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from framegauge.filters.kernel import Float32s
from framegauge.filters.resampling import area_means, distances
from framegauge.measure.compare.frames import (
    COARSE,
    FINE,
    WHOLE,
    Area,
    Extent,
    FrameQueue,
    QueuedFrame,
    View,
    normalised,
)
from framegauge.media.orientation import ORIENTATIONS, UPRIGHT, Orientation

BAR_LEVEL = 26.0
"""The mean luma up to which a line may belong to a bar. Black is 16, and coding adds ringing."""
SAME_SHAPE = 0.03
"""The logarithm of the ratio of two aspect ratios that look alike. Sizes are rounded to 16, and 720 stands for 704."""
CLEAR_GAIN = 0.5
"""Anything but the plain fit must leave no more than this share of that one's error."""
LEAST_ERROR = 0.003
"""A plain fit whose error is below this is not looked into, as nearly symmetric pictures fit many ways."""
MOST_ERROR = 0.3
STRIPS, ODD_EDGE = 8, 1.2
"""Edges are found on the means of so many strips. A crop must fit this much better than none, and an odd one again."""
WORST_LINE = 0.25
"""The most that a strip of one line counts as off, as a share of the picture's contrast."""
FINALISTS, NEAR_FRAMES = 12, 2
"""The best crops are tried again, on so many frames to either side."""
Crop = tuple[int, int, int]
"""0 for the video or 1 for the reference, and the lines that are taken off its start and its end along one axis."""
SAMPLES, MOST_CANDIDATES = 6, 150
"""How many frames of the video are tried, and on how many of the reference at most."""


@dataclass(frozen=True)
class Geometry:
    """The areas of the two pictures, as they are shown, that hold the same."""

    video: Area = WHOLE
    reference: Area = WHOLE
    correction: Orientation = UPRIGHT
    """What would turn the video's picture as the reference's is."""
    cuts_picture: bool = False
    """Whether the video lacks a part of the reference that is no bar."""


PLAIN = Geometry()


def find_geometry(video: FrameQueue, reference: FrameQueue, aspects: tuple[float, float]) -> Geometry | None:
    """The best fit of the frames in the queues, whose views are plain. None if they are too flat or too unlike to tell.

    `aspects` are the ratios of width to height at which the video and the reference are shown.
    """
    shown = [frame for frame in video.frames if not frame.thumbnails.is_flat]
    if not shown:
        return None
    samples = shown[:: math.ceil(len(shown) / SAMPLES)]
    candidates = reference.frames[:: math.ceil(len(reference.frames) / MOST_CANDIDATES)]
    lit = _lit_area(video.frames), _lit_area(reference.frames)
    fits = {}
    for areas in dict.fromkeys([(WHOLE, WHOLE), lit, (_fitted(*aspects), WHOLE), (WHOLE, _fitted(*aspects[::-1]))]):
        theirs = np.stack([normalised(_coarse(frame, areas[1])) for frame in candidates])
        ours = [_coarse(frame, areas[0]) for frame in samples]
        for correction in ORIENTATIONS:
            table = distances(np.stack([normalised(correction.apply(each)) for each in ours]), theirs)
            # The better half, since some frames may come before the reference begins.
            error = float(np.sort(table.min(axis=1))[: (len(samples) + 1) // 2].mean())
            row, column = np.unravel_index(table.argmin(), table.shape)
            fits[Geometry(*areas, correction)] = error, samples[row], candidates[column]
    upright = min((fit for fit in fits if fit.correction == UPRIGHT), key=lambda fit: fits[fit][0])
    best = PLAIN
    for rival in (upright, min(fits, key=lambda fit: fits[fit][0])):
        if fits[best][0] > (LEAST_ERROR if rival.correction != UPRIGHT else 0) and (
            fits[rival][0] < CLEAR_GAIN * fits[best][0]
        ):
            best = rival
    if fits[best][0] > MOST_ERROR:
        return None
    if best.correction != UPRIGHT:
        return best
    return _refine(best, video, fits[best][1], reference, fits[best][2])


def _coarse(frame: QueuedFrame, area: Area) -> Float32s:
    return area_means(frame.thumbnails.luma, (COARSE, COARSE), area.rows, area.columns)


def _lit_area(frames: list[QueuedFrame]) -> Area:
    """The part of the picture that is not black in all of the frames."""
    brightest = np.max([frame.thumbnails.luma for frame in frames], axis=0)
    spans = [np.flatnonzero(brightest.max(axis=1 - axis) > BAR_LEVEL) for axis in (0, 1)]
    return Area(*((lit[0] / FINE, (lit[-1] + 1) / FINE) for lit in spans)) if spans[0].size else WHOLE


def _fitted(outer_aspect: float, inner_aspect: float) -> Area:
    """The largest area of the inner shape in the middle of a picture of the outer shape."""
    share = min(outer_aspect / inner_aspect, inner_aspect / outer_aspect)
    span = (0.5 - share / 2, 0.5 + share / 2)
    return Area(rows=span) if outer_aspect < inner_aspect else Area(columns=span)


def _refine(
    rough: Geometry, video: FrameQueue, ours: QueuedFrame, reference: FrameQueue, theirs: QueuedFrame
) -> Geometry:
    """Find the edges to the pixel, from the rows and the columns of two frames that show about the same."""
    place = reference.frames.index(theirs)
    near = reference.frames[max(place - NEAR_FRAMES, 0) : place + NEAR_FRAMES + 1]
    extents, cuts_picture = [], False
    for axis in ("rows", "columns"):
        profiles = _profile(video, ours, rough.video, axis), _profile(reference, theirs, rough.reference, axis)
        crops = _crops_to_try(profiles, (getattr(rough.video, axis), getattr(rough.reference, axis)))
        if len(crops) > 1:
            crops = sorted(crops, key=functools.partial(_crop_error, profiles))[:FINALISTS]
            # In a pan, the frame beside the right one fits best with the wrong edges.
            others = [(profiles[0], _profile(reference, frame, rough.reference, axis)) for frame in near]
            crops.sort(key=lambda crop: min(_crop_error(pair, crop) for pair in others))
        side, first, last = crops[0]
        extent = first / len(profiles[side]), 1 - last / len(profiles[side])
        extents.append(((0.0, 1.0), extent) if side else (extent, (0.0, 1.0)))
        outside = np.r_[profiles[1][:first], profiles[1][len(profiles[1]) - last :]].mean(axis=1)
        cuts_picture |= bool(side and (outside > BAR_LEVEL).sum() > SAME_SHAPE * len(profiles[1]))
    return Geometry(Area(extents[0][0], extents[1][0]), Area(extents[0][1], extents[1][1]), UPRIGHT, cuts_picture)


def _crops_to_try(profiles: tuple[Float32s, Float32s], guesses: tuple[Extent, Extent]) -> list[Crop]:
    """No crop, and those near the guess. Bars that both sides have are compared, as other tools compare them."""
    cropped = int(guesses[1][1] - guesses[1][0] < guesses[0][1] - guesses[0][0])
    crops = [(0, 0, 0)]
    for side, profile in enumerate(profiles):
        guess = _extent(guesses[side], guesses[1 - side]) if side == cropped else (0.0, 1.0)
        crops += [(side, *insets) for insets in _insets_near(profile.mean(axis=1), guess) if any(insets)]
    return crops


def _crop_error(profiles: tuple[Float32s, Float32s], crop: Crop) -> float:
    side, first, last = crop
    end = len(profiles[side]) - last
    prior = 1 / ODD_EDGE if not (first or last) else ODD_EDGE if first % 2 or end % 2 else 1
    return prior * _profile_error(profiles[side][first:end], profiles[1 - side])


def _profile(queue: FrameQueue, frame: QueuedFrame, area: Area, axis: str) -> Float32s:
    """The mean luma of the shown picture's rows or columns, as lines x STRIPS of the area along the other axis."""
    luma, (gain, offset) = queue.view.orientation.apply(queue.planes(frame)[0]), queue.form.levels(0)
    lines, across = (luma, area.columns) if axis == "rows" else (luma.T, area.rows)
    return area_means(np.ascontiguousarray(lines), (len(lines), STRIPS), columns=across) * gain + offset


def _extent(own: Extent, other: Extent) -> Extent:
    """Where all of the other picture lies in this one, if the span `other` of that one is the span `own` of this."""
    scale = (own[1] - own[0]) / (other[1] - other[0])
    return max(own[0] - other[0] * scale, 0), min(own[1] + (1 - other[1]) * scale, 1)


def _insets_near(profile: Float32s, guess: Extent) -> list[tuple[int, int]]:
    """How many lines to take off each end: near the guess, or at a picture's own edge only as far as it is black."""
    count, reach = len(profile), math.ceil(1.5 * len(profile) / FINE) + 1
    insets = []
    for lines, inset in ((profile, round(guess[0] * count)), (profile[::-1], round((1 - guess[1]) * count))):
        black = int(np.argmax(np.r_[lines, np.inf] > BAR_LEVEL))
        most = inset + reach if inset > reach else min(black, inset + reach)
        insets.append(range(max(inset - reach, 0), most + 1))
    return [(first, last) for first, last in product(*insets) if count - last - first >= COARSE]


def _profile_error(one: Float32s, other: Float32s) -> float:
    """How unlike two profiles of any lengths are, whatever their levels."""
    shorter, longer = sorted((one, other), key=len)
    differences = normalised(area_means(longer, (len(shorter), STRIPS))) - normalised(shorter)
    # Capped, so that one spoilt line at an edge doesn't outweigh all those inside.
    return float(np.minimum(np.square(differences), WORST_LINE**2 / differences.size).sum())


def views(geometry: Geometry, video: View, reference: View) -> tuple[View, View]:
    """The views of the two sides under which their thumbnails show the same."""
    return (
        replace(video, area=geometry.video, correction=geometry.correction),
        replace(reference, area=geometry.reference),
    )
