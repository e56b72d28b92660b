"""Jumps in the timestamps of an input's packets, as its container has them.

In a transport stream and its kin, FFmpeg closes any jump of over 10 seconds before a decoder sees it. There,
`-debug_ts` has it log each packet's time before and after that. Other containers keep their times. The holes in their
picture show in its frames, and one more output lists the audio packets that follow a hole.
"""

import math
import re
from collections import defaultdict, deque
from collections.abc import Sequence
from dataclasses import dataclass

from framegauge.media.ffmpeg.description import VideoStream
from framegauge.media.ffmpeg.executable import WITHOUT_TAGS

MIN_JUMP_SECONDS = 0.5
"""Smaller jumps are not kept, which bounds the memory. No gap is that short."""
MAX_WAITING_JUMPS = 1024
RETURN_PACKETS = 64
"""A jump that is undone within this many packets was one damaged timestamp. Those of a whole PES packet share it."""
CLOSING_CONTAINERS = ("mpegts", "mpeg", "ogg", "live_flv", "rtp")
"""Those in which FFmpeg closes jumps. It would in HLS too, if the reader of playlists didn't tell it not to."""
MICROSECONDS = 1_000_000
PACKET_LINE = re.compile(
    rb"demuxer(?P<fixed>\+ffmpeg)? -> ist_index:(?:0:)?(?P<stream>\d{1,6}) .*?pkt_pts:(?P<pts>-?\d{1,19}|NOPTS) \S+ "
    rb"pkt_dts:(?P<dts>-?\d{1,19}) pkt_dts_time:(?P<dts_seconds>\S+) duration:(?P<duration>\d{1,19}) "
)
HOLE_LINE = re.compile(rb"(\d{1,6}), +-?\d+, +(-?\d{1,19}), +(\d{1,19}), +\d+, [0-9a-f]{32}")
"""A line of `framemd5`: the output's stream, the pts, and the duration, in which the hole before the packet stands."""


@dataclass(frozen=True)
class Jump:
    """A place where a stream's timestamps don't go on from the packet before."""

    hole_seconds: float
    """How far they jump past the end of that packet. It is negative if they go back."""
    seconds: float
    """When the first packet after the jump is shown, on FFmpeg's clock."""
    hidden_seconds: float = 0.0
    """How much of the jump FFmpeg took out of its clock."""
    latest_before_seconds: float = -math.inf
    """When the last frame before the jump is shown, on FFmpeg's clock."""
    container_ticks: int | None = None
    """The decoding time of the first packet after the jump, as the container has it."""


@dataclass(slots=True)
class _StreamClock:
    """The latest packet of one stream. Times are in the stream's ticks."""

    ticks_per_second: float = 0.0
    arriving_dts: int | None = None
    """Of a packet that FFmpeg has read, and not yet given its own time."""
    dts: int | None = None
    """As the container has it."""
    fixed_dts: int = 0
    """As FFmpeg has corrected it."""
    duration: int = 0
    latest_pts: float = -math.inf
    """The latest time at which any packet so far is shown, as FFmpeg has corrected it."""
    last_jump: Jump | None = None
    packets_since_jump: int = 0


def closes_jumps(stream: VideoStream) -> bool:
    """Whether FFmpeg must be run with `-debug_ts` for all of the input's jumps to show."""
    return stream.container in CLOSING_CONTAINERS


def listed_tracks(stream: VideoStream) -> list[int]:
    """The audio streams whose packets are followed: all that go with the picture and are sent."""
    tracks = stream.audio_tracks if stream.audio else ()
    return [track.index for track in tracks if track.channels and track.sample_rate and track.codec != "none"]


