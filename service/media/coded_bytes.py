"""How many bytes a video's coded pictures take, in any codec. Nothing is decoded for it."""

import io

from framegauge.errors import InputError
from framegauge.media.bitstream.headers import STRIP_FILLER
from framegauge.media.ffmpeg.command import input_arguments, output_arguments
from framegauge.media.ffmpeg.description import VideoStream
from framegauge.media.ffmpeg.errors import LogTail, first_error
from framegauge.media.ffmpeg.process import Process
from framegauge.media.ffmpeg.watchdog import Watchdog
from framegauge.media.sources.input import Input


def coded_bytes(opened: Input, stream: VideoStream) -> int:
    """The size of the stream's packets. Filler and messages don't count, in the codecs whose headers we read."""
    log, total = LogTail(), 0
    arguments = [*input_arguments(opened, stream, threads=1), *output_arguments(stream), "-c", "copy", "-copyinkf"]
    arguments += ["-bsf:v", STRIP_FILLER.get(stream.codec, "") + "null", "-f", "framecrc", "pipe:1"]
    with Process(arguments, log.read, opened.feed) as process, Watchdog(opened, process.kill) as watch:
        watch.begin_wait()
        for line in io.BufferedReader(process.output):
            watch.begin_wait()
            if not line.startswith(b"#") and line.endswith(b"\n"):
                # The fields are the stream, the dts, the pts, the duration, the size and a checksum.
                total += int(line.split(b",")[4])
        watch.end_wait()
        status = process.wait()
    opened.raise_source_error()
    if status or not total:
        raise InputError(f"the bits of {opened.name} can't be counted ({first_error(log.text)})")
    return total
