"""The flags that several commands share."""

import argparse
import re
from dataclasses import fields
from fractions import Fraction

from framegauge.request import NO_SOURCE, STALL_SECONDS, Host, Request, parse_size


def frame_size(text: str) -> tuple[int, int]:
    """Parse WxH."""
    if not (size := parse_size(text)):
        raise argparse.ArgumentTypeError(f"{text!r} is not a size such as 1920x1080")
    return size


def time_span(text: str) -> float:
    """Parse seconds, MM:SS or HH:MM:SS."""
    if not re.fullmatch(r"(\d+:){0,2}(\d+\.?\d*|\.\d+)", text):
        raise argparse.ArgumentTypeError(f"{text!r} is not a time such as 90, 1:30 or 0:01:30.5")
    return float(sum(float(part) * 60**place for place, part in enumerate(reversed(text.split(":")))))


def frame_rate(text: str) -> Fraction:
    """Parse a number or a fraction."""
    try:
        return Fraction(text)
    except (ValueError, ZeroDivisionError):
        raise argparse.ArgumentTypeError(f"{text!r} is not a frame rate such as 25 or 30000/1001") from None


def positive_integer(text: str) -> int:
    """Parse a count."""
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number above 0")
    return int(text)


def add_scoring_flags(parser: argparse.ArgumentParser, *, excerpt: bool = True) -> None:
    """Add a flag for each option of a request. Without `excerpt`, leave out --start, --duration and --sample."""
    group = parser.add_argument_group("scoring")
    group.add_argument("--model", help="NAME, NAME@VERSION or a model file; `framegauge models` lists them")
    group.add_argument(
        "--reference",
        metavar="PATH",
        help="the video's source, which makes VMAF the default model; for gate and scan, also a folder of sources",
    )
    group.add_argument("--display", type=frame_size, metavar="WxH", help="judge the picture as scaled to this screen")
    if excerpt:
        group.add_argument(
            "--sample", type=float, metavar="SHARE", help="decode only about this share of a file, such as 0.05"
        )
    audio = group.add_mutually_exclusive_group()
    audio.add_argument("--no-audio", action="store_true", help="leave the audio undecoded and unchecked")
    audio.add_argument("--loudness", action="store_true", help="measure the audio's loudness and true peak (EBU R 128)")
    group = parser.add_argument_group("reading")
    if excerpt:
        group.add_argument("--start", type=time_span, metavar="T", help="skip to this time: seconds or [HH:]MM:SS")
        group.add_argument("--duration", type=time_span, metavar="T", help="score only this long")
    group.add_argument("--stream", type=int, metavar="N", help="which video stream, from 0 (default: the largest)")
    group.add_argument("--threads", type=positive_integer, metavar="N", help="decoder threads (default: FFmpeg's)")
    add_stall_flag(group)
    add_raw_video_flags(group)


def add_jobs_flags(parser: argparse.ArgumentParser) -> None:
    """Add --jobs and --scheduler, for a command that cuts long videos into ranges."""
    group = parser.add_argument_group("working side by side")
    group.add_argument("--jobs", type=positive_integer, metavar="N", help="how many cores to use (default: all)")
    group.add_argument("--scheduler", metavar="ADDRESS", help="measure a long video's ranges on this Dask cluster")


def add_stall_flag(group: argparse._ActionsContainer) -> None:
    """Add --stall-timeout."""
    group.add_argument(
        "--stall-timeout",
        type=time_span,
        default=STALL_SECONDS,
        metavar="T",
        help="give up on a pipe or URL that sends nothing for this long (default: %(default)g)",
    )


def add_raw_video_flags(group: argparse._ActionsContainer) -> None:
    """Add the flags that say what raw video doesn't."""
    group.add_argument("--size", type=frame_size, metavar="WxH", help="read the input as raw video of this size")
    group.add_argument("--pix-fmt", metavar="F", help="the pixel format of raw video (default: yuv420p)")
    group.add_argument("--rate", type=frame_rate, metavar="R", help="frames per second of raw video or images")


def request_from(arguments: argparse.Namespace, source: str = NO_SOURCE) -> Request:
    """The request that the flags ask for. A flag sets the field of `Request` that has its name."""
    flags = vars(arguments)
    asked = {each.name: flags[each.name] for each in fields(Request) if each.name in flags}
    return Request(source, **asked, host=Host(stall_seconds=arguments.stall_timeout))
