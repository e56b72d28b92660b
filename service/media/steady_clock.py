"""Whether the clock of a transport stream or its kin runs steadily from its first packet to its last."""

import io
import re

from framegauge.media.ffmpeg.command import input_arguments
from framegauge.media.ffmpeg.description import VideoStream
from framegauge.media.ffmpeg.executable import WITHOUT_TAGS
from framegauge.media.ffmpeg.process import Process
from framegauge.media.ffmpeg.timestamps import MIN_JUMP_SECONDS, listed_tracks
from framegauge.media.ffmpeg.watchdog import Watchdog
from framegauge.media.sources.input import Input

TIME_BASE = re.compile(rb"#tb (\d+): (\d+)/([1-9]\d*)")


def has_steady_clock(opened: Input, stream: VideoStream) -> bool:
    """Read all packets of the picture and its audio, and return whether none goes back or leaves a hole."""
    arguments = ["-copyts", *input_arguments(opened, stream, 1)]
    arguments += [word for index in (stream.index, *listed_tracks(stream)) for word in ("-map", f"0:{index}")]
    arguments += [*WITHOUT_TAGS, "-c", "copy", "-max_interleave_delta", "1", "-flush_packets", "0"]
    tick_seconds: dict[bytes, float] = {}
    last_ticks: dict[bytes, int] = {}
    with (
        Process([*arguments, "-f", "framecrc", "pipe:1"], lambda _: None) as process,
        Watchdog(opened, process.kill) as watch,
    ):
        watch.begin_wait()
        for line in io.BufferedReader(process.output):
            watch.begin_wait()
            if time_base := TIME_BASE.match(line):
                tick_seconds[time_base[1]] = int(time_base[2]) / int(time_base[3])
            elif not line.startswith(b"#"):
                number, dts, _ = line.split(b",", 2)
                # Where the clock goes back, FFmpeg gives each packet the time of the one before, or a tick more.
                if (
                    number in last_ticks
                    and not 1 < int(dts) - last_ticks[number] < MIN_JUMP_SECONDS / tick_seconds[number]
                ):
                    return False
                last_ticks[number] = int(dts)
        watch.end_wait()
        return process.wait() == 0
