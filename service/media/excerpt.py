"""Reading only the part of a video that --start and --duration ask for."""

from dataclasses import dataclass

from framegauge.errors import UsageError
from framegauge.media.clock import Clock
from framegauge.media.ffmpeg.description import VideoStream
from framegauge.media.sources.input import Input

EXACT_SEEKING = ("mov", "matroska", "mxf", "yuv4mpegpipe", "rawvideo", "image2")
"""In these containers, FFmpeg finds the keyframe before a time."""
ROUGH_SEEKING = ("mpegts", "mpeg", "flv", "avi", "asf", "nut", "ivf", "ogg")
"""In these it may land between keyframes, and then gives no frames, or grey ones, until the next."""
RUN_UP_SECONDS = 20.0
"""How much earlier a rough seek aims. It is longer than GOPs are."""
ROUNDING_SECONDS = 0.001
LAST_FRAMES = 4
"""FFmpeg may keep the last frame or two back until it exits."""


@dataclass
class Excerpt:
    """The part of a video to score. FFmpeg seeks as far as it safely can, and the frames from there are skipped."""

    seek_seconds: float
    run_up_seconds: float
    duration: float | None
    clock: Clock
    lead_seconds: float = 0.0
    """How long before its first frame the input begins, from where FFmpeg counts."""
    _began_at: float | None = None

    @property
    def is_whole(self) -> bool:
        return not (self.seek_seconds or self.run_up_seconds or self.duration)

    @property
    def has_begun(self) -> bool:
        return self._began_at is not None

    def arguments(self) -> list[str]:
        """FFmpeg's options for the input."""
        limit = self.duration and self.lead_seconds + self.run_up_seconds + self.duration
        options = {"-ss": self.seek_seconds, "-t": limit}
        return [word for option, value in options.items() if value for word in (option, f"{value:.6f}")]

    def nears_end(self, seconds: float) -> bool:
        """Whether FFmpeg stops soon after the frame that comes so long after the first that it gave."""
        return (
            self.duration is not None and seconds + LAST_FRAMES * self.clock.step >= self.run_up_seconds + self.duration
        )

    def holds(self, stamp: float | None) -> bool:
        """Whether the next frame, which is stamped `stamp`, belongs to the excerpt."""
        if self.has_begun and self.duration is None:
            return True
        seconds = self.clock.time(stamp)
        if self._began_at is None:
            # After a seek, timestamps count from the time that was sought.
            since_seek = stamp if self.seek_seconds and stamp is not None else seconds
            if self.run_up_seconds and since_seek < self.run_up_seconds - ROUNDING_SECONDS:
                return False
            self._began_at = seconds
        return self.duration is None or seconds - self._began_at < self.duration - ROUNDING_SECONDS


def plan_excerpt(opened: Input, stream: VideoStream, *, may_seek: bool = True) -> Excerpt:
    """Plan how to reach --start. Without a seek it counts from the first frame, and so is alike in any container."""
    start, container = opened.reading.start or 0.0, stream.container.partition(",")[0]
    if timeline := opened.timeline:
        # FFmpeg gets only the segments that are needed. Time that is missing at the excerpt's start is part of it.
        run_up, duration = start - timeline.first_picture_seconds, opened.reading.duration
        duration = duration and max(duration + min(run_up, 0), 2 * ROUNDING_SECONDS)
        run_up = run_up if run_up > ROUNDING_SECONDS else 0.0
        return Excerpt(0.0, run_up, duration, Clock(stream.frame_rate), timeline.audio_lead_seconds)
    seek = 0.0
    # A rate that the user gives replaces the timestamps, by which FFmpeg would seek.
    if may_seek and not opened.feed and (opened.reading.size or not opened.reading.rate):
        if container in EXACT_SEEKING:
            seek = start
        elif container in ROUGH_SEEKING:
            seek = max(start - RUN_UP_SECONDS, 0.0)
    return Excerpt(seek, start - seek, opened.reading.duration, Clock(stream.frame_rate))


def ends_too_soon(opened: Input) -> UsageError:
    """The error for an excerpt without frames."""
    return UsageError(f"{opened.name} ends before the start at {opened.reading.start or 0:g} seconds")
