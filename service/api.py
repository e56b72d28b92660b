"""Scoring from Python."""

from collections.abc import Generator
from dataclasses import dataclass, fields

from framegauge.execute import watching
from framegauge.execute.run import final_report, run
from framegauge.keywords import takes_fields_of
from framegauge.proto.v1.quality_pb2 import Event, Gop, Report
from framegauge.request import Request


@dataclass(frozen=True, kw_only=True)
class _WatchArguments(Request):
    opened: bool = False


@takes_fields_of(Request, without=["host"])
def score(request: Request) -> Report:
    """Score a video and return its report. The arguments are those of `watch`, but for `opened`."""
    return final_report(run(request))


@takes_fields_of(_WatchArguments, without=["host"])
def watch(asked: _WatchArguments) -> Generator[Gop | Event | Report, None, None]:
    """Yield a video's GOPs and events as they finish, then its report. Closing the generator stops FFmpeg.

    Args:
        source: A path, a URL, a binary file, an ffmpeg-python stream, or an iterable of NumPy frames. A frame is
            luma as video stores it (height x width) or RGB (height x width x 3).
        model: NAME, NAME@VERSION or the path of a model file.
        reference: The video's source. With one, the default model is `vmaf`, and the report has a `comparison`.
        display: Judge the picture as scaled to a screen of this width and height.
        start: Seconds to skip.
        duration: Seconds to score.
        size: The width and height of raw video.
        pix_fmt: The pixel format of raw video, by default yuv420p.
        rate: Frames per second of raw video, images or NumPy frames, by default 25.
        stream: Which of several video streams, from 0. By default the largest.
        threads: Decoder threads. They don't change the result.
        jobs: How many ranges of a long video to measure at once, in worker processes. By default one for `watch`,
            since ranges give their GOPs in bursts, and for `score` one for each CPU. It doesn't change the result.
        scheduler: The address of a Dask scheduler, whose workers then measure the ranges.
        features: Whether each GOP carries its pooled features.
        sample: Decode only about this share of a file, such as 0.05. Its GOPs then all come at the end.
        no_audio: Leave the audio undecoded and unchecked. The report then has no `audio`.
        loudness: Measure the audio's integrated loudness and true peak.
        opened: Yield each fault twice, as `framegauge monitor` does: while it lasts, as an event that is `ongoing`,
            and with the same `id` once it has ended. Events that are slight or known only at their end come once.
            It can't go with a reference or a sample, and doesn't change the report.

    Raises:
        FramegaugeError: An InputError if the source can't be read, a UsageError, a ModelError or an FFmpegError.
    """
    request = Request(**{each.name: getattr(asked, each.name) for each in fields(Request)})
    return watching.watch(request, opened=asked.opened)
