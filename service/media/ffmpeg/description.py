"""What an input says of itself, from FFmpeg's description of it."""

import bisect
import re
from dataclasses import dataclass, field, replace

from framegauge.media.orientation import UPRIGHT, Orientation
from framegauge.records.tracks import Inventory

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
PROGRAM = re.compile(r"^\[info\]   (?:Program \d{1,6} ?|No Program)$", re.M)
CROPPING = re.compile(r"^\[info\] {7,9}Frame [Cc]ropping: \d+/\d+/\d+/\d+$", re.M)
ROTATION = re.compile(r"^\[info\] {7,9}(?:displaymatrix|Display Matrix): rotation of (-?\d{1,3})\.", re.M)
PIXEL_ASPECT = re.compile(r"SAR ([1-9]\d{0,8}):([1-9]\d{0,8})")
"""The container's comes after the codec's, and overrides it."""
RANGES_AND_FIELDS = re.compile(r"tv|pc|progressive|.* first.*|\d+ bpc|.*left|center|top|bottom")
UNSTATED = ("unknown", "reserved")
SAMPLE_RATE_AND_LAYOUT = re.compile(r", (\d{1,7}) Hz, ([^,]+)")
LAYOUT_NAME = re.compile(r"mono|stereo|(?:quad|\d\.\d)(?:\([a-z-]+\))?")
NAMED_LAYOUTS = {"mono": 1, "stereo": 2, "downmix": 2, "quad": 4, "hexagonal": 6, "octagonal": 8, "cube": 8}
NAMED_LAYOUTS |= {"hexadecagonal": 16, "binaural": 2}
AMBISONIC = re.compile(r"ambisonic (\d{1,2})\+?")
"""Order N has (N + 1)^2 channels. A layout of further channels may follow."""
ENDS_STATED = ("matroska,webm", "nut", "flv")
"""These containers state when the video ends, not how long it is."""


