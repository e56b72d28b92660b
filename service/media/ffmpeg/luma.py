"""FFmpeg's filters that bring any picture to 8-bit luma in limited range."""

import re

from framegauge.media.ffmpeg.description import VideoStream
from framegauge.media.ffmpeg.executable import filter_has_option, find_ffmpeg

# `scale` passes 8-bit limited-range YUV through untouched. Dither would add a pattern that reads as noise.
SCALE = "scale=out_range={}:sws_dither=0:flags=bicubic+accurate_rnd"
PLANAR = "format=yuv420p|yuv422p|yuv444p"
LIMITED_OR_UNMARKED = "color_ranges=tv|unknown"
RARE_MATRIX = re.compile("ycgco|bt2020c|smpte2085|chroma-derived|ictcp|ipt")


def plain_matrix(stream: VideoStream) -> list[str]:
    """FFmpeg filters that drop a rare colour matrix. They come first: from release 7 on, `scale` refuses those."""
    return ["setparams=colorspace=unknown"] if RARE_MATRIX.search(stream.colour) else []


def keeps_range_unmarked(stream: VideoStream) -> bool:
    """Whether to leave the range unnamed. Asked for limited range, newer releases copy a frame only to mark it so."""
    is_unmarked = stream.pixel_format == "yuv420p" and not re.search(r"\b(tv|pc)\b", stream.colour)
    return is_unmarked and filter_has_option(find_ffmpeg(), "format", "color_ranges")


def to_luma(stream: VideoStream) -> list[str]:
    """FFmpeg filters that convert any pixel format to one 8-bit limited-range luma plane."""
    is_grey = stream.pixel_format.startswith("gray")
    is_limited = bool(re.search(r"\btv\b", stream.colour))
    if is_grey and is_limited:
        # Newer releases take all grey for full range, and would squeeze this a second time.
        return ["setparams=range=pc", SCALE.format("pc"), "format=gray"]
    if keeps_range_unmarked(stream):
        return [SCALE.format("auto"), f"{PLANAR}:{LIMITED_OR_UNMARKED}", "extractplanes=y"]
    steps = [SCALE.format("tv"), PLANAR, "extractplanes=y"]
    depth = re.fullmatch(r"(?:gray|yuv4\d\dp)(10|12)[lb]e", stream.pixel_format)
    if depth and (is_grey or re.search(r"\bpc\b", stream.colour)):
        # In one step, white would be taken for 1020 of 1023, and the levels would be rounded unevenly.
        return [SCALE.format("tv"), f"format=yuv444p{depth[1]}", *steps]
    return steps
