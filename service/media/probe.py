"""Choosing the video stream of an input, or saying why there is none that can be scored."""

import re
import time
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from framegauge.errors import InputError, InputLimitError, UsageError
from framegauge.filters.base import SMALLEST_SIDE
from framegauge.media.containers.mp4 import is_encrypted
from framegauge.media.ffmpeg.description import Description, VideoStream, parse_description
from framegauge.media.ffmpeg.errors import ENCRYPTED, explain
from framegauge.media.ffmpeg.process import Process
from framegauge.media.sources.input import POLL_SECONDS, Input

MOST_LOG_BYTES = 4 << 20
TEXT_CONTAINERS = ("tty", "bin", "xbin", "adf", "idf")
"""FFmpeg renders text files as video. Nobody means that."""
UNDECLARED_CONTAINERS = ("mpeg", "flv")
"""These have no list of their streams, so the video may yet come."""
LONG_SEARCH = ("-analyzeduration", "60M", "-probesize", "200M")
"""In microseconds and bytes. FFmpeg's own 5M of each may end before a recording's first keyframe."""
FIRST_PACKETS = ("-map", "0:v", "-c", "copy", "-t", "2", "-f", "framecrc", "pipe:2")
PICTURE_CODECS = ("mjpeg", "png", "bmp", "gif", "tiff", "webp")
STATED_SIZE = re.compile(rb"(?:YUV4MPEG2 W|P[1-6]\s+)(\d{1,9})\s+H?(\d{1,9})\s")
"""How Y4M and the Netpbm images begin."""
# WebM's sign of encryption is a tag of the stream, and ASF's a warning.
KEY_NEEDED = re.compile(r"^\[info\] {7}enc_key_id +:|^\[[^\]\n]+\] \[warning\] DRM protected stream", re.M)


def probe(opened: Input) -> VideoStream:
    """The stream that the options choose, or else the largest that is no still picture."""
    _check_start(opened)
    search: tuple[str, ...] = ()
    description = _describe(opened, search)
    if _may_hold_more(description):
        description = _describe(opened, search := LONG_SEARCH)
    if not description.videos:
        holds = " (it holds audio only)" if description.has_audio else ""
        raise InputError(f"{opened.name} has no video stream{holds}")
    stream = _choose(opened, description.videos)
    if stream.width:
        check_size(opened, stream.width, stream.height)
    _rewind(opened)
    return replace(stream, search=search)


def check_size(opened: Input, width: int, height: int) -> None:
    """Refuse frames outside the stated limits."""
    sized = f"{opened.name} is {width}x{height}"
    if width * height > opened.reading.most_pixels:
        raise InputLimitError(f"{sized}, past the limit of {opened.reading.most_pixels:,} pixels")
    if min(width, height) < SMALLEST_SIDE:
        raise InputLimitError(f"{sized}, and the smallest size that can be scored is {SMALLEST_SIDE}x{SMALLEST_SIDE}")


def _check_start(opened: Input) -> None:
    """Refuse what FFmpeg would decode into noise, and raw frames that it would read whole to learn their size."""
    if opened.reading.size:
        check_size(opened, *opened.reading.size)
        return
    with opened.contents() as read_at:
        if size := STATED_SIZE.match(read_at(0, 32)):
            check_size(opened, int(size[1]), int(size[2]))
        if is_encrypted(read_at):
            raise InputError(f"{opened.name} {ENCRYPTED}")


def _describe(opened: Input, search: Sequence[str]) -> Description:
    log, status = _run(opened, [*search, *opened.arguments()])
    description = parse_description(log)
    error = explain(opened.name, log, status, opened.reading.most_pixels)
    if description is None or status < 0:
        hint = "is not a video" in str(error) and opened.feed and not opened.reading.size
        raise InputError(f"{error}: for raw video, give --size WxH") if hint else error
    if description.container in TEXT_CONTAINERS:
        raise InputError(f"{opened.name} is not a video")
    if KEY_NEEDED.search(log):
        raise InputError(f"{opened.name} {ENCRYPTED}")
    # A decoder that refuses a frame's size leaves the stream without one.
    if isinstance(error, InputLimitError) and not any(video.width for video in description.videos):
        raise error
    return description


def _may_hold_more(description: Description) -> bool:
    if not description.videos:
        return description.container in UNDECLARED_CONTAINERS
    return not any(video.width for video in description.videos)


def _choose(opened: Input, videos: list[VideoStream]) -> VideoStream:
    if (chosen := opened.reading.stream) is not None:
        if chosen >= len(videos):
            raise UsageError(f"{opened.name} has no video stream {chosen}: it has {len(videos)}, counted from 0")
        return videos[chosen]
    if len(videos) > 1 and videos[0].container.startswith(("mov", "matroska", "avi", "nut")):
        stills = _find_stills(opened)
        videos = [video for video in videos if video.index not in stills] or videos
    best = max(videos, key=lambda video: (video.codec not in PICTURE_CODECS, video.width * video.height))
    return replace(best, rivals=len(videos) - 1)


def _find_stills(opened: Input) -> set[int]:
    """The streams that begin with a lone picture: cover art that nobody marked as such."""
    log, _ = _run(opened, [*opened.arguments(), *FIRST_PACKETS])
    packets = Counter(re.findall(r"^(\d+), +-?\d+, ", log, re.M))
    mapping = re.findall(r"^\[info\]   Stream #0:(\d{1,6}) -> #0:(\d+) \(copy\)", log, re.M)
    return {int(index) for index, output in mapping if packets[output] == 1}


def _run(opened: Input, arguments: Sequence[str]) -> tuple[str, int]:
    """FFmpeg's log, without the input's name, and its exit status."""
    _rewind(opened)
    log = bytearray()
    with Process(arguments, lambda lines: log.extend(lines[: MOST_LOG_BYTES - len(log)]), opened.feed) as process:
        since = time.monotonic()
        while (status := process.wait(POLL_SECONDS)) is None:
            opened.keep_waiting(since)
    opened.raise_source_error()
    return log.decode(errors="surrogateescape").replace(opened.url, "the input").replace("\r\n", "\n"), status


def _rewind(opened: Input) -> None:
    if opened.feed and not opened.feed.rewind():
        raise InputLimitError(f"{opened.name} has too much data before its first frame to be read from a pipe")
