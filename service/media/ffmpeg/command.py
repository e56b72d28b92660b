"""What every FFmpeg that reads the chosen stream has in common: how its command begins, and how its end is judged."""

from framegauge.errors import FramegaugeError, InputError, InputLimitError
from framegauge.media.bitstream.headers import STRIP_FILLER
from framegauge.media.excerpt import ends_too_soon
from framegauge.media.ffmpeg.description import VideoStream
from framegauge.media.ffmpeg.errors import PAST_LIMIT, explain
from framegauge.media.ffmpeg.executable import WITHOUT_TAGS
from framegauge.media.ffmpeg.log import DecoderLog
from framegauge.media.sources.input import Input


def input_arguments(opened: Input, stream: VideoStream, threads: int | None = None) -> list[str]:
    """The arguments that open the input. `threads` overrides the number of decoder threads that the user chose."""
    return [*stream.search, "-threads", str(threads or opened.reading.threads or 0), *opened.arguments()]


def output_arguments(stream: VideoStream, *, trace: bool = False) -> list[str]:
    """The arguments that start an output of the stream, without the user's tags, which would be logged again."""
    arguments = ["-map", f"0:{stream.index}", *WITHOUT_TAGS]
    return [*arguments, "-c", "copy", "-bsf:v", STRIP_FILLER[stream.codec] + "trace_headers"] if trace else arguments


def failure(opened: Input, log: DecoderLog, status: int, frames: int) -> FramegaugeError | None:
    """Return the error of an FFmpeg that left nothing to report. If it gave up midway, add a decode error to `log`."""
    opened.raise_source_error()
    decode_errors = log.errors
    if decode_errors.past_limit:
        return InputLimitError(f"{opened.name} {PAST_LIMIT.format(most_pixels=opened.reading.most_pixels)}")
    error = explain(opened.name, "".join(decode_errors.lines), status, opened.reading.most_pixels)
    if type(error) is not InputError and (status or not frames):
        return error
    if not frames:
        return ends_too_soon(opened) if opened.reading.start and not decode_errors.counted else error
    if status:
        decode_errors.add(1)
    return None
