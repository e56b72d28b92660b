"""Whether a video is worth cutting, and into how many ranges."""

import math

from framegauge.measure.video import OpenVideo
from framegauge.media.clock import Clock
from framegauge.media.ffmpeg.description import VideoStream

FRAME_SECONDS, PIXEL_SECONDS = 0.8e-3, 3e-9
"""About how much CPU time a frame takes, and each of its pixels, without a reference.

With one, a range and its overlap both cost several times more, so ranges are as long."""
MIN_WORKER_SECONDS = 10.0
"""A worker takes a second of CPU time to start, which should be a tenth of its work at most."""
RANGE_SECONDS = 20.0
"""The CPU time of a range. A shorter one loses more to its overlap, and a longer one leaves cores idle at the end."""
MAX_RANGE_FRAMES = 3000
"""This bounds the memory, since a range's records are held until its turn."""


def is_worth_cutting(video: OpenVideo, jobs: int) -> bool:
    """Whether ranges would pay, if the video could be sought in."""
    has_use = jobs > 1 or video.request.host.kept_ranges is not None
    return has_use and _is_measured_alike(video) and _cpu_seconds(video.stream) >= 2 * MIN_WORKER_SECONDS


def count_ranges(video: OpenVideo, jobs: int) -> tuple[int, int]:
    """How many ranges a video that is worth cutting gets, and how many workers."""
    stream, cpu_seconds = video.stream, _cpu_seconds(video.stream)
    workers = min(jobs, int(cpu_seconds / MIN_WORKER_SECONDS))
    count = math.ceil(max(cpu_seconds / RANGE_SECONDS, _frame_count(stream) / MAX_RANGE_FRAMES, 2))
    # Ranges that are kept must be the same in every try. Otherwise each worker gets as many as the others.
    if video.request.host.kept_ranges is None:
        count = workers * math.ceil(count / workers)
    return count, workers


def _is_measured_alike(video: OpenVideo) -> bool:
    request, stream, wanted = video.request, video.stream, video.wanted
    if not any(kind.needs_ticks for kind in wanted.filters):
        return False
    if wanted.needs_reference and not (wanted.vmaf_model and wanted.pairing.search.can_resume):
        return False
    if request.start or request.duration or request.rate or not stream.duration:
        return False
    if any(observer.looks_at_pixels for observer in video.observers):
        return False
    return not stream.audio or bool(stream.audio.channels and stream.audio.sample_rate)


def _frame_count(stream: VideoStream) -> float:
    return (stream.duration or 0) / Clock(stream.frame_rate).step


def _cpu_seconds(stream: VideoStream) -> float:
    return _frame_count(stream) * (FRAME_SECONDS + PIXEL_SECONDS * stream.width * stream.height)
