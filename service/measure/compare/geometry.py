"""How the picture of a video lies on that of its reference: turned, stretched, cropped or between bars."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from framegauge.filters.kernel import Float32s
from framegauge.filters.resampling import area_means, distances
from framegauge.measure.compare.crop_search import find_shown_area
from framegauge.measure.compare.edges import find_edges, line_profile
from framegauge.measure.compare.frames import FrameQueue, QueuedFrame
from framegauge.measure.compare.limits import CropLimits, PairingLimits
from framegauge.measure.compare.thumbnails import COARSE_SIDE, FINE_SIDE, normalised
from framegauge.measure.compare.views import WHOLE, Area, View
from framegauge.media.orientation import ORIENTATIONS, UPRIGHT, Orientation


@dataclass(frozen=True)
class Geometry:
    """The areas of the two pictures, as they are shown, that hold the same."""

    video: Area = WHOLE
    """The area of the video's picture."""
    reference: Area = WHOLE
    """The area of the reference's picture."""
    correction: Orientation = UPRIGHT
    """What would turn the video's picture as the reference's is."""
    is_cropped: bool = False
    """Whether the video lacks a part of the reference that is no bar."""
    is_doubtful: bool = False
    """Whether a search for a crop found it, and frames of the reference that are not yet read might fit better."""

    def views(self, video: View, reference: View) -> tuple[View, View]:
        """The views of the two sides under which their thumbnails show the same."""
        return replace(video, area=self.video, correction=self.correction), replace(reference, area=self.reference)


PLAIN = Geometry()
"""Both pictures whole and upright."""


class _Fit(NamedTuple):
    """The distance that a geometry leaves, and the two frames that are closest under it."""

    distance: float
    video_frame: QueuedFrame
    reference_frame: QueuedFrame


def find_geometry(
    video: FrameQueue, reference: FrameQueue, aspects: tuple[float, float], limits: PairingLimits
) -> Geometry | None:
    """The geometry that fits the frames in the queues best. None if they are too flat or too unlike to tell.

    The queues must view their whole pictures. `aspects` are the ratios of width to height at which the video and the
    reference are shown.
    """
    if not (fits := _rough_fits(video, reference, aspects, limits)):
        return None

    def distance(geometry: Geometry) -> float:
        return fits[geometry].distance

    best = PLAIN
    best_upright = min((geometry for geometry in fits if geometry.correction == UPRIGHT), key=distance)
    for rival in (best_upright, min(fits, key=distance)):
        min_distance = 0 if rival.correction == UPRIGHT else limits.geometry.min_distance_to_turn
        is_clearly_better = distance(rival) < limits.geometry.max_rival_distance_share * distance(best)
        if distance(best) > min_distance and is_clearly_better:
            best = rival
    crops, is_doubtful = limits.crops, False
    if crops and distance(best) > crops.min_distance_to_search:
        cropped = _cropped_fits(video, reference, fits[PLAIN], aspects, crops, limits)
        rival = min(cropped, key=lambda geometry: cropped[geometry].distance)
        if cropped[rival].distance < crops.max_rival_distance_share * distance(best):
            best, fits[rival] = rival, cropped[rival]
            is_doubtful = distance(best) > crops.max_sure_distance
    if distance(best) > limits.geometry.max_distance:
        return None
    if best.correction != UPRIGHT:
        return best
    return replace(_refine(best, fits[best], video, reference, limits), is_doubtful=is_doubtful)


def _rough_fits(
    video: FrameQueue, reference: FrameQueue, aspects: tuple[float, float], limits: PairingLimits
) -> dict[Geometry, _Fit]:
    """Try every orientation on the likely areas: whole, within black bars, and fitted to the other side's shape."""
    if not _samples(video, limits):
        return {}
    bar_levels = limits.geometry.max_bar_levels
    within_bars = _area_within_bars(video.frames, bar_levels), _area_within_bars(reference.frames, bar_levels)
    likely = [(WHOLE, WHOLE), within_bars, (_fitted(*aspects), WHOLE), (WHOLE, _fitted(*aspects[::-1]))]
    return _fits(video, reference, likely, ORIENTATIONS, limits)


