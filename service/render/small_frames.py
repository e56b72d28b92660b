"""Small copies of a video's frames: the latest of a pass, or those at a time that is sought afterwards."""

import contextlib
import math
from collections.abc import Generator, Sequence
from dataclasses import dataclass

import numpy as np
from PIL import Image

from framegauge.errors import FFmpegError, InputError, UsageError
from framegauge.measure.compare.shown import assumed_matrix, to_rgb
from framegauge.measure.excerpt_pictures import Picture, can_be_read_again, reference_pictures, video_pictures
from framegauge.media.clock import Clock
from framegauge.media.ffmpeg.description import VideoStream
from framegauge.media.pictures import PictureFormat, Planes
from framegauge.proto.v1.quality_pb2 import Report
from framegauge.request import Request

LONGEST_SIDE = 320


@dataclass(slots=True)
class SmallFrame:
    """A frame that is at most LONGEST_SIDE wide and high. It is converted to RGB only if it is shown."""

    seconds: float
    planes: Planes
    stream: VideoStream

    def picture(self) -> Image.Image:
        """The frame, turned and shaped as a player shows it."""
        stream, luma = self.stream, self.planes[0]
        planes = self.planes if len(self.planes) > 1 else (luma, *[np.full_like(luma, 128)] * 2)
        rgb = stream.orientation.apply(to_rgb(planes, PictureFormat(), assumed_matrix(stream)))
        shape = stream.shown_aspect(stream.width, stream.height)
        width, height = (max(round(LONGEST_SIDE * min(each, 1)), 1) for each in (shape, 1 / shape))
        return Image.fromarray(np.ascontiguousarray(rgb)).resize((width, height), Image.Resampling.BICUBIC)


def shrink(seconds: float, planes: Planes, stream: VideoStream) -> SmallFrame:
    """A small copy of a frame of 8 bits in limited range. Lone luma is shown in grey."""
    factor = math.ceil(max(planes[0].shape) / LONGEST_SIDE)
    return SmallFrame(seconds, tuple(np.array(Image.fromarray(plane).reduce(factor)) for plane in planes), stream)


def seek_video(request: Request, report: Report, start: float, seconds: float) -> list[SmallFrame]:
    """The video's frames from a time in its report on. There are none if it can't be read again."""
    if not can_be_read_again(request.source):
        return []
    step = Clock(report.video.frame_rate).step
    start = max(start, 0)
    # Sought a little early, so that a rounded timestamp does not make it miss the frame.
    return _shrunk(video_pictures(request, report, start - step / 2, seconds), start)


def seek_reference(request: Request, report: Report, ours: Sequence[SmallFrame]) -> list[SmallFrame]:
    """For each of the video's frames, the one that its reference shows at that time. Empty if there are none."""
    comparison = report.comparison
    if not (ours and comparison.HasField("vmaf") and can_be_read_again(request.reference)):
        return []
    step = Clock(comparison.reference.frame_rate).step
    lag = comparison.offset_frames * step
    start = max(ours[0].seconds + lag, 0)
    seconds = ours[-1].seconds - ours[0].seconds + 3 * step
    theirs = _shrunk(reference_pictures(request, ours[0].stream, start - step / 2, seconds), start - lag)
    return [min(theirs, key=lambda their: abs(their.seconds - our.seconds)) for our in ours] if theirs else []


def _shrunk(pictures: Generator[Picture, None, None], start: float) -> list[SmallFrame]:
    """The frames up to any error. A file that has gone or broken costs the page a picture, and nothing more."""
    frames = []
    with contextlib.suppress(InputError, UsageError, FFmpegError), contextlib.closing(pictures):
        for seconds, planes, stream in pictures:
            frames.append(shrink(start + seconds, planes, stream))
    return frames
