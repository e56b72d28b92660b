"""The size of uncompressed frames, by which a wrong --size or a cut file shows."""

import re

PLANAR = re.compile(r"(?:yuvj?(?P<chroma>4[0-4][0-4])p|gbrp|(?P<grey>gray))(?P<depth>\d*)(?:le|be)?")
# How many luma samples across and down share one of chroma.
SUBSAMPLING = {"410": (4, 4), "411": (4, 1), "420": (2, 2), "422": (2, 1), "440": (1, 2), "444": (1, 1)}
# Packed formats, by a planar one of the same size.
SAME_SIZE = {
    "nv12": "yuv420p",
    "nv21": "yuv420p",
    "p010le": "yuv420p10le",
    "uyvy422": "yuv422p",
    "yuyv422": "yuv422p",
    "nv16": "yuv422p",
    "nv24": "yuv444p",
    "p016le": "yuv420p16le",
    "rgb24": "gbrp",
    "bgr24": "gbrp",
    "rgb48le": "gbrp16le",
    **dict.fromkeys(("rgba", "bgra", "argb", "abgr", "rgb0", "bgr0"), "gray32"),
}


def frame_bytes(pixel_format: str, width: int, height: int) -> int | None:
    """The bytes of one frame, or None for a pixel format that isn't listed here."""
    match = PLANAR.fullmatch(SAME_SIZE.get(pixel_format, pixel_format))
    if not match or (match["chroma"] or "444") not in SUBSAMPLING:
        return None
    across, down = SUBSAMPLING[match["chroma"] or "444"]
    chroma = 0 if match["grey"] else 2 * -(-width // across) * -(-height // down)
    return (width * height + chroma) * (2 if int(match["depth"] or 8) > 8 else 1)