def _cropped_fits(
    video: FrameQueue,
    reference: FrameQueue,
    plain: _Fit,
    aspects: tuple[float, float],
    crops: CropLimits,
    limits: PairingLimits,
) -> dict[Geometry, _Fit]:
    """Search for the area that a frame shows: in the reference's frame at its time, and in the one most like it."""
    frame = plain.video_frame
    at_its_time = min(reference.frames, key=lambda each: abs(each.seconds - frame.seconds))
    likely = [
        (WHOLE, find_shown_area(frame.thumbnails, partner.thumbnails, _fitted(*aspects[::-1]), crops))
        for partner in dict.fromkeys((at_its_time, plain.reference_frame))
    ]
    return _fits(video, reference, likely, [UPRIGHT], limits)


def _samples(video: FrameQueue, limits: PairingLimits) -> list[QueuedFrame]:
    """A few of the video's frames that are not flat."""
    shown = [frame for frame in video.frames if not frame.thumbnails.is_flat]
    return shown[:: math.ceil(len(shown) / limits.geometry.video_frames_tried) or 1]


def _fits(
    video: FrameQueue,
    reference: FrameQueue,
    likely: Iterable[tuple[Area, Area]],
    corrections: Sequence[Orientation],
    limits: PairingLimits,
) -> dict[Geometry, _Fit]:
    """How well each pair of areas fits under each correction, whichever frames belong together."""
    samples, flat_levels = _samples(video, limits), limits.thumbnails.flat_contrast_levels
    candidates = reference.frames[:: math.ceil(len(reference.frames) / limits.geometry.reference_frames_tried)]
    fits = {}
    for areas in dict.fromkeys(likely):
        theirs = np.stack([normalised(_coarse_luma(frame, areas[1]), flat_levels) for frame in candidates])
        ours = [_coarse_luma(frame, areas[0]) for frame in samples]
        for correction in corrections:
            table = distances(np.stack([normalised(correction.apply(each), flat_levels) for each in ours]), theirs)
            # Only the better half counts, since some frames may come before the reference begins.
            distance = float(np.sort(table.min(axis=1))[: (len(samples) + 1) // 2].mean())
            row, column = np.unravel_index(table.argmin(), table.shape)
            fits[Geometry(*areas, correction)] = _Fit(distance, samples[row], candidates[column])
    return fits


def _coarse_luma(frame: QueuedFrame, area: Area) -> Float32s:
    return area_means(frame.thumbnails.luma, (COARSE_SIDE, COARSE_SIDE), area.rows, area.columns)


def _area_within_bars(frames: list[QueuedFrame], max_bar_levels: float) -> Area:
    """The part of the picture that is not black in all of the frames."""
    brightest = np.max([frame.thumbnails.luma for frame in frames], axis=0)
    spans = [np.flatnonzero(brightest.max(axis=1 - axis) > max_bar_levels) for axis in (0, 1)]
    return Area(*((lit[0] / FINE_SIDE, (lit[-1] + 1) / FINE_SIDE) for lit in spans)) if spans[0].size else WHOLE


def _fitted(outer_aspect: float, inner_aspect: float) -> Area:
    """The largest area of the inner shape in the middle of a picture of the outer shape."""
    share = min(outer_aspect / inner_aspect, inner_aspect / outer_aspect)
    span = (0.5 - share / 2, 0.5 + share / 2)
    return Area(rows=span) if outer_aspect < inner_aspect else Area(columns=span)


def _refine(rough: Geometry, fit: _Fit, video: FrameQueue, reference: FrameQueue, limits: PairingLimits) -> Geometry:
    """Find the edges of an upright geometry to the pixel."""
    place, reach = reference.frames.index(fit.reference_frame), limits.geometry.neighbour_frames
    neighbours = reference.frames[max(place - reach, 0) : place + reach + 1]
    rows, columns = (
        find_edges(
            line_profile(video, fit.video_frame, rough.video, axis),
            line_profile(reference, fit.reference_frame, rough.reference, axis),
            (line_profile(reference, frame, rough.reference, axis) for frame in neighbours),
            (getattr(rough.video, axis), getattr(rough.reference, axis)),
            limits,
        )
        for axis in ("rows", "columns")
    )
    areas = Area(rows.video, columns.video), Area(rows.reference, columns.reference)
    return Geometry(*areas, UPRIGHT, rows.is_cropped or columns.is_cropped)
