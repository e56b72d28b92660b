"""Reading the log of a decoding FFmpeg: each frame's type and time, traced headers, and decode errors."""

import functools
import itertools
import math
import re
import threading
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

from framegauge.media.audio_meter import AudioMeter
from framegauge.media.bitstream.headers import FIELDS, HeaderParser
from framegauge.media.concealment import Concealment
from framegauge.media.ffmpeg.decode_errors import DECODE_ERROR, MARKS, DecodeErrors
from framegauge.media.ffmpeg.log_levels import plain_lines
from framegauge.media.ffmpeg.timestamps import PacketTimes

# Threads may log into the middle of each other's lines, so the patterns hold on to no line start or prefix.
ENTRY = re.compile(
    rb" (?P<field>" + FIELDS + rb") +[01]* = (?P<value>-?\d{1,9})\r?$"
    rb"|Packet: (?P<size>\d{1,12}) bytes(?P<flags>[^\n]*)"
    rb"|n: *\d+ pts: *(?P<pts>-?\d{1,19}|NOPTS) (?P<frame>pts_time:[^\n]*? type:.)"
    rb"|config in time_base: (?P<tick>\d{1,10})/(?P<second>[1-9]\d{0,9})"
    # With -debug_ts, from release 7 on. The frames before a seek's target have negative times, and never come out.
    rb"|(?P<decoded>decoder -> pts:\d)"
)
PICTURE = re.compile(rb" fmt:(\S+) (?:\S+ )*?s:(\d{1,9})x(\d{1,9}) i:(.) iskey:(\d) type:(.)")
STATED_DURATION = re.compile(rb" duration: *(\d{1,19}) ")
PACKET_TIMES = re.compile(rb"(?:no pts|pts (-?\d{1,19}))(?:, dts (-?\d{1,19}))?")
TRACE_LINE = re.compile(rb"^\[trace_headers @ [0-9a-fx]+\] \[info\] (?!Packet).*\n", re.M | re.I)
"""The parameter sets of a file's header are traced before the description ends."""
DESCRIPTION_END = re.compile(rb"^\[info\] Stream mapping:\r?\n\[info\]   Stream #0:\d+ (?:-> #0:0|\(\w+\) -> )", re.M)
REMEMBERED_LINES = 2048
"""A trace repeats a few hundred lines over and over. Looking one up takes a tenth of the time of parsing it."""
Entry = tuple[bytes, ...]
"""The groups of ENTRY, a line with a decode error alone, or a line for another reader with that reader's name."""


@dataclass(slots=True)
class FrameInfo:
    """What the decoder says of a frame."""

    seconds: float | None
    """On the stream's own clock."""
    width: int
    height: int
    pixel_format: str
    picture_type: str
    interlaced: bool = False
    number: int = 0
    """How many frames the decoder gave before it."""
    bottom_first: bool = False
    """Whether its bottom field comes first. Of a lone field: whether it is a bottom one."""
    is_key: bool = False
    number_in_graph: int = 0
    """The `n` of FFmpeg's filters, which start anew when the size or the format changes."""
    stated_seconds: float = 0.0
    """How long the container says that it is shown. Releases of FFmpeg before 6 don't log it."""


def _parse_line(line: bytes) -> list[Entry]:
    """What a line of the log says, in order. An error that landed inside it becomes a line of its own."""
    entries: list[Entry] = []
    for part in plain_lines(line).split(b"\n"):
        entries += ENTRY.findall(part)
        if any(map(part.__contains__, MARKS)) and DECODE_ERROR.search(part):
            entries.append((part + b"\n",))
        elif b"lavfi." in part or b"frame:" in part:
            entries.append((part, b"meter"))
        elif b", 0x" in part:
            entries.append((part, b"checksum"))
        elif b"demuxer -> " in part or b"demuxer+ffmpeg -> " in part:
            entries.append((part, b"packet"))
        elif b",  " in part:
            entries.append((part, b"hole"))
    return entries


