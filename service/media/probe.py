"""Choosing the video stream of an input, or saying why there is none that can be scored."""

import re
import time
from collections.abc import Sequence
from dataclasses import replace

from framegauge.errors import InputError, InputLimitError, NoVideoError, UsageError
from framegauge.filters.base import SMALLEST_SIDE
from framegauge.media.containers.mp4 import is_encrypted, is_mirrored
from framegauge.media.ffmpeg.command import output_arguments
from framegauge.media.ffmpeg.description import Description, VideoStream, parse_description
from framegauge.media.ffmpeg.errors import ENCRYPTED, explain
from framegauge.media.ffmpeg.inventory import parse_inventory
from framegauge.media.ffmpeg.process import Process
from framegauge.media.ladders.timeline import Timeline
from framegauge.media.sources.input import POLL_SECONDS, Input
from framegauge.records.pairs import Signalling

MOST_LOG_BYTES = 4 << 20
TEXT_CONTAINERS = ("tty", "bin", "xbin", "adf", "idf")
"""FFmpeg renders text files as video. Nobody means that."""
UNDECLARED_CONTAINERS = ("mpeg", "flv")
"""These have no list of their streams, so the video may yet come."""
LONG_SEARCH = ("-analyzeduration", "60M", "-probesize", "200M")
"""In microseconds and bytes. FFmpeg's own 5M of each may end before a recording's first keyframe."""
FIRST_PACKETS = ("-c", "copy", "-t", "2", "-f", "null", "-", "-loglevel", "repeat+level+verbose")
PACKETS_READ = re.compile(
    r"^(?:\[[^\]\n]+\] )?\[verbose\]   Input stream #0:(\d{1,6}) \(video\): (\d{1,12}) packets", re.M
)
MOST_FIELD_ROWS = 576
"""A higher picture is taken for a whole frame without a look at its headers, unless it is as flat as a field."""
FIELD_ASPECT = 2.5
TRACED = r"^\[trace_headers @ \w+\] \[info\] \d+ +"
FIELD_HEADERS = re.compile(rf"{TRACED}field_seq_flag +1 = 1$.*?{TRACED}pic_struct +[01]+ = (\d+)$", re.M | re.S)
FIELD_PARITIES = {"1": "top", "9": "top", "11": "top", "2": "bottom", "10": "bottom", "12": "bottom"}
"""By `pic_struct` (H.265, table D.2)."""
PICTURE_CODECS = ("mjpeg", "png", "bmp", "gif", "tiff", "webp")
STATED_SIZE = re.compile(rb"(?:YUV4MPEG2 W|P[1-6]\s+)(\d{1,9})\s+H?(\d{1,9})\s")
"""How Y4M and the Netpbm images begin."""
# WebM's sign of encryption is a tag of the stream, and ASF's a warning.
KEY_NEEDED = re.compile(r"^\[info\] {7}enc_key_id +:|^\[[^\]\n]+\] \[warning\] DRM protected stream", re.M)
FIRST_FRAME_IF_HDR10_PLUS = "trim=end_frame=1,sidedata=mode=select:type=DYNAMIC_HDR_PLUS"
LISTED_FRAME = re.compile(r"^0, +-?\d+, +-?\d+, +\d+, +\d+, 0x", re.M)
SHOW_FIRST_FRAME = "trim=end_frame=1,sidedata=mode=delete:type=SEI_UNREGISTERED,showinfo=checksum=0"
"""Unregistered SEI is the user's text."""
SHOWN = r"^\[Parsed_showinfo_\d+ @ \w+\] \[info\] "
SCAN = re.compile(rf"{SHOWN}n: *0 .* i:([PTB]) ", re.M)
# The container's are listed with the stream. Zeros stand for figures that are not known.
SIDE_DATA = rf"(?:{SHOWN} *side data - |^\[info\] {{7,9}})"
MASTERING_DISPLAY = re.compile(rf"{SIDE_DATA}mastering display\b.*max_luminance=0*\.?0*[1-9]", re.M | re.I)
LIGHT_LEVELS = re.compile(rf"{SIDE_DATA}content light level\b.*Max(?:CLL|FALL)=[1-9]", re.M | re.I)


def probe(opened: Input) -> VideoStream:
    """The stream that the options choose, or else the largest that is no still picture."""
    _check_start(opened)
    search: tuple[str, ...] = ()
    description = _describe(opened, search)
    if _may_hold_more(description):
        description = _describe(opened, search := LONG_SEARCH)
    if not description.videos:
        holds = " (it holds audio only)" if description.has_audio else ""
        raise NoVideoError(f"{opened.name} has no video stream{holds}")
    stream = _join_fields(opened, replace(_choose(opened, description.videos), search=search))
    if opened.timeline:
        stream = _as_listed(stream, opened.timeline)
    if stream.container.startswith("mov"):
        with opened.contents() as read_at:
            stream = replace(stream, orientation=replace(stream.orientation, flipped=is_mirrored(read_at)))
    if stream.width:
        check_size(opened, stream.width, stream.height)
    _rewind(opened)
    return stream


