"""Seeking to --start in a way that gives the very frames that decoding from the beginning would.

Both sides of a comparison must count --start from their first frame. FFmpeg counts from the container's start, which
may be that of the sound, and in some containers a seek lands between keyframes. So a few short runs of FFmpeg find the
first frame's time, and try the seek out. Where it is in doubt, there is no seek.
"""

import contextlib
import io
import itertools
import math
import re
from collections.abc import Generator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from framegauge.media.decoder import DESCRIBE
from framegauge.media.excerpt import RUN_UP_SECONDS, Excerpt, plan_excerpt
from framegauge.media.ffmpeg.command import input_arguments, output_arguments
from framegauge.media.ffmpeg.description import VideoStream
from framegauge.media.ffmpeg.process import Process
from framegauge.media.ffmpeg.watchdog import Watchdog
from framegauge.media.probe import MOST_LOG_BYTES
from framegauge.media.sources.input import Input

STEADY_CLOCKS = ("mov", "matroska", "mxf", "yuv4mpegpipe", "rawvideo", "image2", "avi", "nut", "ivf")
"""In these containers, timestamps only go forwards, and FFmpeg leaves them as they are."""
JUMPING_CLOCKS = ("mpegts", "mpeg", "flv")
"""In these, the clock may start again or jump, as where recordings were joined."""
MAX_STEP_SECONDS = 5.0
"""A longer step from one packet to the next may be a jump. FFmpeg closes those of over 10 seconds."""
RUN_UPS_SECONDS = (2.0, 6.0, RUN_UP_SECONDS)
"""How much earlier than --start a seek aims. They are tried in turn."""
MIN_SEEK_SECONDS = 2.0
"""A shorter seek saves less than trying it out costs."""
SETTLING_SECONDS = 1.0
"""How long before --start a keyframe must come, so that open GOPs, a deinterlacer and the sound have settled."""
KEYFRAMES = "select=key*not(eq(pict_type\\,P))"
"""A P-frame that is flagged as a keyframe only begins a gradual refresh of the picture."""
CONTAINER_START = re.compile(rb"[^,\n]+, start: (-?\d{1,12}\.\d+)")
FIRST_FRAME = re.compile(rb"config in time_base: (\d{1,10})/([1-9]\d{0,9}).*? n: +0 pts: *(-?\d{1,19}) ", re.S)
LISTED_TIME_BASE = re.compile(rb"#tb 0: (\d{1,10})/([1-9]\d{0,9})")


class _Frame(NamedTuple):
    """When a frame is shown."""

    seconds: float
    """Its timestamp, as FFmpeg gives it with the options that were used."""
    tick_seconds: float
    """The stream's time base."""
    container_start_seconds: float
    """The timestamp from which FFmpeg counts a seek."""


class _Packet(NamedTuple):
    """A line of FFmpeg's `framecrc`."""

    seconds: float
    """When it is decoded."""
    tick_seconds: float
    """The stream's time base."""
    content: bytes
    """Its size and its checksum."""


@dataclass
class _SoughtExcerpt(Excerpt):
    """An excerpt that ends on the frame on which FFmpeg would have ended it without a seek."""

    tick_seconds: float = 0.0

    def holds(self, stamp: float | None) -> bool:
        # FFmpeg rounds the length to ticks, and counts it from the first frame that it gives.
        end_seconds = self.run_up_seconds + (self.duration or math.inf) - 0.499 * self.tick_seconds
        return super().holds(stamp) and (stamp is None or stamp <= end_seconds)