def listing_arguments(stream: VideoStream, *, decoded_track: int | None = None) -> list[str]:
    """FFmpeg's arguments for an output into its log, of the audio packets that follow a hole."""
    tracks = listed_tracks(stream)
    if closes_jumps(stream):
        # It is enough that FFmpeg reads each track, as `-debug_ts` then logs its packets.
        tracks, filters = [track for track in tracks if track != decoded_track], "noise=drop=1"
    else:
        # MP4 has no holes, but stretches the packet before one.
        usual = "min(PREV_INDURATION,DURATION)" if stream.container.startswith("mov") else "PREV_INDURATION"
        is_timed = "gt(N,0)*gt(PREV_INDURATION,0)*not(eq(PTS,NOPTS))*not(eq(PREV_INPTS,NOPTS))"
        hole = f"if({is_timed},max(PTS-PREV_INPTS-{usual},0),0)".replace(",", r"\,")
        filters = rf"setts=duration={hole},noise=drop=lt(duration*tb\,{MIN_JUMP_SECONDS})"
    if not tracks:
        return []
    arguments = [word for track in tracks for word in ("-map", f"0:{track}")]
    arguments += [*WITHOUT_TAGS, "-c", "copy", "-bsf:a", filters]
    arguments += ["-time_base:a", f"1/{MICROSECONDS}", "-max_interleave_delta", "1", "-flush_packets", "1"]
    return [*arguments, "-f", "framemd5", "pipe:2"]


class PacketTimes:
    """Reads those lines of FFmpeg's log. The log's lock guards it."""

    def __init__(self, listed: Sequence[int] = ()) -> None:
        """`listed` are the audio streams of the listing, in its order."""
        self.jumps: dict[int, deque[Jump]] = defaultdict(lambda: deque(maxlen=MAX_WAITING_JUMPS))
        """By stream, the jumps forward that the caller has not taken yet."""
        self._listed = listed
        self._clocks: dict[int, _StreamClock] = defaultdict(_StreamClock)

    def is_settled(self, stream: int, jump: Jump) -> bool:
        """Whether the packets after a jump have shown that it stays."""
        clock = self._clocks[stream]
        return jump is not clock.last_jump or clock.packets_since_jump > RETURN_PACKETS

    def read_hole(self, line: bytes) -> None:
        """Take in a line of the listing."""
        for number, pts, hole in HOLE_LINE.findall(line):
            if int(number) < len(self._listed):
                self.jumps[self._listed[int(number)]].append(Jump(int(hole) / MICROSECONDS, int(pts) / MICROSECONDS))

    def read_packet(self, line: bytes) -> None:
        """Take in a line of `-debug_ts`. Each packet has one as it is read, and one once its time is corrected."""
        if not (packet := PACKET_LINE.search(line)):
            return
        stream, dts = int(packet["stream"]), int(packet["dts"])
        clock = self._clocks[stream]
        if not packet["fixed"]:
            clock.arriving_dts = dts
            if not clock.ticks_per_second and dts:
                clock.ticks_per_second = _ticks_per_second(dts, float(packet["dts_seconds"]))
        elif clock.arriving_dts is not None:
            pts = dts if packet["pts"] == b"NOPTS" else int(packet["pts"])
            self._look_for_jump(stream, clock, clock.arriving_dts, dts, pts)
            clock.dts, clock.arriving_dts, clock.fixed_dts = clock.arriving_dts, None, dts
            clock.duration, clock.latest_pts = int(packet["duration"]), max(clock.latest_pts, pts)

    def _look_for_jump(self, stream: int, clock: _StreamClock, dts: int, fixed_dts: int, fixed_pts: int) -> None:
        clock.packets_since_jump += 1
        rate = clock.ticks_per_second
        if clock.dts is None or not rate or abs(hole := (dts - clock.dts - clock.duration) / rate) < MIN_JUMP_SECONDS:
            return
        earlier, waiting = clock.last_jump, self.jumps[stream]
        is_recent = earlier is not None and clock.packets_since_jump <= RETURN_PACKETS
        if earlier and is_recent and abs(earlier.hole_seconds + hole) < MIN_JUMP_SECONDS:
            if waiting and waiting[-1] is earlier:
                waiting.pop()
            clock.last_jump = None
            return
        hidden = (dts - clock.dts - (fixed_dts - clock.fixed_dts)) / rate
        clock.last_jump = Jump(hole, fixed_pts / rate, hidden, clock.latest_pts / rate, dts)
        clock.packets_since_jump = 0
        if hole > 0:
            waiting.append(clock.last_jump)


def _ticks_per_second(ticks: int, seconds: float) -> float:
    """The rate of a stream's clock, from one time in both units. The log gives seconds to six digits."""
    if not seconds:
        return 0.0
    rate = ticks / seconds
    return round(rate, -1) if abs(rate - round(rate, -1)) < 1e-4 * rate else rate