class DecoderLog:
    """Parses FFmpeg's log. The thread that drains FFmpeg writes to it, and readers wait on `changed`."""

    def __init__(
        self,
        codec: str,
        url: str,
        stream: int = 0,
        *,
        fields: bool = False,
        meter: AudioMeter | None = None,
        listed_tracks: Sequence[int] = (),
        has_one_thread: bool = False,
    ) -> None:
        """Start on the log of one FFmpeg.

        Args:
            codec: FFmpeg's name for that of the video.
            url: The input's address, which is taken out of the log.
            stream: The video's index in the input.
            fields: Whether each of its packets holds half a frame.
            meter: What is given the audio's readings and errors.
            listed_tracks: The audio streams whose holes FFmpeg lists.
            has_one_thread: Whether errors keep their place among the decoder's own frames, which `-debug_ts` logs.
        """
        self.times = PacketTimes(listed_tracks)
        self._has_one_thread = has_one_thread
        self.changed = threading.Condition()
        self.frames: deque[FrameInfo] = deque()
        self._headers = HeaderParser(codec, fields=fields)
        self.packets = self._headers.packets
        self.errors = DecodeErrors(stream, meter)
        self._meter, self._concealment = meter, Concealment()
        self.ended = False
        self._url = url.encode(errors="surrogateescape")
        self._latest_times: deque[tuple[int | None, int | None]] = deque(maxlen=3)
        self._frame_count = self._decoded_count = self._graph_start = 0
        self._tick_seconds = 0.0
        self._description: bytes | None = b""
        self._parse = functools.lru_cache(REMEMBERED_LINES)(_parse_line)

    def read(self, lines: bytes) -> None:
        """Take in whole lines, with or without their colours, or b"" for the end."""
        with self.changed:
            self.ended = not lines
            if self._description is not None:
                lines = self._pass_description(plain_lines(lines))
            read_field = self._headers.read_field
            for entry in itertools.chain.from_iterable(map(self._parse, lines.split(b"\n"))):
                if len(entry) == 1:
                    self.errors.read(entry[0], max(self._frame_count, self._decoded_count))
                elif len(entry) == 2:
                    self._hand_on(*entry)
                elif entry[0]:
                    read_field(entry[0], int(entry[1]))
                else:
                    self._read_entry(entry)
            self.errors.settle(math.inf if self.ended else max(self._frame_count, self._decoded_count))
            self.changed.notify_all()

    def _hand_on(self, line: bytes, reader: bytes) -> None:
        if reader == b"checksum":
            self._concealment.read(line)
        elif reader == b"packet":
            self.times.read_packet(line)
        elif reader == b"hole":
            self.times.read_hole(line)
        elif self._meter:
            self._meter.read(line)

    def take_errors(self, frame: FrameInfo | None = None) -> int:
        """Remove and count the decode errors of this frame and earlier ones, or all that are left."""
        with self.changed:
            concealed = self._concealment.take(frame.seconds if frame else None)
            return concealed + (self.errors.take(frame.number, self._pts(frame)) if frame else self.errors.take())

    def take_orphans(self, frame: FrameInfo) -> bool:
        """Whether this frame, or an earlier one that was not asked about, follows a lost reference picture."""
        with self.changed:
            return self._headers.frame_num_gaps.take_orphans(self._pts(frame))

    def drop_packets_before(self, frame: FrameInfo) -> None:
        """Forget the packets that are shown before a frame. A decoder that enters an open GOP skips them."""
        with self.changed:
            kept = [packet for packet in self.packets if packet.pts is None or packet.pts >= self._pts(frame)]
            self.packets.clear()
            self.packets.extend(kept)

    def _pts(self, frame: FrameInfo) -> float:
        is_timed = frame.seconds is not None and self._tick_seconds
        return round((frame.seconds or 0) / self._tick_seconds) if is_timed else math.inf

    def _pass_description(self, lines: bytes) -> bytes:
        """Hold back the description of the input, whose name and tags are the user's text and may look like anything.

        A decoder's errors before its end come from probing, and come again when the frames are decoded.
        """
        assert self._description is not None
        text = (self._description + lines).replace(self._url, b"the input")
        end = DESCRIPTION_END.search(text)
        if not end and lines:
            self._description = text
            return b""
        self._description = None
        if not end:
            return text
        self.errors.read_probing(text[: end.start()])
        return b"".join(TRACE_LINE.findall(text, 0, end.start())) + text[end.end() :]

    def _read_entry(self, entry: Entry) -> None:
        _, _, size, flags, pts, frame, tick, second, decoded = entry
        if size:
            self._read_packet(int(size), flags)
        elif decoded:
            self._decoded_count += self._has_one_thread
        elif tick:
            self._tick_seconds, self._graph_start = int(tick) / int(second), self._frame_count
        elif picture := PICTURE.search(frame):
            pixel_format, width, height, scan, key, kind = (part.decode("latin-1") for part in picture.groups())
            seconds = None if pts == b"NOPTS" else int(pts) * self._tick_seconds
            # Decoders of intra-only formats may set the key flag and no type.
            kind = "I" if kind == "?" and key == "1" else kind
            info = FrameInfo(seconds, int(width), int(height), pixel_format, kind, scan != "P", self._frame_count)
            info.bottom_first, info.is_key = scan == "B", key == "1"
            info.number_in_graph = self._frame_count - self._graph_start
            if self._meter and (stated := STATED_DURATION.search(frame)):
                info.stated_seconds = int(stated[1]) * self._tick_seconds
            self.frames.append(info)
            self._frame_count += 1

    def _read_packet(self, size: int, flags: bytes) -> None:
        times = PACKET_TIMES.search(flags)
        pts = int(times[1]) if times and times[1] else None
        dts = int(times[2]) if times and times[2] else None
        self._headers.begin_packet(size, pts, dts)
        if pts is not None and b"corrupt" in flags:
            self.errors.place_corrupt_packet(pts)
        self._latest_times.append((pts, dts))
        if b"key frame" in flags and self.errors.counted:
            self._forgive_splice()

    def _forgive_splice(self) -> None:
        """Where transport streams were joined, their counters jump, though nothing is lost.

        FFmpeg then calls the second packet before the keyframe corrupt. After a real loss, the times would jump too.
        """
        match self._latest_times:
            case [(int(pts), int(first)), (_, int(second)), (_, int(third))] if third - second < 1.5 * (second - first):
                self.errors.withdraw(pts)
