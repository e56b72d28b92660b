"""What an input says of itself, from FFmpeg's description of it."""

import re
from dataclasses import dataclass

# A tag's text stands further right than these lines do, on each of its own lines, so no title can pose as one.
CONTAINER = re.compile(r"^\[info\] Input #0, (\S+), from", re.M)
DURATION = re.compile(r"^\[info\]   Duration: (\d{1,9}):(\d\d):(\d\d\.\d{1,9})(?:, start: (\d{1,12}\.\d+))?", re.M)
# Only the language is printed as it is, even with a line break.
STREAM = re.compile(
    r"^\[info\] (?:  ){1,2}Stream #0:(\d{1,6})(?:\[\w+\])?(?:\((?s:.{0,200}?)\))?: "
    r"(Video|Audio|Subtitle|Data|Attachment|Unknown): (.*)",
    re.M,
)
# The colour may hold brackets of its own, as in `yuv420p(tv, top coded first (swapped))`.
PICTURE = re.compile(
    r", (?:(?P<format>\w+)(?:\((?P<colour>(?:[^()]|\([^()]*\))*)\))?, )?(?P<width>\d{1,9})x(?P<height>\d{1,9})\b"
)
CROPPING = re.compile(r"^\[info\] {7,9}Frame [Cc]ropping: \d+/\d+/\d+/\d+$", re.M)
ENDS_STATED = ("matroska,webm", "nut", "flv")
"""These containers state when the video ends, not how long it is."""


@dataclass(frozen=True)
class VideoStream:
    """One stream of pictures. What isn't stated is 0, empty or None."""

    container: str
    index: int
    codec: str
    width: int
    height: int
    pixel_format: str
    colour: str
    """The range, matrix, primaries, transfer and order of fields, in FFmpeg's words."""
    frame_rate: float
    ticks_per_second: float
    duration: float | None
    """The container's, which other streams may have lengthened."""
    search: tuple[str, ...] = ()
    """The options without which FFmpeg doesn't read far enough to find the stream."""
    rivals: int = 0
    """How many other videos the input holds, if the user didn't choose among them."""
    base_rate: float = 0.0
    """FFmpeg's `tbr`: the lowest rate at which all the pictures' times fall on a tick."""
    container_crops: bool = False
    """Whether the container asks for cropping, and this FFmpeg would apply it. Releases before 7.1 know of none."""
    first_field: str | None = None
    """`top` or `bottom` in HEVC that is coded as fields. The size and the rate here are then those of its frames."""

    @property
    def is_transport_stream(self) -> bool:
        return self.container in ("mpegts", "hls")

    @property
    def hdr(self) -> bool:
        return "smpte2084" in self.colour or "arib-std-b67" in self.colour

    @property
    def interlaced(self) -> bool:
        return " first" in self.colour or bool(self.first_field)


@dataclass(frozen=True)
class Description:
    """An input's container and streams. Cover art is not among its videos."""

    container: str
    videos: list[VideoStream]
    has_audio: bool


def parse_description(log: str) -> Description | None:
    """Parse FFmpeg's description of its input. Return None if it couldn't open the input."""
    container = CONTAINER.search(log)
    if not container:
        return None
    # The names of tags are printed as they are too. Those of the container stand before its duration.
    log = log[max(log.rfind("\n[info]   Duration: "), 0) :]
    duration = None
    if stated := DURATION.search(log):
        duration, start = int(stated[1]) * 3600 + int(stated[2]) * 60 + float(stated[3]), float(stated[4] or 0)
        duration -= start if container[1] in ENDS_STATED and start < duration else 0
    streams = {int(index): (kind, details) for index, kind, details in STREAM.findall(log)}
    videos = [
        _parse_stream(container[1], index, details, duration, crops=bool(CROPPING.search(log)))
        for index, (kind, details) in sorted(streams.items())
        if kind == "Video" and "(attached pic)" not in details
    ]
    return Description(container[1], videos, any(kind == "Audio" for kind, _ in streams.values()))


def _parse_stream(container: str, index: int, details: str, duration: float | None, *, crops: bool) -> VideoStream:
    def rate(unit: str) -> float:
        found = re.search(rf", (\d{{1,12}}(?:\.\d+)?)(k?) {unit}\b", details)
        return float(found[1]) * (1000 if found[2] else 1) if found else 0.0

    picture = found.groupdict("") if (found := PICTURE.search(details)) else {}
    return VideoStream(
        container=container,
        index=index,
        codec=re.split("[ ,]", details)[0],
        width=int(picture.get("width", 0)),
        height=int(picture.get("height", 0)),
        pixel_format=picture.get("format", ""),
        colour=picture.get("colour", ""),
        # Either may be too high: one counts the empty frames of AVI, the other the fields of interlaced video.
        frame_rate=min(filter(None, (rate("fps"), rate("tbr"))), default=0.0),
        ticks_per_second=rate("tbn"),
        duration=duration,
        base_rate=rate("tbr"),
        container_crops=crops,
    )