@dataclass(frozen=True)
class AudioStream:
    """One audio track. A broadcast may announce one that it never sends, whose figures are then 0."""

    index: int
    codec: str
    channels: int
    sample_rate: int
    rivals: int = 0
    """How many other tracks the input holds."""
    layout: str = ""
    """FFmpeg's name for the channels, if it has one."""
    has_known_speakers: bool = True
    """False for ambisonic and binaural sound, and for channels that FFmpeg only counts or lists."""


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
    orientation: Orientation = UPRIGHT
    """How a player turns the picture."""
    pixel_aspect: float = 1.0
    audio: AudioStream | None = None
    """The input's default track."""
    audio_tracks: tuple[AudioStream, ...] = ()
    """All the tracks that go with it. In a broadcast of several programmes, those are the ones of its own."""
    inventory: Inventory = field(default_factory=Inventory)
    """All that its input states that it holds."""

    @property
    def is_transport_stream(self) -> bool:
        return self.container in ("mpegts", "hls")

    @property
    def _colour_tags(self) -> list[str]:
        """The matrix, the primaries and the transfer. FFmpeg prints one name where all three have it."""
        part = next((part for part in self.colour.split(", ") if not RANGES_AND_FIELDS.fullmatch(part)), "")
        return ["" if tag in UNSTATED else tag for tag in (part.split("/") * 3)[:3]]

    @property
    def matrix(self) -> str:
        return self._colour_tags[0]

    @property
    def primaries(self) -> str:
        return self._colour_tags[1]

    @property
    def transfer(self) -> str:
        return self._colour_tags[2]

    @property
    def hdr_transfer(self) -> str:
        """`PQ` or `HLG`, or nothing for SDR."""
        return {"smpte2084": "PQ", "arib-std-b67": "HLG"}.get(self.transfer, "")

    @property
    def hdr(self) -> bool:
        return bool(self.hdr_transfer)

    @property
    def is_rgb(self) -> bool:
        return bool(re.search("rgb|bgr|gbr|pal8", self.pixel_format))

    @property
    def full_range(self) -> bool:
        return bool(re.search(r"\bpc\b", self.colour)) or self.pixel_format.startswith("yuvj") or self.is_rgb

    @property
    def bit_depth(self) -> int:
        """The bits of a sample, by the name of the pixel format."""
        if re.search("(?:rgb|bgr)(?:48|a64)", self.pixel_format):
            return 16
        depth = re.search(r"(?:p|gray|ya|f|^[py][024])(9|10|12|14|16|32)[lb]e$", self.pixel_format)
        return int(depth[1]) if depth else 8

    def shown_aspect(self, width: int, height: int) -> float:
        """The ratio of width to height at which a player shows a picture of this size."""
        aspect = self.pixel_aspect * width / height
        return 1 / aspect if self.orientation.turns % 2 else aspect

    @property
    def interlaced(self) -> bool:
        return " first" in self.colour or bool(self.first_field)

    @property
    def stated_first_field(self) -> str:
        """`top` or `bottom`, or nothing unless it is interlaced. FFmpeg writes "top coded first" for top first."""
        stated = re.search(r"(top|bottom) (?:coded )?first", self.colour)
        return self.first_field or (stated[1] if stated else "")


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
    # What is said of a stream stands between its line and the next stream's.
    lines = list(STREAM.finditer(log))
    ends = [line.start() for line in lines[1:]] + [len(log)]
    notes = {int(line[1]): log[line.end() : end] for line, end in zip(lines, ends, strict=False)}
    program_starts = [heading.start() for heading in PROGRAM.finditer(log)]
    # A stream is listed under each programme that it belongs to.
    programs = {(int(line[1]), bisect.bisect(program_starts, line.start())) for line in lines}
    described = [(index, details) for index, (kind, details) in sorted(streams.items()) if kind == "Audio"]
    tracks = [parse_audio_stream(index, details, rivals=len(described) - 1) for index, details in described]
    # Of the tracks that are sent, the default is the one marked as such, or else the first.
    audio = max(tracks, key=lambda track: (bool(track.channels), "(default)" in streams[track.index][1]), default=None)

    def tracks_with(video: int) -> tuple[AudioStream, ...]:
        own = [program for index, program in programs if index == video]
        return tuple(track for track in tracks if any((track.index, program) in programs for program in own))

    videos = [
        replace(
            _parse_stream(container[1], index, details, duration, crops=bool(CROPPING.search(log))),
            orientation=Orientation(round(int(turn[1]) / 90) % 4 if (turn := ROTATION.search(notes[index])) else 0),
            audio=audio,
            audio_tracks=tracks_with(index),
        )
        for index, (kind, details) in sorted(streams.items())
        if kind == "Video" and "(attached pic)" not in details
    ]
    return Description(container[1], videos, bool(tracks))


def parse_audio_stream(index: int, details: str, rivals: int) -> AudioStream:
    stated = SAMPLE_RATE_AND_LAYOUT.search(details)
    layout = stated[2].partition("(")[0] if stated else ""
    name = stated[2] if stated and LAYOUT_NAME.fullmatch(stated[2]) else ""
    codec, sample_rate = re.split("[ ,]", details)[0], int(stated[1]) if stated else 0
    has_known_speakers = not re.search("ambisonic|binaural|channels", layout)
    return AudioStream(index, codec, _count_channels(layout), sample_rate, rivals, name, has_known_speakers)


def _count_channels(layout: str) -> int:
    """The channels of a layout such as "stereo", "7.1.4", "9 channels" or "ambisonic 2+stereo"."""
    if ambisonic := AMBISONIC.match(layout):
        return (int(ambisonic[1]) + 1) ** 2 + _count_channels(layout[ambisonic.end() :])
    return NAMED_LAYOUTS.get(layout) or sum(map(int, re.findall(r"\d{1,3}", layout)))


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
        pixel_aspect=int(aspects[-1][0]) / int(aspects[-1][1]) if (aspects := PIXEL_ASPECT.findall(details)) else 1.0,
    )