def has_hdr10_plus(opened: Input, stream: VideoStream) -> bool:
    """Whether the first frame carries HDR10+ data, of which no container's header tells."""
    output = [*output_arguments(stream), "-vf", FIRST_FRAME_IF_HDR10_PLUS, "-f", "framecrc", "pipe:2"]
    log, _ = _run(opened, [*stream.search, "-threads", "1", "-t", "2", *opened.arguments(), *output, "-v", "quiet"])
    _rewind(opened)
    return bool(LISTED_FRAME.search(log))


def read_signalling(opened: Input, stream: VideoStream) -> Signalling:
    """What the container and the first frame say of fields and of HDR. Only interlaced and HDR video is decoded."""
    log = ""
    if stream.hdr or stream.interlaced:
        output = [*output_arguments(stream), "-vf", SHOW_FIRST_FRAME, "-frames:v", "1", "-f", "null", "-"]
        log, _ = _run(opened, [*stream.search, "-threads", "1", *opened.arguments(), *output])
        _rewind(opened)
    scan = SCAN.search(log)
    return Signalling(
        bit_depth=stream.bit_depth,
        first_field={"T": "top", "B": "bottom"}.get(scan[1] if scan else "", stream.stated_first_field),
        has_mastering_display=bool(MASTERING_DISPLAY.search(log)),
        has_light_levels=bool(LIGHT_LEVELS.search(log)),
    )


def _as_listed(stream: VideoStream, timeline: Timeline) -> VideoStream:
    """The stream as its own playlist has it. FFmpeg describes the one that we wrote."""
    audio = stream.audio and replace(stream.audio, rivals=stream.audio.rivals + timeline.other_audio_tracks)
    rivals = stream.rivals + timeline.other_videos
    return replace(stream, container=timeline.form, duration=timeline.stated_seconds, rivals=rivals, audio=audio)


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
        hint = "is not a video" in str(error) and opened.feed and not (opened.reading.size or opened.timeline)
        raise InputError(f"{error}: for raw video, give --size WxH") if hint else error
    if description.container in TEXT_CONTAINERS:
        raise InputError(f"{opened.name} is not a video")
    if KEY_NEEDED.search(log):
        raise InputError(f"{opened.name} {ENCRYPTED}")
    # A decoder that refuses a frame's size leaves the stream without one.
    if isinstance(error, InputLimitError) and not any(video.width for video in description.videos):
        raise error
    inventory = parse_inventory(log, description.container)
    return replace(description, videos=[replace(video, inventory=inventory) for video in description.videos])


def _may_hold_more(description: Description) -> bool:
    if not description.videos:
        return description.container in UNDECLARED_CONTAINERS
    return not any(video.width for video in description.videos)


def _choose(opened: Input, videos: list[VideoStream]) -> VideoStream:
    if (chosen := opened.reading.stream) is not None:
        if chosen >= len(videos):
            raise UsageError(f"{opened.name} has no video stream {chosen}: it has {len(videos)}, counted from 0")
        return videos[chosen]
    # A track that is announced and never sent has no size, unless the container states one.
    videos = [video for video in videos if video.width] or videos
    if len(videos) > 1 and videos[0].container.startswith(("mov", "matroska", "avi", "nut")):
        stills = _find_stills(opened, videos)
        videos = [video for video in videos if video.index not in stills] or videos
    best = max(videos, key=lambda video: (video.codec not in PICTURE_CODECS, video.width * video.height))
    return replace(best, rivals=len(videos) - 1)


def _find_stills(opened: Input, videos: list[VideoStream]) -> set[int]:
    """The streams with a lone picture, which is cover art that nobody marked as such, or with none.

    FFmpeg reads until every stream has a packet past the time limit, so one that starts late is not taken for empty.
    """
    maps = [word for video in videos for word in ("-map", f"0:{video.index}")]
    log, status = _run(opened, [*opened.arguments(), *maps, *FIRST_PACKETS])
    return set() if status else {int(index) for index, packets in PACKETS_READ.findall(log) if int(packets) < 2}


def _join_fields(opened: Input, stream: VideoStream) -> VideoStream:
    """Describe HEVC that is coded as fields by its frames. FFmpeg states a field's size and rate, as progressive."""
    if stream.codec != "hevc" or stream.height > max(MOST_FIELD_ROWS, stream.width / FIELD_ASPECT):
        return stream
    trace = ["-c", "copy", "-bsf:v", "trace_headers", "-frames:v", "1", "-f", "null", "-"]
    log, _ = _run(opened, [*stream.search, *opened.arguments(), *output_arguments(stream), *trace])
    found = FIELD_HEADERS.search(log)
    if not (parity := found and FIELD_PARITIES.get(found[1])):
        return stream
    # For a raw stream, FFmpeg's other figure is a default of 25.
    field_rate = stream.base_rate if stream.container == "hevc" else stream.frame_rate
    return replace(stream, height=2 * stream.height, frame_rate=field_rate / 2, first_field=parity)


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