def plan_paired_excerpt(opened: Input, stream: VideoStream) -> Excerpt:
    """Plan how to reach --start, counted from the first frame, with a seek if one is safe."""
    plain, container = plan_excerpt(opened, stream, may_seek=False), stream.container.partition(",")[0]
    start = plain.run_up_seconds
    if container not in STEADY_CLOCKS + JUMPING_CLOCKS or start < RUN_UPS_SECONDS[0] + MIN_SEEK_SECONDS:
        return plain
    # A live stream has no duration, and a rate that the user gives replaces the timestamps.
    if opened.feed or opened.timeline or not stream.duration or (opened.reading.rate and not opened.reading.size):
        return plain
    if not (first := first_frame_of(opened, stream, ["-copyts"], "null")):
        return plain
    # FFmpeg shifts the timestamps by whole ticks.
    tick = first.tick_seconds
    target = start + first.seconds - round(first.container_start_seconds / tick) * tick
    for run_up in (each for each in RUN_UPS_SECONDS if start - each >= MIN_SEEK_SECONDS):
        seek = round(math.floor(target - run_up) / tick) * tick
        options = ["-ss", f"{seek:.6f}"]
        keyframe = first_frame_of(opened, stream, [*options, "-noaccurate_seek", "-t", f"{run_up + 1:g}"], KEYFRAMES)
        if keyframe and seek + keyframe.seconds <= target - SETTLING_SECONDS:
            if container in JUMPING_CLOCKS and not _is_clock_steady(opened, stream, options, first.seconds + start):
                break
            return _SoughtExcerpt(seek, target - seek, plain.duration, plain.clock, tick_seconds=tick)
    return plain


def first_frame_of(opened: Input, stream: VideoStream, options: Sequence[str], filters: str) -> _Frame | None:
    """The first frame that FFmpeg decodes with these options, and that passes the filters. None if there is none."""
    arguments = [*options, *input_arguments(opened, stream, 1), *output_arguments(stream), "-filter_threads", "1"]
    arguments += [
        "-vf",
        ",".join((filters, *DESCRIBE)),
        "-fps_mode",
        "passthrough",
        "-frames:v",
        "1",
        "-f",
        "null",
        "-",
    ]
    log = bytearray()
    with (
        Process(arguments, lambda lines: log.extend(lines[: MOST_LOG_BYTES - len(log)])) as process,
        Watchdog(opened, process.kill) as watch,
    ):
        watch.begin_wait()
        process.wait()
        watch.end_wait()
    # The container's tags, which may look like anything, stand before its duration.
    described = log.rpartition(b"\n[info]   Duration: ")[2]
    if not (frame := FIRST_FRAME.search(described)):
        return None
    tick, start = int(frame[1]) / int(frame[2]), CONTAINER_START.match(described)
    return _Frame(int(frame[3]) * tick, tick, float(start[1]) if start else 0.0) if tick else None


def _is_clock_steady(opened: Input, stream: VideoStream, seek: Sequence[str], end_seconds: float) -> bool:
    """Whether the packets lead from the first one, past the one that the seek finds, to this time without a jump.

    They are read for that, but not decoded.
    """
    with contextlib.closing(_packets(opened, stream, seek)) as packets:
        found, has_passed = next(packets, None), False
    with contextlib.closing(_packets(opened, stream, ())) as packets:
        for earlier, packet in itertools.pairwise(packets):
            # Where the clock goes back, FFmpeg gives each packet the time of the one before, or a tick more.
            if not 1.5 * packet.tick_seconds < packet.seconds - earlier.seconds <= MAX_STEP_SECONDS:
                return False
            has_passed |= found in (earlier, packet)
            if packet.seconds > end_seconds:
                break
    return has_passed


def _packets(opened: Input, stream: VideoStream, options: Sequence[str]) -> Generator[_Packet, None, None]:
    """Yield the stream's packets from its first keyframe on, with the container's own timestamps."""
    arguments = ["-copyts", *options, *input_arguments(opened, stream, 1), *output_arguments(stream)]
    arguments += ["-c", "copy", "-avoid_negative_ts", "disabled", "-f", "framecrc", "pipe:1"]
    with Process(arguments, lambda _: None) as process, Watchdog(opened, process.kill) as watch:
        tick = 0.0
        watch.begin_wait()
        for line in io.BufferedReader(process.output):
            watch.begin_wait()
            if time_base := LISTED_TIME_BASE.match(line):
                tick = int(time_base[1]) / int(time_base[2])
            elif len(fields := line.rstrip().split(b",")) >= 6 and fields[0] == b"0":
                yield _Packet(int(fields[1]) * tick, tick, fields[4] + fields[5])
        watch.end_wait()
