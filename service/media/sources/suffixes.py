"""What a file's name says of its kind."""

import os
from pathlib import PurePath

RAW_FORMATS = {
    **dict.fromkeys((".yuv", ".raw", ".i420"), "yuv420p"),
    ".nv12": "nv12",
    ".nv21": "nv21",
    ".p010": "p010le",
    ".uyvy": "uyvy422",
    ".yuy2": "yuyv422",
    ".gray": "gray",
    ".rgb": "rgb24",
    ".bgr": "bgr24",
    ".rgba": "rgba",
    ".bgra": "bgra",
}
"""Raw video, with the pixel format that it has unless the user names another."""
VIDEO_SUFFIXES = frozenset(
    ".264 .265 .266 .3g2 .3gp .asf .av1 .avc .avi .divx .dv .f4v .flv .h264 .h265 .h266 .hevc .ivf .m2t .m2ts .m2v "  # noqa: SIM905
    ".m4v .mjpeg .mkv .mov .mp4 .mpeg .mpg .mts .mxf .nut .obu .ogv .ps .qt .rm .rmvb .ts .vob .vvc .webm .wmv .wtv "
    ".y4m".split()
)
IMAGE_SUFFIXES = frozenset(
    ".bmp .dpx .exr .j2k .jp2 .jpeg .jpg .jxl .pam .pgm .png .ppm .qoi .sgi .tga .tif .tiff .webp".split()  # noqa: SIM905
)
PLAYLIST_SUFFIXES = frozenset((".m3u8", ".m3u", ".mpd"))


def suffix_of(source: object) -> str:
    """The suffix of a path in lower case. Any other source has none."""
    return PurePath(os.fsdecode(source)).suffix.lower() if isinstance(source, str | os.PathLike) else ""
