"""Whether a video is worth cutting, and where."""

import math
from dataclasses import dataclass, replace

from framegauge.measure.compare.seeking import JUMPING_CLOCKS, STEADY_CLOCKS
from framegauge.measure.ranges.range import RangeTask, frame_seconds
from framegauge.measure.video import OpenVideo
from framegauge.media.clock import Clock
from framegauge.media.ffmpeg.timestamps import closes_jumps
from framegauge.media.steady_clock import has_steady_clock

FRAME_SECONDS, PIXEL_SECONDS = 0.8e-3, 3e-9
"""About how much CPU time a frame takes, and each of its pixels."""
MIN_WORKER_SECONDS = 10.0
"""A worker takes a second of CPU time to start, which should be a tenth of its work at most."""
RANGE_SECONDS = 20.0
"""The CPU time of a range. A shorter one loses more to its overlap, and a longer one leaves cores idle at the end."""
MAX_RANGE_FRAMES = 3000
"""This bounds the memory, since a range's records are held until its turn."""
MAX_GOP_RANGES = 4
"""A video is not cut if its GOP in the middle is longer than so many ranges."""


@dataclass(frozen=True)
class RangePlan:
    """The ranges of a video, and how many run at once."""

    tasks: list[RangeTask]
    workers: int


def can_be_cut(video: OpenVideo) -> bool:
    """Whether the video can be sought in, and its model measures a frame alike wherever decoding began."""
    request, stream, wanted, opened = video.request, video.stream, video.wanted, video.input
    if wanted.needs_reference or not any(kind.needs_ticks for kind in wanted.filters):
        return False
    if request.start or request.duration or request.rate or stream.first_field or not stream.duration:
        return False
    if any(observer.looks_at_pixels for observer in video.observers):
        return False
    is_seekable = bool(opened.path or opened.stored) and not (opened.feed or opened.timeline)
    is_audio_sent = not stream.audio or bool(stream.audio.channels and stream.audio.sample_rate)
    return is_seekable and is_audio_sent and stream.container.partition(",")[0] in STEADY_CLOCKS + JUMPING_CLOCKS


def _can_seek_safely(video: OpenVideo) -> bool:
    """Whether a time names one place. Where the clock may jump, it takes a read of the whole file to know."""
    if video.stream.container.partition(",")[0] in STEADY_CLOCKS:
        return True
    return bool(video.input.path) and has_steady_clock(video.input, video.stream)


def plan_ranges(video: OpenVideo, jobs: int) -> RangePlan | None:
    """Ranges of equal length for up to `jobs` workers. None if the video is better measured as one."""
    are_kept = video.request.host.kept_ranges is not None
    if (jobs < 2 and not are_kept) or not can_be_cut(video):
        return None
    stream, seconds = video.stream, video.stream.duration or 0
    frames = seconds / Clock(stream.frame_rate).step
    cpu_seconds = frames * (FRAME_SECONDS + PIXEL_SECONDS * stream.width * stream.height)
    if (most_workers := int(cpu_seconds / MIN_WORKER_SECONDS)) < 2:
        return None
    workers, count = min(jobs, most_workers), math.ceil(max(cpu_seconds / RANGE_SECONDS, frames / MAX_RANGE_FRAMES, 2))
    # Ranges that are kept must be the same in every try. Otherwise each worker gets as many as the others.
    count = count if are_kept else workers * math.ceil(count / workers)
    middle = frame_seconds(video, seconds / 2)
    if middle is None or abs(seconds / 2 - middle) > min(MAX_GOP_RANGES / count, 0.45) * seconds:
        return None
    tasks = tasks_for(video, [seconds * number / count for number in range(1, count)])
    return RangePlan(tasks, workers) if tasks else None


def tasks_for(video: OpenVideo, cut_seconds: list[float]) -> list[RangeTask]:
    """The ranges between these times. There are none if the video's timestamps can't be sought by."""
    if not _can_seek_safely(video) or (first_seconds := frame_seconds(video, None)) is None:
        return []
    source = video.input.path.absolute() if video.input.path else str(video.request.source)
    request = replace(video.request, source=source, model=None, reference=None, threads=1)
    return [
        RangeTask(
            request=request,
            wanted=video.wanted,
            first_frame_seconds=first_seconds,
            start_seconds=start,
            end_seconds=end,
            has_shared_clock=closes_jumps(video.stream),
        )
        for start, end in zip([0.0, *cut_seconds], [*cut_seconds, None], strict=True)
    ]
