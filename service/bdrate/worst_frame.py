"""Finding the frame where the new encoder loses most against the baseline, and decoding it."""

import contextlib
import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

from framegauge.bdrate.measuring import open_encode
from framegauge.bdrate.points import Point
from framegauge.errors import InputError
from framegauge.measure.compare.reference import Reference, open_reference
from framegauge.measure.compare.shown import ShownPicture, assumed_matrix
from framegauge.measure.compare.views import View
from framegauge.media.decoder import Decoding
from framegauge.media.pictures import PictureFormat
from framegauge.media.probe import probe
from framegauge.media.sources.reading import Reading
from framegauge.request import Request

MAX_BITRATE_RATIO = 1.1
"""Two encodes are shown side by side only if their bitrates are this close, or if no others are closer."""


class Frame(NamedTuple):
    """One frame of an encode."""

    point: Point
    number: int
    vmaf: float


class WorstFrame(NamedTuple):
    """One frame of the source, as each encoder coded it."""

    source_number: int
    new: Frame
    baseline: Frame

    @property
    def loss(self) -> float:
        """How far the new frame's VMAF is below the baseline's."""
        return self.baseline.vmaf - self.new.vmaf


def find_worst_frame(points: Sequence[Point], baseline_points: Sequence[Point]) -> WorstFrame | None:
    """The frame with the greatest loss of VMAF, among the pairs of encodes that have about the same bitrate."""
    gaps = [
        (abs(math.log(new.kilobits_per_second / old.kilobits_per_second)), new, old)
        for new, old in itertools.product(points, baseline_points)
    ]
    most_gap = max(math.log(MAX_BITRATE_RATIO), min((gap for gap, _, _ in gaps), default=0))
    frames = []
    for _, new, old in (each for each in gaps if each[0] <= most_gap):
        ours, theirs = new.frames_by_partner(), old.frames_by_partner()
        shared = (number for number in ours if number in theirs)
        found = (WorstFrame(number, Frame(new, *ours[number]), Frame(old, *theirs[number])) for number in shared)
        frames.append(max(found, key=lambda frame: frame.loss, default=None))
    return max(filter(None, frames), key=lambda frame: frame.loss, default=None)


def encode_picture(request: Request, number: int) -> ShownPicture:
    """The frame with this number of the request's video."""
    with open_encode(request) as opened:
        return _picture(Reference(opened, probe(opened)), number)


def source_picture(request: Request, number: int) -> ShownPicture:
    """The frame with this number of the request's reference. A raw one may take its size from the video."""
    with open_encode(request) as opened:
        stream = probe(opened)
    with open_reference(request.reference or "", Reading.of(request), stream) as reference:
        return _picture(reference, number)


def _picture(video: Reference, number: int) -> ShownPicture:
    stream, form = video.stream, PictureFormat.shared_by(video.stream, video.stream)
    with contextlib.closing(video.frames(Decoding(form=form))) as frames:
        frame = next((frame for frame in frames if frame.index == number), None)
    if not (frame and frame.planes):
        raise InputError(f"{video.input.name} has no frame {number}")
    height, width = frame.planes[0].shape
    aspect, size = stream.shown_aspect(width, height), stream.orientation.size(width, height)
    return ShownPicture(frame.planes, form, View(stream.orientation), assumed_matrix(stream), aspect, size)
