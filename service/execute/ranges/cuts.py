"""Where a video is cut, if it and its reference can be sought in."""

from dataclasses import dataclass, replace
from pathlib import Path

from framegauge.execute.ranges.plan import count_ranges
from framegauge.measure.compare.referencing import open_reference_of
from framegauge.measure.compare.seeking import JUMPING_CLOCKS, STEADY_CLOCKS
from framegauge.measure.ranges.joined_pairs import Opening
from framegauge.measure.ranges.range import RangeTask
from framegauge.measure.ranges.seeking import frame_seconds
from framegauge.measure.video import OpenVideo
from framegauge.media.ffmpeg.description import VideoStream
from framegauge.media.ffmpeg.timestamps import closes_jumps
from framegauge.media.sources.input import Input
from framegauge.media.sources.urls import RangedUrl
from framegauge.media.steady_clock import has_steady_clock

MAX_GOP_RANGES = 4
"""A video is not cut if its GOP in the middle is longer than so many ranges."""


@dataclass(frozen=True)
class RangePlan:
    """The ranges of a video, and how many run at once."""

    tasks: list[RangeTask]
    workers: int
    opening: Opening | None
    """None without a reference."""


def plan_ranges(video: OpenVideo, jobs: int) -> RangePlan | None:
    """Ranges of equal length for up to `jobs` workers, of a video that is worth cutting. None if it can't be cut."""
    if not _is_seekable(video.input, video.stream):
        return None
    stream, seconds = video.stream, video.stream.duration or 0
    count, workers = count_ranges(video, jobs)
    middle = frame_seconds(video.input, stream, seconds / 2)
    if middle is None or abs(seconds / 2 - middle) > min(MAX_GOP_RANGES / count, 0.45) * seconds:
        return None
    return plan_cuts(video, [seconds * number / count for number in range(1, count)], workers)


def plan_cuts(video: OpenVideo, cut_seconds: list[float], workers: int) -> RangePlan | None:
    """The ranges between these times. None if the video or its reference can't be sought in by its timestamps."""
    opened, stream = video.input, video.stream
    if not _can_seek_safely(opened, stream) or (first_seconds := frame_seconds(opened, stream, None)) is None:
        return None
    request = replace(
        video.request, source=_address(opened, video.request.source), model=None, reference=None, threads=1
    )
    opening = None
    if video.wanted.needs_reference:
        if not (_can_cut_reference(video) and (opening := Opening(video)).start):
            return None
        request = replace(request, reference=_address(opening.reference.input, video.request.reference))
    tasks = [
        RangeTask(
            request=request,
            wanted=video.wanted,
            first_frame_seconds=first_seconds,
            start_seconds=start,
            end_seconds=end,
            has_shared_clock=closes_jumps(stream),
            reference_start=opening.start if opening else None,
        )
        for start, end in zip([0.0, *cut_seconds], [*cut_seconds, None], strict=True)
    ]
    return RangePlan(tasks, workers, opening)


def _is_seekable(opened: Input, stream: VideoStream) -> bool:
    is_file = bool(opened.path or opened.stored) and not (opened.feed or opened.timeline)
    return is_file and not stream.first_field and stream.container.partition(",")[0] in STEADY_CLOCKS + JUMPING_CLOCKS


def _can_seek_safely(opened: Input, stream: VideoStream) -> bool:
    """Whether a time names one place. Where the clock may jump, it takes a read of the whole file to know."""
    if stream.container.partition(",")[0] in STEADY_CLOCKS:
        return True
    return bool(opened.path) and has_steady_clock(opened, stream)


def _can_cut_reference(video: OpenVideo) -> bool:
    reference = open_reference_of(video)
    # The audio of a transport stream moves the picture's clock if one FFmpeg reads both, and no range's does.
    if reference.stream.audio and closes_jumps(reference.stream):
        return False
    return _is_seekable(reference.input, reference.stream) and _can_seek_safely(reference.input, reference.stream)


def _address(opened: Input, source: object) -> Path | str:
    """How a worker finds an input, whatever its working folder."""
    if opened.path:
        return opened.path.absolute()
    return source if isinstance(source, RangedUrl) else str(source)
